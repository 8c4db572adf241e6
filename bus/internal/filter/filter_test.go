package filter

import (
	"encoding/json"
	"slices"
	"strconv"
	"strings"
	"testing"
)

func one(path string, values ...string) Filter {
	f := Filter{path: nil}
	for _, v := range values {
		f[path] = append(f[path], json.RawMessage(v))
	}
	return f
}

func withPaths(n int) Filter {
	f := make(Filter)
	for i := range n {
		f[strconv.Itoa(i)] = []json.RawMessage{[]byte("1")}
	}
	return f
}

func TestCheckAcceptsFiltersUpToTheLimits(t *testing.T) {
	for _, f := range []Filter{
		nil, withPaths(16),
		one("a.b", `"x"`, ` -1.5e3 `, "true", "null"),
		one(strings.Repeat("a", 255), slices.Repeat([]string{strings.Repeat("1", 1024)}, 64)...),
	} {
		if err := Check(f); err != nil {
			t.Error(err)
		}
	}
}

func TestBadFilterIsExplainedAndMatchesNothing(t *testing.T) {
	for _, tt := range []struct {
		filter Filter
		want   string
	}{
		{withPaths(17), "17 paths"},
		{one(strings.Repeat("a", 256), "1"), "255 bytes"},
		{one("\xff", "1"), "UTF-8"},
		{one("", "1"), "joined by dots"},
		{one("a..b", "1"), "joined by dots"},
		{one("a"), `"a": it allows no value`},
		{one("a", slices.Repeat([]string{"1"}, 65)...), "65 values"},
		{one("a", strings.Repeat("1", 1025)), "1 KiB"},
		{one("a", "1", " {}"), "value 2 is an object"},
		{one("a", "[1]"), "is an array"},
		{one("a", "COP"), "not valid JSON"},
		{one("a", ""), "not valid JSON"},
		{one("a", "\"\xff\""), "not valid JSON"},
	} {
		if err := Check(tt.filter); err == nil || !strings.Contains(err.Error(), tt.want) {
			t.Errorf("got %v, want %q", err, tt.want)
		}
		if Compile(tt.filter).Match(Parse([]byte(`{"a":1}`))) {
			t.Errorf("the filter refused for %q matches", tt.want)
		}
	}
}
