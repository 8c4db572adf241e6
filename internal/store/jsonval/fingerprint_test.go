package jsonval_test

import (
	"strings"
	"testing"

	"github.com/hookbus/hookbus/internal/store/jsonval"
)

func TestEqualMindsTheValueAndNotItsSpelling(t *testing.T) {
	vast := "1e" + strings.Repeat("9", jsonval.MaxExponentDigits+1)
	for _, c := range []struct {
		a, b  string
		equal bool
	}{
		{`{"a":1,"b":{"c":[2],"d":null}}`, `{ "b": {"d":null, "c":[2]}, "a":1 }`, true},
		{`{"a":"<é>"}`, `{"a":"\u003c\u00e9\u003e"}`, true},
		{`{"a":[12.50,-0,1000]}`, `{"a":[12.5,0,1E3]}`, true},
		{`{"a":9007199254740993}`, `{"a":9007199254740992}`, false},
		{`{"a":5}`, `{"a":"5e0"}`, false},
		{`{"a":[1,2]}`, `{"a":[2,1]}`, false},
		{`{"a":null}`, `{}`, false},
		{vast, vast + "9", false},
		{`damaged`, `broken`, false},
	} {
		if got := jsonval.Equal([]byte(c.a), []byte(c.b)); got != c.equal {
			t.Errorf("Equal(%.60s, %.60s) = %v", c.a, c.b, got)
		}
	}
}
