package events

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/internal/spelling"
)

// Match reports whether a pattern selects an event type. A pattern is one of:
//
//   - a type, which matches only itself;
//   - a prefix such as "payment.*", which matches the types below it at any
//     depth, but not "payment" or "payment_request.created";
//   - "*", which matches every type but the [Reserved] ones.
//
// Letter case counts.
func Match(pattern, eventType string) bool {
	switch {
	case pattern == "*":
		return !Reserved(eventType)
	case strings.HasSuffix(pattern, ".*"):
		return strings.HasPrefix(eventType, pattern[:len(pattern)-1])
	}
	return pattern == eventType
}

// CheckPattern returns nil if the pattern is "*" or matches a type in c. Otherwise
// the error wraps [ErrInvalidPattern] and names the nearest pattern that does.
func (c *Catalog) CheckPattern(pattern string) error {
	if pattern == "*" || slices.ContainsFunc(c.names, func(name string) bool { return Match(pattern, name) }) {
		return nil
	}
	problem := "it matches no known type"
	if !wellFormed(strings.TrimSuffix(pattern, ".*")) {
		problem = `it must be one type, a prefix that ends in ".*", or "*"`
	}
	return fmt.Errorf("%w %s: %s (the nearest is %q)", ErrInvalidPattern, quote(pattern), problem, cmp.Or(nearest(pattern, c.patterns()), "*"))
}

// patterns returns every pattern that matches a type in c, other than "*".
func (c *Catalog) patterns() []string {
	patterns := c.Types()
	for _, name := range c.names {
		for i := range len(name) {
			if name[i] == '.' {
				patterns = append(patterns, name[:i]+".*")
			}
		}
	}
	slices.Sort(patterns)
	return slices.Compact(patterns)
}

// nearest returns the candidate that is the fewest edits from s, whatever its
// letter case.
func nearest(s string, candidates []string) string {
	best, _ := spelling.Nearest(s[:min(len(s), maxTypeLen)], candidates)
	return best
}
