package web

import (
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func TestNumbersTimesAndErrorsAreWrittenForPeople(t *testing.T) {
	for _, c := range [][2]string{
		{Count(0), "0"},
		{Count(999), "999"},
		{Count(1000), "1,000"},
		{Count(123456789), "123,456,789"},
		{Duration(400 * time.Microsecond), "<1 ms"},
		{Duration(999 * time.Millisecond), "999 ms"},
		{Duration(1270 * time.Millisecond), "1.2 s"},
		{Duration(time.Minute), "1 min"},
		{Duration(47 * time.Hour), "47 h"},
		{Duration(75 * time.Hour), "3 days"},
		{relative(5*time.Minute - time.Millisecond), "in 5 min"},
		{relative(100 * time.Millisecond), "just now"},
		{relative(-4 * time.Second), "just now"},
		{relative(-90 * time.Minute), "1 h ago"},
		{sentence(""), ""},
		{sentence("échec"), "Échec."},
		{sentence("is it running?"), "Is it running?"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func TestIndentKeepsDigitsOrderAndOtherText(t *testing.T) {
	for text, want := range map[string]string{
		`{"z":1234567890123456789,"a":1.50}`: "{\n  \"z\": 1234567890123456789,\n  \"a\": 1.50\n}",
		`{"cut":"sho`:                        `{"cut":"sho`,
		"<b>\xff</b>":                        "<b>\ufffd</b>",
	} {
		if got := indent([]byte(text)); got != want {
			t.Errorf("%q becomes %q, want %q", text, got, want)
		}
	}
}

func TestTokensTellNamesFromValues(t *testing.T) {
	want := []token{
		{"", "{"}, {"name", `"a\":"`}, {"", ": ["}, {"string", `"\\"`}, {"", ", "}, {"literal", "-1e3"}, {"", ", "}, {"literal", "null"}, {"", "]}"},
	}
	if diff := cmp.Diff(want, tokens(`{"a\":": ["\\", -1e3, null]}`)); diff != "" {
		t.Errorf("the tokens (-want +got):\n%s", diff)
	}
}

func FuzzTokensLoseNothing(f *testing.F) {
	for _, text := range []string{"", "7", ` "a" `, `{"a":[true,{}]}`, `{"open`, "plain", "[" + strings.Repeat("1,", 20<<10) + "1]"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var joined strings.Builder
		for _, token := range tokens(text) {
			joined.WriteString(token.Text)
		}
		if joined.String() != text {
			t.Errorf("%q becomes %q", text, &joined)
		}
	})
}
