package term

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestOnlyTheFormatLaysOutALine(t *testing.T) {
	var out strings.Builder
	terminal := New(&out, nil)
	terminal.Conceal("whsec_0123456789")
	terminal.Printf("%s\n%-4v|%d %s", "a\nb\tc\x1b\xff\u2028\U000e0041", errors.New("é"), 7, []byte("whsec_0123456789 👩\u200d💻"))
	terminal.Table([][]string{{"a\tb", ""}, {"c", "d\n"}})
	want := `a\u000ab\u0009c\u001b\ufffd\u2028\udb40\udc41` + "\né   |7 *** 👩\u200d💻\n" + `a\u0009b  -` + "\n" + `c         d\u000a` + "\n"
	if out.String() != want {
		t.Errorf("got\n%s\nwant\n%s", &out, want)
	}
}

func FuzzJSONIsSafeAndMeansTheSame(f *testing.F) {
	f.Add("\x1b[2J\u009b\u202e\u2066\x7f\n\\\u00ad\U000e0041")
	f.Fuzz(func(t *testing.T, text string) {
		var out strings.Builder
		var got string
		err := errors.Join(New(&out, nil).JSON(text), json.Unmarshal([]byte(out.String()), &got))
		if err != nil || got != string([]rune(text)) || strings.ContainsFunc(strings.TrimSuffix(out.String(), "\n"), unsafe) {
			t.Errorf("%q is printed as %q: %v", text, out.String(), err)
		}
	})
}

func TestOnlyLongWorkShowsProgress(t *testing.T) {
	for live, want := range map[bool]string{
		false: "[2s] b\\u001b\n",
		true:  "[1s] a\r      \r[2s] b\\u001b\r            \r[3s] b\\u001b\r            \r",
	} {
		synctest.Test(t, func(t *testing.T) {
			var out strings.Builder
			terminal := New(nil, &out)
			terminal.live = live
			terminal.Progress("quick").End()
			p := terminal.Progress("a")
			time.Sleep(1500 * time.Millisecond)
			p.Set("b\x1b")
			time.Sleep(2 * time.Second)
			if p.End(); out.String() != want {
				t.Errorf("got %q, want %q", out.String(), want)
			}
		})
	}
}
