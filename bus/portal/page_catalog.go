package portal

import (
	"slices"
	"strings"

	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/events"
)

var catalogPage = newTemplate[[]typeGroup]("catalog")

// typeGroup is the event types whose names start with the same word.
type typeGroup struct {
	Name string
	// Pattern matches them all. It is empty for a type whose name is one word.
	Pattern string
	Types   []events.Info
}

// groupTypes puts the groups in alphabetical order, and the bus's own events last.
func groupTypes(types []events.Info) (groups []typeGroup) {
	for _, info := range types {
		name, _, dotted := strings.Cut(info.Type, ".")
		group := typeGroup{Name: name}
		if dotted {
			group.Pattern = name + ".*"
		}
		if n := len(groups); n == 0 || !dotted || groups[n-1].Pattern != group.Pattern {
			groups = append(groups, group)
		}
		last := &groups[len(groups)-1]
		last.Types = append(last.Types, info)
	}
	slices.SortStableFunc(groups, func(a, b typeGroup) int { return strings.Compare(a.sortKey(), b.sortKey()) })
	return groups
}

func (g typeGroup) sortKey() string {
	if g.Reserved() {
		return "\x7f"
	}
	return strings.ToLower(g.Name)
}

// Reserved reports whether "*" leaves the group out.
func (g typeGroup) Reserved() bool { return events.Reserved(g.Types[0].Type) }

func (g typeGroup) offers(pattern string) bool {
	return pattern == g.Pattern || slices.ContainsFunc(g.Types, func(info events.Info) bool { return info.Type == pattern })
}

func (p portal) showCatalog(*web.Request) (web.Response, error) {
	return catalogPage.Page("Event types", groupTypes(p.bus.Catalog().All())), nil
}
