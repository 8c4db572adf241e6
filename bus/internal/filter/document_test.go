package filter

import (
	"fmt"
	"strings"
	"testing"
)

// manyPaths returns a payload of about the largest size, and a matching filter for
// each of its 10,000 paths.
func manyPaths(tb testing.TB) (payload []byte, matchers []*Matcher) {
	tb.Helper()
	var items []string
	for i := range 10_000 {
		items = append(items, fmt.Sprintf(`{"m%d":%d,"note":"of a length to fill it up"}`, i, i))
		matchers = append(matchers, compile(tb, fmt.Sprintf(`{"items.m%d":[%d]}`, i, i)))
	}
	return []byte(`{"items":[` + strings.Join(items, ",") + `]}`), matchers
}

func TestFiltersWithDifferentPathsShareOneScan(t *testing.T) {
	payload, matchers := manyPaths(t)
	doc := Parse(payload)
	matchers[0].Match(doc)

	// Whoever scans the payload again now finds no object in it.
	for i, b := range payload {
		if b == '{' {
			payload[i] = '!'
		}
	}
	for i, m := range matchers {
		if !m.Match(doc) {
			t.Fatalf("filter %d does not match", i)
		}
	}
}

func TestDepthCountsArraysAndObjectsAlike(t *testing.T) {
	m := compile(t, `{"a.b":[1]}`)
	for depth, want := range map[int]bool{maxDepth: true, maxDepth + 1: false} {
		arrays := depth - 2
		payload := `{"a":` + strings.Repeat("[", arrays) + `{"b":1}` + strings.Repeat("]", arrays) + `}`
		if got := m.Match(Parse([]byte(payload))); got != want {
			t.Errorf("at depth %d: got %t", depth, got)
		}
	}
}

func BenchmarkManyFiltersOnALargePayload(b *testing.B) {
	payload, matchers := manyPaths(b)
	b.ReportAllocs()
	for b.Loop() {
		doc := Parse(payload)
		for _, m := range matchers {
			m.Match(doc)
		}
	}
}
