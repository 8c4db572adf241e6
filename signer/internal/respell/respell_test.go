package respell_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"maps"
	"math/big"
	"slices"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/signer/internal/respell"
)

const refused = "refused"

var spellings = []struct{ given, javaScript, python string }{
	{` [ true , false , null , { } , [ ] ] `, `[true,false,null,{},[]]`, `[true,false,null,{},[]]`},
	{`50.00`, `50`, `50.0`},
	{`-0`, `0`, `0`},
	{`-0.0`, `0`, `-0.0`},
	{`0e99999999999999999999`, `0`, `0.0`},
	{`[1e-4,1e-5,1e-6,1e-7]`, `[0.0001,0.00001,0.000001,1e-7]`, `[0.0001,1e-05,1e-06,1e-07]`},
	{`[1e15,1E+16,1e20,1e21]`, `[1000000000000000,10000000000000000,100000000000000000000,1e+21]`, `[1000000000000000.0,1e+16,1e+20,1e+21]`},
	{`[5e-324,1.7976931348623157e308]`, `[5e-324,1.7976931348623157e+308]`, `[5e-324,1.7976931348623157e+308]`},
	{`0.` + strings.Repeat("0", 200_000) + `5e200001`, `5`, `5.0`},
	{`9007199254740993`, refused, `9007199254740993`},
	{`9223372036854775808`, refused, `9223372036854775808`}, // a double holds it, but prints it as …776000
	{strings.Repeat("9", 4300), refused, strings.Repeat("9", 4300)},
	{strings.Repeat("9", 4301), refused, refused},
	{`9007199254740993.0`, refused, refused},
	{`1e309`, refused, refused},
	{`1e-400`, refused, refused},
	{`4e-324`, refused, refused},
	{`1e99999999999999999999`, refused, refused},
	{`1e-99999999999999999999`, refused, refused},

	{`"\/\u0041\u000A\u001F\u007F"`, "\"/A\\n\\u001f\x7f\"", `"/A\n\u001f\u007f"`},
	{`"\uD83C\uDF89é"`, `"🎉é"`, `"\ud83c\udf89\u00e9"`},
	{`"\uDF89\uD83C\uD83C\uDF89\uD83C"`, `"\udf89\ud83c🎉\ud83c"`, `"\udf89\ud83c\ud83c\udf89\ud83c"`},
	{`"\ud83c\\udf89"`, `"\ud83c\\udf89"`, `"\ud83c\\udf89"`},
	{"\"\xed\xa0\xbc\"", refused, refused},

	{`{"4294967295":0,"4294967294":1,"01":2,"\u0031":3,"":4}`, `{"1":3,"4294967294":1,"4294967295":0,"01":2,"":4}`, `{"4294967295":0,"4294967294":1,"01":2,"1":3,"":4}`},
	{`{"a":1,"A":2,"\ud800":3,"\ud801":4}`, `{"a":1,"A":2,"\ud800":3,"\ud801":4}`, `{"a":1,"A":2,"\ud800":3,"\ud801":4}`},
	{`{"é":1,"\u00E9":1}`, refused, refused},

	{nested(respell.MaxDepth), nested(respell.MaxDepth), nested(respell.MaxDepth)},
	{nested(respell.MaxDepth + 1), refused, refused},
	{``, refused, refused},
	{`{} {}`, refused, refused},
	{`NaN`, refused, refused},
}

func nested(depth int) string { return strings.Repeat("[", depth) + strings.Repeat("]", depth) }

func TestEachDialectSpellsTheEdgeCases(t *testing.T) {
	for _, c := range spellings {
		for d, want := range map[respell.Dialect]string{respell.JavaScript: c.javaScript, respell.Python: c.python} {
			got, err := d.Respell([]byte(c.given))
			if err != nil {
				got = []byte(refused)
			}
			if string(got) != want {
				t.Errorf("dialect %d spells %.80s as %.80s (%v), want %.80s", d, c.given, got, err, want)
			}
		}
	}
}

func TestAnErrorKeepsTheEndOfALongPath(t *testing.T) {
	_, err := respell.JavaScript.Respell([]byte(`{"` + strings.Repeat("é", 5000) + `":[0,{"fee":1e999}]}`))
	number, ok := errors.AsType[*respell.NumberError](err)
	if !ok || len(number.Path) > 210 || !strings.HasSuffix(number.Path, "é[1].fee") {
		t.Errorf("%.300v", err)
	}
}

// FuzzRespell checks that a spelling has the value of what was given, is compact,
// and comes through the receiver's own round trip unchanged.
func FuzzRespell(f *testing.F) {
	for _, c := range spellings {
		if len(c.given) < 1000 {
			f.Add([]byte(c.given))
		}
	}
	f.Fuzz(func(t *testing.T, given []byte) {
		for _, d := range []respell.Dialect{respell.JavaScript, respell.Python, respell.Go} {
			got, err := d.Respell(given)
			if err != nil {
				continue
			}
			if !sameValue(decode(t, given), decode(t, got)) {
				t.Errorf("dialect %d changed the value to %s", d, got)
			}
			var compact bytes.Buffer
			if err := json.Compact(&compact, got); err != nil || compact.Len() != len(got) {
				t.Errorf("dialect %d wrote %s, which is not compact: %v", d, got, err)
			}
			if again, err := d.Respell(got); err != nil || !bytes.Equal(again, got) {
				t.Errorf("dialect %d respells its own %s as %s: %v", d, got, again, err)
			}
		}
	})
}

// decode returns a JSON value of any shape, in which member order does not count.
func decode(t *testing.T, text []byte) any {
	t.Helper()
	dec := json.NewDecoder(bytes.NewReader(text))
	dec.UseNumber()
	var v any
	if err := dec.Decode(&v); err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return v
}

func sameValue(a, b any) bool {
	switch a := a.(type) {
	case map[string]any:
		b, ok := b.(map[string]any)
		return ok && maps.EqualFunc(a, b, sameValue)
	case []any:
		b, ok := b.([]any)
		return ok && slices.EqualFunc(a, b, sameValue)
	case json.Number:
		b, ok := b.(json.Number)
		return ok && sameNumber(a, b)
	default:
		return a == b
	}
}

// sameNumber compares by exact arithmetic, which shares nothing with the code
// under test.
func sameNumber(a, b json.Number) bool {
	exact := func(n json.Number) (*big.Rat, bool) {
		mantissa, _, _ := strings.Cut(strings.ToLower(string(n)), "e")
		if strings.Trim(mantissa, "-0.") == "" {
			return new(big.Rat), true // whatever the exponent
		}
		return new(big.Rat).SetString(string(n))
	}
	if a == b {
		return true // even if the exponent is too long to expand
	}
	x, xOK := exact(a)
	y, yOK := exact(b)
	return xOK && yOK && x.Cmp(y) == 0
}
