package filter

import (
	"bytes"
	"maps"
	"slices"
	"strings"
)

// A Matcher is a compiled [Filter]. It is safe for concurrent use.
type Matcher struct {
	conditions []condition
}

// A condition is one path of a filter.
type condition struct {
	path    []string
	allowed []scalar
}

// Compile returns the Matcher for f, which keeps no reference to f. An empty
// filter matches every payload, and one that fails [Check] matches none.
func Compile(f Filter) *Matcher {
	if Check(f) != nil {
		return &Matcher{conditions: []condition{{allowed: nil}}}
	}
	m := new(Matcher)
	for _, path := range slices.Sorted(maps.Keys(f)) {
		c := condition{path: strings.Split(path, ".")}
		for _, value := range f[path] {
			c.allowed = append(c.allowed, scalarOf(bytes.TrimSpace(value)))
		}
		m.conditions = append(m.conditions, c)
	}
	return m
}

// Match reports whether every path leads to one of its values in doc.
//
// Strings are compared decoded, and numbers by their exact value. A path that
// meets an array, at its end or on the way, holds if it does for any element. Of
// two members with one name the last counts, as it does for a receiver.
//
// The answer for a payload that is not JSON is arbitrary.
func (m *Matcher) Match(doc *Document) bool {
	for _, c := range m.conditions {
		found := doc.scalarsAt(c.path)
		if !slices.ContainsFunc(c.allowed, func(s scalar) bool { return found[s] }) {
			return false
		}
	}
	return true
}
