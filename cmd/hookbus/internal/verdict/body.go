package verdict

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/capture"
	"github.com/hookbus/hookbus/internal/rawjson"
)

// A repair undoes one kind of damage to a body. It returns nil, or the same bytes, where it does not apply.
type repair struct {
	damage string
	undo   func(body []byte) []byte
}

// repairs has stages, from each of which at most one is applied. The dear ones come early, and so run seldom.
var repairs = [][]repair{
	{
		{"the body was saved with a byte-order mark, or as UTF-16", capture.Decode},
		{"the body was saved in a code page such as Windows-1252", fromCodePage},
		{"the body's UTF-8 was read as Windows-1252, and encoded again", toCodePage(charmap.Windows1252)},
		{"the body's UTF-8 was read as Latin-1, and encoded again", toCodePage(charmap.ISO8859_1)},
	},
	{
		{"the body was put in a JSON string, with its quotes escaped", unquote},
		{"the body was encoded as base64", fromBase64},
	},
	{
		{`characters in the body were escaped, as in \u0026, \u00e9 or \/`, respell(func(rune) bool { return false })},
		{`the escapes of <, > and & in the body were decoded`, respell(func(r rune) bool { return strings.ContainsRune("<>&\u2028\u2029", r) })},
		{`escapes such as \u00e9 in the body were decoded`, respell(func(r rune) bool { return r >= utf8.RuneSelf })},
		{`the escapes \/ in the body were decoded`, respell(func(r rune) bool { return r == '/' })},
	},
	{
		{"numbers in the body were rewritten, as 12.50 to 12.5", padCents(false)},
		{"numbers in the body were rewritten, as 12.00 to 12", padCents(true)},
	},
	{
		{"the body's line breaks were changed to CRLF", replace("\r\n", "\n")},
		{"the body's line breaks were changed to LF", replace("\n", "\r\n")},
	},
	{
		{"a line break or other white space was added around the body", bytes.TrimSpace},
		{"the line break at the body's end was removed", func(body []byte) []byte { return append(slices.Clip(body), '\n') }},
		{"the body was pretty-printed, or spaces were added", compact},
		{"the body's indentation was removed or changed", indent("  ")},
		{"the body's indentation was removed or changed", indent("    ")},
		{"the spaces after the body's commas and colons were removed", space},
	},
}

// originals yields what a body may have been, with the damage that each would mean. The body itself comes first.
func originals(body []byte) iter.Seq2[[]byte, []string] {
	return func(yield func([]byte, []string) bool) { undo(body, nil, repairs, yield) }
}

func undo(body []byte, damage []string, stages [][]repair, yield func([]byte, []string) bool) bool {
	if len(stages) == 0 {
		return yield(body, damage)
	}
	if !undo(body, damage, stages[1:], yield) {
		return false
	}
	for _, r := range stages[0] {
		if before := r.undo(body); len(before) > 0 && !bytes.Equal(before, body) {
			if !undo(before, append(slices.Clip(damage), r.damage), stages[1:], yield) {
				return false
			}
		}
	}
	return true
}

// unlessError drops what a conversion has left unfinished.
func unlessError(body []byte, err error) []byte {
	if err != nil {
		return nil
	}
	return body
}

func fromCodePage(body []byte) []byte {
	if utf8.Valid(body) {
		return nil
	}
	return unlessError(charmap.Windows1252.NewDecoder().Bytes(body))
}

func toCodePage(page *charmap.Charmap) func([]byte) []byte {
	return func(body []byte) []byte {
		if before := unlessError(page.NewEncoder().Bytes(body)); utf8.Valid(before) {
			return before
		}
		return nil
	}
}

func unquote(body []byte) []byte {
	var text string
	err := json.Unmarshal(body, &text)
	return unlessError([]byte(text), err)
}

func fromBase64(body []byte) []byte { return unlessError(base64.StdEncoding.AppendDecode(nil, body)) }

func replace(now, before string) func([]byte) []byte {
	return func(body []byte) []byte { return bytes.ReplaceAll(body, []byte(now), []byte(before)) }
}

func compact(body []byte) []byte {
	var b bytes.Buffer
	err := json.Compact(&b, body)
	return unlessError(b.Bytes(), err)
}

func indent(step string) func([]byte) []byte {
	return func(body []byte) []byte {
		const maxDepth = 64 // The result grows with the square of the depth.
		if depth(body) > maxDepth {
			return nil
		}
		var b bytes.Buffer
		err := json.Indent(&b, bytes.TrimSpace(body), "", step)
		return unlessError(b.Bytes(), err)
	}
}

// depth is roughly how deep JSON is nested, since it counts the brackets in strings too.
func depth(body []byte) (deepest int) {
	open := 0
	for _, c := range body {
		switch c {
		case '{', '[':
			open++
			deepest = max(deepest, open)
		case '}', ']':
			open = max(open-1, 0)
		}
	}
	return deepest
}

// token matches a string, a number, or a separator of JSON.
var token = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*|[,:]`)

// rewrite changes each token of valid JSON.
func rewrite(body []byte, change func(token []byte) []byte) []byte {
	if !json.Valid(body) {
		return nil
	}
	return token.ReplaceAllFunc(body, func(t []byte) []byte { return change(slices.Clip(t)) })
}

// space lays JSON out as Python does.
func space(body []byte) []byte {
	return rewrite(compact(body), func(t []byte) []byte {
		if t[0] == ',' || t[0] == ':' {
			return append(t, ' ')
		}
		return t
	})
}

// padCents gives numbers with one decimal a second, and if wholeToo those with none two.
func padCents(wholeToo bool) func([]byte) []byte {
	return func(body []byte) []byte {
		return rewrite(body, func(t []byte) []byte {
			switch point := bytes.IndexByte(t, '.'); {
			case bytes.ContainsAny(t, `",:eE`):
			case point < 0 && wholeToo:
				return append(t, ".00"...)
			case point >= 0 && point == len(t)-2:
				return append(t, '0')
			}
			return t
		})
	}
}

// respell writes each string with the escapes that JSON requires, and those of some other characters.
func respell(escaped func(rune) bool) func([]byte) []byte {
	short := map[rune]string{'"': `\"`, '\\': `\\`, '/': `\/`, '\b': `\b`, '\f': `\f`, '\n': `\n`, '\r': `\r`, '\t': `\t`}
	return func(body []byte) []byte {
		return rewrite(body, func(t []byte) []byte {
			if t[0] != '"' {
				return t
			}
			out := []byte{'"'}
			for _, r := range rawjson.Unquote(t) {
				switch {
				case r >= ' ' && r != '"' && r != '\\' && !escaped(r):
					out = utf8.AppendRune(out, r)
				case short[r] != "":
					out = append(out, short[r]...)
				default:
					for _, unit := range utf16.AppendRune(nil, r) {
						out = fmt.Appendf(out, `\u%04x`, unit)
					}
				}
			}
			return append(out, '"')
		})
	}
}
