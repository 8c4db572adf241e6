// Package jsonhint tells a person why a text that was meant as JSON is not.
package jsonhint

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Encoding says how a text is not UTF-8, in words that follow its name. It returns "" for UTF-8.
func Encoding(text []byte) string {
	starts := func(prefix string) bool { return bytes.HasPrefix(text, []byte(prefix)) }
	// JSON starts with ASCII, which a wider encoding pads with zeros.
	zeros := bytes.Count(text[:min(len(text), 4)], []byte{0})
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"), zeros == 3:
		return "is in UTF-32"
	case starts("\xff\xfe"), starts("\xfe\xff"), zeros == 2:
		return "is in UTF-16"
	case starts("\x1f\x8b"):
		return "is compressed with gzip"
	}
	for at := 0; at < len(text); {
		r, size := utf8.DecodeRune(text[at:])
		if r == utf8.RuneError && size == 1 {
			return fmt.Sprintf("is not UTF-8: the byte 0x%02X at %s may be from a code page such as Windows-1252", text[at], position(text, at))
		}
		at += size
	}
	return ""
}

// formStart matches how curl -d name=value and a browser's form begin.
var formStart = regexp.MustCompile(`^\s*[\w.%-]+=`)

// Syntax says where a text stops being JSON, and why if the cause is a common one. It returns "" for JSON.
func Syntax(text []byte) string {
	err := json.Unmarshal(text, new(json.RawMessage))
	if err == nil {
		return ""
	}
	syntax, ok := errors.AsType[*json.SyntaxError](err)
	if !ok || strings.HasPrefix(err.Error(), "unexpected end") {
		return "it ends too soon"
	}
	if strings.Contains(err.Error(), "exceeded max depth") {
		return "it is nested too deeply"
	}
	at := max(0, int(syntax.Offset)-1)
	r, _ := utf8.DecodeRune(text[at:])
	problem := fmt.Sprintf("unexpected %q at %s", r, position(text, at))
	switch before := bytes.TrimSpace(text[:at]); {
	case formStart.Match(text):
		problem += ` (send {"name": "value"}, not a form)`
	case strings.ContainsRune("'‘’“”", r):
		problem += ` (use straight double quotes)`
	case r == '`':
		problem += " (remove the Markdown fence)"
	case bytes.HasPrefix(text[at:], []byte("NaN")), bytes.HasPrefix(text[at:], []byte("Infinity")):
		problem += " (JSON has no NaN or Infinity)"
	case r == '/' || r == '#':
		problem += " (JSON has no comments)"
	case (r == '}' || r == ']') && bytes.HasSuffix(before, []byte(",")):
		problem += " (remove the comma before it)"
	case r < ' ':
		problem += ` (inside a string, write a line break as \n and a tab as \t)`
	case r != ' ' && unicode.In(r, unicode.White_Space, unicode.Cf):
		problem += " (replace it with a plain space)"
	case unicode.IsLetter(r) && strings.HasSuffix(err.Error(), "object key string"):
		problem += " (put names in double quotes; a shell may have taken them)"
	case json.Valid(before):
		problem += " (send one object, with nothing after it)"
	}
	return problem
}

func position(text []byte, at int) string {
	before := text[:at]
	line := before[bytes.LastIndexByte(before, '\n')+1:]
	return fmt.Sprintf("line %d, column %d", bytes.Count(before, []byte("\n"))+1, utf8.RuneCount(line)+1)
}
