package filter

import (
	"bytes"
	"encoding/json"
	"math/big"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"
)

var cases = []struct {
	filter, payload string
	want            bool
}{
	{`{}`, `{}`, true},
	{`{"a":["x","y"]}`, ` { "b" : "\\" , "a" : "y" } `, true},
	{`{"a":["x"]}`, `{"a":"X","A":"x"}`, false},
	{`{"a":["x"]}`, `{"b":{"a":"x"},"c":"\",\"a\":\"x"}`, false},
	{`{"á":["Bogot\u00e1/"]}`, `{"\u00e1":"Bogotá\/"}`, true},
	{`{"a":[1],"b.c":[true]}`, `{"b":{"c":true},"a":1}`, true},
	{`{"a":[1],"b.c":[true]}`, `{"b":{"c":false},"a":1}`, false},
	{`{"a.b":[1]}`, `{"a.b":1}`, false},
	{`{"a.b":[1]}`, `{"a":1}`, false},
	{`{"a":[null]}`, `{"a":null}`, true},
	{`{"a":[null]}`, `{}`, false},
	{`{"a":[null]}`, `{"a":[]}`, false},
	{`{"a":["1","true"]}`, `{"a":[1,true]}`, false},
	{`{"a":[2]}`, `{"a":[1,[2]]}`, true},
	{`{"a.b":[1],"a.c":[2]}`, `{"a":[{"b":1},{"c":2}]}`, true},
	{`{"a.b":[1]}`, `{"a":{"b":1},"a":{}}`, false},
	{`{"a":[50]}`, `{"a":50.00}`, true},
	{`{"a":[50]}`, `{"a":0.050E+3}`, true},
	{`{"a":[50]}`, `{"a":[5,500,-50,50.000000000000000001]}`, false},
	{`{"a":[0]}`, `{"a":-0.0e7}`, true},
	{`{"a":[9223372036854775807]}`, `{"a":9223372036854775806}`, false},
	{`{"a":[1e999999999]}`, `{"a":10e999999998}`, true},
	{`{"a":[1e1000000000000000000]}`, `{"a":10e999999999999999999}`, true},
	{`{"a":[1e-99999999999999999999999]}`, `{"a":10e-100000000000000000000000}`, true},
	{`{"a":[1e99999999999999999999999]}`, `{"a":1e99999999999999999999998}`, false},
	{`{"a":[1,1e18446744073709551617]}`, `{"a":[10,1e18446744073709551616]}`, false},
	{`{"a":[10]}`, `{"a":1e` + strings.Repeat("0", 2000) + `1}`, true},
	{`{"a":[1]}`, `{"a":1e` + strings.Repeat("9", 2000) + `}`, false},
}

func compile(tb testing.TB, text string) *Matcher {
	tb.Helper()
	var f Filter
	if err := json.Unmarshal([]byte(text), &f); err != nil {
		tb.Fatal(err)
	}
	if err := Check(f); err != nil {
		tb.Fatal(err)
	}
	return Compile(f)
}

func TestMatchComparesValuesAndNotSpellings(t *testing.T) {
	for _, tt := range cases {
		if got := compile(t, tt.filter).Match(Parse([]byte(tt.payload))); got != tt.want {
			t.Errorf("%s on %.80s: got %t", tt.filter, tt.payload, got)
		}
	}
}

func TestEachOfTheMostPathsMustHold(t *testing.T) {
	m := Compile(withPaths(maxPaths))
	payload, err := json.Marshal(withPaths(maxPaths))
	if err != nil || !m.Match(Parse(payload)) {
		t.Fatalf("%s does not match: %v", payload, err)
	}
	for path := range withPaths(maxPaths) {
		if m.Match(Parse(bytes.Replace(payload, []byte(`"`+path+`"`), []byte(`"x"`), 1))) {
			t.Errorf("path %s is ignored", path)
		}
	}
}

func TestEndlessNestingDoesNotMatch(t *testing.T) {
	if compile(t, `{"a":[1]}`).Match(Parse([]byte(`{"a":` + strings.Repeat("[", 1<<20) + "1"))) {
		t.Error("it matches")
	}
}

// naive is Match over a decoded tree, with rational numbers.
func naive(f Filter, payload []byte) bool {
	for path, values := range f {
		allowed := func(v json.RawMessage) bool { return reaches(decode(payload), strings.Split(path, "."), decode(v)) }
		if !slices.ContainsFunc(values, allowed) {
			return false
		}
	}
	return true
}

func reaches(tree any, path []string, want any) bool {
	switch got := tree.(type) {
	case []any:
		return slices.ContainsFunc(got, func(element any) bool { return reaches(element, path, want) })
	case map[string]any:
		if len(path) == 0 {
			return false
		}
		member, ok := got[path[0]]
		return ok && reaches(member, path[1:], want)
	case json.Number:
		want, ok := want.(json.Number)
		return ok && len(path) == 0 && rational(got).Cmp(rational(want)) == 0
	}
	return len(path) == 0 && tree == want
}

