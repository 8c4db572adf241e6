package filter

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// A Matcher is a compiled [Filter]. It is safe for concurrent use.
type Matcher struct {
	// Discreet keeps [Matcher.Miss] from quoting the payload.
	Discreet bool

	conditions []condition
}

// A condition is one path of a filter.
type condition struct {
	path    []string
	allowed []scalar
	spelled []string // allowed, as the filter has them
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
			value = bytes.TrimSpace(value)
			c.allowed, c.spelled = append(c.allowed, scalarOf(value)), append(c.spelled, string(value))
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
func (m *Matcher) Match(doc *Document) bool { return m.unmet(doc) == nil }

// unmet returns the first condition that doc fails, or nil.
func (m *Matcher) unmet(doc *Document) *condition {
	for i, c := range m.conditions {
		if found := doc.at(c.path); found == nil || !slices.ContainsFunc(c.allowed, func(s scalar) bool { return found.scalars[s] }) {
			return &m.conditions[i]
		}
	}
	return nil
}

// Miss tells an endpoint's owner why doc does not match. It is empty if doc does.
func (m *Matcher) Miss(doc *Document) string {
	c := m.unmet(doc)
	if c == nil {
		return ""
	} else if c.path == nil {
		return "its filter is not valid, and so matches nothing"
	}
	var has string
	switch found := doc.at(c.path); {
	case found == nil:
		has = "no such member"
	case len(found.scalars) > 0 && m.Discreet:
		has = "something else there"
	case len(found.scalars) > 1:
		has = fmt.Sprintf("%d other values there, such as %s", len(found.scalars), clip(found.first))
	case len(found.scalars) == 1:
		has = clip(found.first) + " there"
	case found.members != nil:
		has = "an object there"
	default:
		has = "an empty array there"
	}
	return fmt.Sprintf("its filter wants %q to be %s, and the payload has %s", strings.Join(c.path, "."), List(c.spelled, "or"), has)
}

// List joins the first few items for a sentence, and counts the rest.
func List(items []string, conjunction string) string {
	const most = 4
	var shown []string
	for _, item := range items[:min(len(items), most)] {
		shown = append(shown, clip(item))
	}
	if len(items) > most {
		shown = append(shown, fmt.Sprint(len(items)-most, " more"))
	}
	if last := len(shown) - 1; last > 0 {
		return strings.Join(shown[:last], ", ") + " " + conjunction + " " + shown[last]
	}
	return strings.Join(shown, "")
}

func clip[T string | []byte](text T) string {
	short := fmt.Sprintf("%.80s", text)
	if len(short) < len(text) {
		short += "…"
	}
	return short
}
