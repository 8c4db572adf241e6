package web

import (
	"bytes"
	"encoding/json"
	"fmt"
	"html/template"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// functions are those that every template can call.
var functions = template.FuncMap{
	"count":    Count,
	"digest":   digest,
	"duration": Duration,
	"fields":   pairs,
	"indent":   indent,
	"relative": func(t time.Time) string { return relative(time.Until(t)) },
	"sentence": sentence,
	"tokens":   tokens,
}

// Count writes a number that is not negative with its thousands apart.
func Count(n int) string {
	text := strconv.Itoa(n)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

// Duration writes a duration roughly, in one unit.
func Duration(d time.Duration) string {
	const day = 24 * time.Hour
	switch {
	case d < time.Millisecond:
		return "<1 ms"
	case d < time.Second:
		return fmt.Sprintf("%d ms", d.Milliseconds())
	case d < time.Minute:
		return fmt.Sprintf("%g s", d.Truncate(time.Second/10).Seconds())
	case d < time.Hour:
		return fmt.Sprintf("%d min", d/time.Minute)
	case d < 2*day:
		return fmt.Sprintf("%d h", d/time.Hour)
	}
	return fmt.Sprintf("%d days", d/day)
}

func relative(d time.Duration) string {
	switch d = d.Round(time.Second); {
	case d > 0:
		return "in " + Duration(d)
	case d > -5*time.Second:
		return "just now"
	}
	return Duration(-d) + " ago"
}

// sentence gives an error's message a capital and a full stop.
func sentence(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	if size == 0 {
		return ""
	}
	if !strings.ContainsAny(text[len(text)-1:], ".!?") && !strings.HasSuffix(text, "?)") {
		text += "."
	}
	return string(unicode.ToUpper(first)) + text[size:]
}

// indent lays JSON out for reading without parsing its values, so that numbers keep
// their digits and members their order. Any other text stays as it is.
func indent(text []byte) string {
	var out bytes.Buffer
	if json.Indent(&out, text, "", "  ") != nil {
		return strings.ToValidUTF8(string(text), "\ufffd")
	}
	return strings.ToValidUTF8(out.String(), "\ufffd")
}

// token is a run of JSON that has one colour.
type token struct{ Class, Text string }

// tokens cuts indented JSON up for colouring. A long text stays whole, since its
// markup would be many times its size.
func tokens(text string) (all []token) {
	if len(text) > 32<<10 || !json.Valid([]byte(text)) {
		return []token{{Text: text}}
	}
	const punctuation = "{}[],: \t\r\n"
	for text != "" {
		class, n := "", len(text)-len(strings.TrimLeft(text, punctuation))
		switch {
		case text[0] == '"':
			for n = 1; text[n] != '"'; n++ {
				if text[n] == '\\' {
					n++
				}
			}
			if class, n = "string", n+1; strings.HasPrefix(text[n:], ":") {
				class = "name"
			}
		case n == 0:
			if class, n = "literal", strings.IndexAny(text, punctuation); n < 0 {
				n = len(text)
			}
		}
		all, text = append(all, token{class, text[:n]}), text[n:]
	}
	return all
}