func rational(n json.Number) *big.Rat {
	r, _ := new(big.Rat).SetString(string(n))
	return r
}

func decode(text []byte) (tree any) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	if err := decoder.Decode(&tree); err != nil {
		panic(err)
	}
	return tree
}

// A generator draws from few names and values, so that matches are common.
type generator struct{ *rand.Rand }

func (g generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g generator) join(least, most int, separator string, part func() string) string {
	parts := make([]string, least+g.IntN(most-least+1))
	for i := range parts {
		parts[i] = part()
	}
	return strings.Join(parts, separator)
}

func (g generator) scalar() string {
	if g.IntN(2) == 0 {
		return g.pick(`"a"`, `"\u0061"`, `"\\"`, `"\"]}"`, `""`, `"1"`, "true", "false", "null")
	}
	return g.pick("", "", "-") + g.pick("0", "1", "10") + g.pick("", ".0", ".1", ".010") + g.pick("", "", "e1", "E-1", "e+02")
}

func (g generator) value(depth int) string {
	switch kind := g.IntN(3); {
	case depth > 0 && kind == 0:
		return g.object(depth - 1)
	case depth > 0 && kind == 1:
		return "[" + g.join(0, 4, g.pick(",", " ,\n"), func() string { return g.value(depth - 1) }) + g.pick("]", " ]")
	}
	return g.scalar()
}

func (g generator) object(depth int) string {
	member := func() string { return g.pick(`"a"`, `"\u0061"`, `"b"`, `"c"`) + g.pick(":", " : ") + g.value(depth) }
	return "{" + g.join(0, 5, ",", member) + g.pick("}", "\t}")
}

func TestMatchAgreesWithANaiveVersion(t *testing.T) {
	const rounds = 20000
	g := generator{rand.New(rand.NewPCG(1, 2))}
	var (
		payload []byte
		doc     *Document
		matches int
	)
	for round := range rounds {
		if round%4 == 0 { // Filters share a document, and must not disturb each other.
			payload = []byte(g.object(3))
			doc = Parse(payload)
		}
		f := make(Filter)
		for range 1 + g.IntN(2) {
			path := g.join(1, 2, ".", func() string { return g.pick("a", "b") })
			for range 1 + g.IntN(12) {
				f[path] = append(f[path], json.RawMessage(g.scalar()))
			}
		}
		want := naive(f, payload)
		if got := Compile(f).Match(doc); got != want {
			t.Fatalf("%s on %s: got %t", f, payload, got)
		}
		if want {
			matches++
		}
	}
	if matches < rounds/50 {
		t.Errorf("only %d rounds matched, which tests too little", matches)
	}
}

func FuzzMatch(f *testing.F) {
	for _, tt := range cases {
		f.Add([]byte(tt.filter), []byte(tt.payload))
	}
	beyondNaive := regexp.MustCompile(`[eE][-+]?[0-9]{4}`)
	f.Fuzz(func(t *testing.T, text, payload []byte) {
		var filter Filter
		if json.Unmarshal(text, &filter) != nil {
			return
		}
		got := Compile(filter).Match(Parse(payload)) // It must return, whatever it is given.
		if Check(filter) != nil || !json.Valid(payload) || !utf8.Valid(payload) ||
			beyondNaive.Match(text) || beyondNaive.Match(payload) || bytes.Count(payload, []byte("[")) > maxDepth/2 {
			return
		}
		if want := naive(filter, payload); got != want {
			t.Errorf("got %t, want %t", got, want)
		}
	})
}

const (
	typicalFilter  = `{"severity":["WARNING","CRITICAL"],"transaction.currency":["COP"],"transaction.total":[50]}`
	typicalPayload = `{"id":"alert_1","severity":"CRITICAL","message":"Buyer has spent 850 of its 1000 USDC for today.",` +
		`"metadata":{"spent":850,"tags":["a","b"]},"transaction":{"id":"tx_1","total":50.00,"currency":"COP"}}`
)

func TestMatchingADocumentAgainDoesNotAllocate(t *testing.T) {
	m, doc := compile(t, typicalFilter), Parse([]byte(typicalPayload))
	var matched bool
	if allocs := testing.AllocsPerRun(100, func() { matched = m.Match(doc) }); allocs != 0 || !matched {
		t.Errorf("got %t with %v allocations", matched, allocs)
	}
}

func BenchmarkMatch(b *testing.B) {
	m, payload := compile(b, typicalFilter), []byte(typicalPayload)
	b.ReportAllocs()
	b.SetBytes(int64(len(payload)))
	for b.Loop() {
		m.Match(Parse(payload))
	}
}
