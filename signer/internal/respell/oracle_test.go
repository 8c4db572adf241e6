package respell_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"unicode"
	"unicode/utf16"

	"github.com/hookbus/hookbus/signer/internal/respell"
)

// Each script parses and writes out one JSON text per line.
const (
	nodeScript = `
const lines = require("fs").readFileSync(0, "utf8").split("\n");
process.stdout.write(lines.map(line => JSON.stringify(JSON.parse(line))).join("\n"));`

	pythonScript = `
import json, sys
lines = sys.stdin.buffer.read().split(b"\n")
sys.stdout.buffer.write(b"\n".join(json.dumps(json.loads(line), separators=(",", ":")).encode() for line in lines))`
)

func TestJavaScriptAgreesWithNode(t *testing.T) {
	agree(t, respell.JavaScript, "node", "-e", nodeScript)
}

func TestPythonAgreesWithPython(t *testing.T) {
	agree(t, respell.Python, "python3", "-c", pythonScript)
}

func TestARawMessageKeepsGosSpelling(t *testing.T) {
	for _, text := range payloads() {
		got, err := respell.Go.Respell([]byte(text))
		if err != nil || !sameValue(decode(t, []byte(text)), decode(t, got)) {
			t.Fatalf("%s became %s (%v)", text, got, err)
		}
		if again := throughGo[json.RawMessage](t, string(got)); again != string(got) {
			t.Fatalf("encoding/json writes %s as %s", got, again)
		}
	}
}

func TestGoAgreesWithAStructsFields(t *testing.T) {
	spells := func(text, want string) {
		t.Helper()
		if got, err := respell.Go.Respell([]byte(text)); err != nil || string(got) != want {
			t.Fatalf("given %s\n  got %s (%v)\n want %s", text, got, err, want)
		}
	}
	g := generator{rand.New(rand.NewPCG(1, 2))}
	for range 10_000 {
		// A Go string cannot hold half of a surrogate pair.
		if text := g.string(); !strings.ContainsRune(throughGo[string](t, text), unicode.ReplacementChar) {
			spells(text, throughGo[string](t, text))
		}
		switch text := g.number(); {
		case !strings.ContainsAny(text, ".eE"):
			spells(text, throughGo[*big.Int](t, text))
		case strings.HasSuffix(text, "1e400"): // A float64 refuses it.
			spells(text, text)
		case !sameNumber(json.Number(text), json.Number(throughGo[float64](t, text))):
			spells(text, text)
		case throughGo[float64](t, text) == "-0": // An int would drop the sign, and both keep 0.
			spells(text, "0")
		default:
			spells(text, throughGo[float64](t, text))
		}
	}
}

// throughGo has encoding/json read text into a T, and write it out again.
func throughGo[T any](t *testing.T, text string) string {
	t.Helper()
	var v T
	err := json.Unmarshal([]byte(text), &v)
	out, marshalErr := json.Marshal(v)
	if err := errors.Join(err, marshalErr); err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return string(out)
}

// agree checks that d writes what the real program writes, and that it refuses
// only where that program changes a number.
func agree(t *testing.T, d respell.Dialect, program string, args ...string) {
	t.Helper()
	if _, err := exec.LookPath(program); err != nil {
		if os.Getenv("CI") != "" {
			t.Fatalf("CI must have %s: %v", program, err)
		}
		t.Skip(err)
	}
	given := payloads()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(strings.Join(given, "\n")), t.Output()
	out, err := cmd.Output()
	want := strings.Split(string(out), "\n")
	if err != nil || len(want) != len(given) {
		t.Fatalf("%s answered %d of %d payloads: %v", program, len(want), len(given), err)
	}

	refusals := 0
	for i, text := range given {
		got, err := d.Respell([]byte(text))
		if _, ok := errors.AsType[*respell.NumberError](err); ok {
			refusals++
			// Python writes Infinity, which is not JSON, for a number that overflows.
			if theirs := []byte(want[i]); json.Valid(theirs) && sameValue(decode(t, []byte(text)), decode(t, theirs)) {
				t.Fatalf("refused %s, which %s keeps as %s", text, program, theirs)
			}
		} else if err != nil || string(got) != want[i] {
			t.Fatalf("given %s\n  got %s (%v)\n want %s", text, got, err, want[i])
		} else if !sameValue(decode(t, []byte(text)), decode(t, got)) {
			t.Fatalf("%s was let through, and became %s", text, got)
		}
	}
	t.Logf("%d payloads, of which %d refused", len(given), refusals)
	if refusals == 0 || refusals > len(given)/4 {
		t.Error("the payloads no longer exercise both outcomes")
	}
}

