package jsonval_test

import (
	"testing"

	"github.com/hookbus/hookbus/internal/store/jsonval"
)

func TestPatchChangesOnlyWhatWasChanged(t *testing.T) {
	for _, c := range []struct{ name, stored, before, after, want string }{
		{"a change", `{"a":1,"b":2,"x":9007199254740993}`, `{"a":1,"b":2}`, `{"a":3,"c":4}`, `{"a":3,"c":4,"x":9007199254740993}`},
		{"a nested change", `{"o":{"a":1,"x":1}}`, `{"o":{"a":1}}`, `{"o":{"a":2}}`, `{"o":{"a":2,"x":1}}`},
		{"an object removed", `{"o":{"a":1},"p":{"a":1,"x":1}}`, `{"o":{"a":1},"p":{"a":1}}`, `{}`, `{"p":{"x":1}}`},
		{"an object that read as empty", `{"o":{"x":1}}`, `{}`, `{"o":{"a":1}}`, `{"o":{"a":1,"x":1}}`},
		{"a list left alone", `{"a":1,"l":[{"x":1}]}`, `{"a":1,"l":[{}]}`, `{"a":2,"l":[{}]}`, `{"a":2,"l":[{"x":1}]}`},
		{"an object replaced", `{"o":{"x":1}}`, `{}`, `{"o":5}`, `{"o":5}`},
		{"damage left alone", `damaged`, `{}`, `{}`, `damaged`},
		{"damage replaced", `damaged`, `{}`, `{"a":1}`, `{"a":1}`},
	} {
		if got := jsonval.Patch([]byte(c.stored), []byte(c.before), []byte(c.after)); string(got) != c.want {
			t.Errorf("%s: got %s, want %s", c.name, got, c.want)
		}
	}
}
