package portal

import (
	"cmp"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/events"
)

var catalogPage = newTemplate[catalogView]("catalog")

type catalogView struct {
	Groups   []typeGroup
	Version  string
	Versions []link
}

// typeGroup is the event types whose names start with the same word.
type typeGroup struct {
	Name string
	// Pattern matches them all. It is empty for a type whose name is one word.
	Pattern string
	Types   []events.Info
	// Whole says that the picker has a box for Pattern.
	Whole bool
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
	for i, g := range groups {
		groups[i].Whole = g.Pattern != "" && !slices.ContainsFunc(groups, g.yieldsTo)
	}
	return groups
}

// yieldsTo reports whether g leaves the box for a whole group to one whose name differs only
// in letter case, since nobody could tell two such boxes apart. The larger group gets it.
func (g typeGroup) yieldsTo(other typeGroup) bool {
	return strings.EqualFold(g.Pattern, other.Pattern) &&
		cmp.Or(cmp.Compare(len(other.Types), len(g.Types)), cmp.Compare(other.Name, g.Name)) > 0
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
	return g.Whole && pattern == g.Pattern || slices.ContainsFunc(g.Types, func(info events.Info) bool { return info.Type == pattern })
}

func (p portal) showCatalog(r *web.Request) (web.Response, error) {
	types, err := p.catalog(r)
	if err != nil {
		return nil, err
	}
	v := catalogView{groupTypes(types.All()), types.Version(), versionLinks(r, p.versions.names, types.Version())}
	return catalogPage.Page("Event types", v), nil
}