func payloads() []string {
	g := generator{rand.New(rand.NewPCG(1, 2))}
	var all []string
	for range 10_000 {
		all = append(all, g.object(3))
	}
	// The gap between doubles changes at a power of two, which is where printers
	// of the fewest digits tend to differ.
	for exponent := -1074; exponent <= 1023; exponent++ {
		all = append(all, `{"n":`+strconv.FormatFloat(math.Ldexp(1, exponent), 'e', -1, 64)+`}`)
	}
	return all
}

type generator struct{ *rand.Rand }

func (g generator) pick(options ...string) string { return options[g.IntN(len(options))] }

func (g generator) space() string { return g.pick("", "", "", " ", "\t", " \r") }

func (g generator) value(depth int) string {
	switch kind := g.IntN(10); {
	case kind < 2 && depth > 0:
		return g.object(depth - 1)
	case kind < 3 && depth > 0:
		elements := make([]string, g.IntN(4))
		for i := range elements {
			elements[i] = g.space() + g.value(depth-1) + g.space()
		}
		return "[" + strings.Join(elements, ",") + "]"
	case kind < 4:
		return g.pick("true", "false", "null")
	case kind < 7:
		return g.string()
	default:
		return g.number()
	}
}

func (g generator) object(depth int) string {
	var members []string
	seen := make(map[string]bool)
	for range g.IntN(7) {
		name := g.pick(g.string(), g.string(), `"`+strconv.Itoa(g.IntN(30))+`"`, g.pick(
			`"01"`, `"-1"`, `"-0"`, `"+1"`, `"1.0"`, `"1e1"`, `"1_0"`, `"\u0031\u0030"`, `"2147483648"`, `"4294967294"`,
			`"4294967295"`, `"4294967296"`, `"9007199254740991"`, `"__proto__"`, `"toJSON"`, `"length"`,
		))
		var decoded string
		if json.Unmarshal([]byte(name), &decoded) != nil || seen[decoded] {
			continue
		}
		seen[decoded] = true
		members = append(members, g.space()+name+g.space()+":"+g.space()+g.value(depth)+g.space())
	}
	return "{" + strings.Join(members, ",") + "}"
}

func (g generator) string() string {
	var b strings.Builder
	for range g.IntN(6) {
		limits := []int32{0x20, 0x80, 0x100, 0x10000, 0x110000}
		r := g.Int32N(limits[g.IntN(len(limits))])
		switch {
		case g.IntN(5) == 0:
			b.WriteString(g.pick(`\"`, `\\`, `\/`, `\b`, `\f`, `\n`, `\r`, `\t`, `\ud83c`, `\uDF89`, "\u2028", "\ufeff", "\ufffd", "\x7f", "<&>"))
		case r >= ' ' && r != '"' && r != '\\' && !utf16.IsSurrogate(r) && g.IntN(2) == 0:
			b.WriteRune(r)
		case r > 0xffff:
			high, low := utf16.EncodeRune(r)
			fmt.Fprintf(&b, `\u%04X\u%04x`, high, low)
		default:
			fmt.Fprintf(&b, g.pick(`\u%04x`, `\u%04X`), r)
		}
	}
	return `"` + b.String() + `"`
}

func (g generator) number() string {
	sign := g.pick("", "", "-")
	switch kind := g.IntN(20); {
	case kind < 4:
		return sign + strconv.FormatUint(g.Uint64()>>(8+g.IntN(56)), 10)
	case kind < 8:
		return fmt.Sprintf("%s%d.%02d", sign, g.IntN(1000), g.IntN(100))
	case kind < 13:
		return fmt.Sprintf("%s%d%s%s%d", sign, g.IntN(20), g.pick("", ".0", ".25"), g.pick("e", "E", "e+", "e-", "e-0"), g.IntN(25))
	case kind < 18:
		finite := math.Float64frombits(g.Uint64N(math.Float64bits(math.Inf(1))))
		return sign + strconv.FormatFloat(finite, "efg"[g.IntN(3)], -1, 64)
	case kind < 19:
		return fmt.Sprintf("%s0.%d", sign, g.Uint64N(1e17))
	default:
		return sign + g.pick("0", "0.0", "0e400", "1e400", "1e-400", "1e23", "9007199254740993", "100000000000000000000000")
	}
}
