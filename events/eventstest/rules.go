package eventstest

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/hookbus/hookbus/internal/schema"
)

// The application writes a payload and others read it. So a schema that allows more than it did
// breaks receivers, and one that allows less can only trouble those who read old events by it.

const mayNotRead = ", so a typed subscriber may be unable to read old events"

// anything stands in for a schema that is left out. It must not be modified.
var anything = new(schema.Schema)

// A diff collects the differences between two schemas, as findings without a subject.
type diff []finding

func differences(was, is *schema.Schema) (d diff) {
	d.value("", was, is, breaking)
	return d
}

func (d *diff) add(l level, path, text string) {
	name := "the payload"
	if path != "" {
		name = strconv.Quote(path)
	}
	*d = append(*d, finding{level: l, text: name + " " + text})
}

// demand notes a required member that old events may lack.
func (d *diff) demand(path, text string) {
	*d = append(*d, finding{
		level:  risky,
		text:   fmt.Sprintf("%q %s, so a typed subscriber reads it as zero in old events", path, text),
		remedy: "Config.StrictPayloads, or a conversion, may refuse those events. Make the member omitempty, or have a new version's change fill it in.",
	})
}

// value compares two schemas, of which either may be nil. Absence is how bad it is to get no value there.
func (d *diff) value(path string, was, is *schema.Schema, absence level) {
	was, is = cmp.Or(was, anything), cmp.Or(is, anything)
	from, to := kindOf(was), kindOf(is)
	change := fmt.Sprintf("changes from %s to %s", from, to)
	switch {
	case from == to:
	case from == "anything":
		d.add(risky, path, change+mayNotRead)
		return
	case from == "number" && to == "integer":
		d.add(risky, path, change+mayNotRead)
	default:
		d.add(breaking, path, change)
		return
	}

	switch could, can := slices.Contains(was.Type, "null"), slices.Contains(is.Type, "null"); {
	case can && !could:
		d.add(absence, path, "becomes nullable")
	case could && !can:
		d.add(safe, path, "is no longer nullable")
	}
	d.keyword(path, "format", was.Format, is.Format)
	d.keyword(path, "pattern", was.Pattern, is.Pattern)
	d.keyword(path, "contentEncoding", was.Encoding, is.Encoding)
	d.minimum(path, was.Minimum, is.Minimum)
	d.enumeration(path, was.Enum, is.Enum)
	switch to {
	case "array":
		d.value(path+"[]", was.Items, is.Items, breaking)
	case "object":
		d.members(path, was, is)
		d.mapValues(path, was.Values, is.Values)
	}
}

// kindOf names the JSON types that s allows beside null.
func kindOf(s *schema.Schema) string {
	if len(s.Type) == 0 {
		return "anything"
	}
	kinds := slices.DeleteFunc(slices.Clone(s.Type), func(kind string) bool { return kind == "null" })
	return cmp.Or(strings.Join(kinds, " or "), "null")
}

// keyword counts even a first format as a change, since the text is then spelled another way.
func (d *diff) keyword(path, name, was, is string) {
	if was != is {
		d.add(breaking, path, fmt.Sprintf("changes its %s from %s to %s", name, cmp.Or(was, "none"), cmp.Or(is, "none")))
	}
}

func (d *diff) minimum(path string, was, is *int) {
	switch {
	case was != nil && (is == nil || *is < *was):
		d.add(breaking, path, fmt.Sprint("may now be less than ", *was))
	case is != nil && (was == nil || *is > *was):
		d.add(risky, path, fmt.Sprint("is now at least ", *is, mayNotRead))
	}
}

func (d *diff) enumeration(path string, was, is []*string) {
	switch {
	case was != nil && is == nil:
		d.add(risky, path, "is no longer an enumeration, and may have any value")
	case was == nil && is != nil:
		d.add(safe, path, "is now an enumeration")
	default:
		for _, v := range onlyIn(is, was) {
			d.add(risky, path, fmt.Sprintf("gains the value %q", v))
		}
		for _, v := range onlyIn(was, is) {
			d.add(safe, path, fmt.Sprintf("loses the value %q", v))
		}
	}
}

// onlyIn returns the values, other than null, of one enumeration that another lacks.
func onlyIn(one, other []*string) (values []string) {
	for _, v := range one {
		if v != nil && !slices.ContainsFunc(other, func(w *string) bool { return w != nil && *w == *v }) {
			values = append(values, *v)
		}
	}
	return values
}

// members takes each key of a map for an optional member.
func (d *diff) members(path string, was, is *schema.Schema) {
	for _, p := range was.Members {
		path, now := schema.Join(path, p.Name), cmp.Or(is.Member(p.Name), is.Values)
		required, stillRequired := slices.Contains(was.Required, p.Name), slices.Contains(is.Required, p.Name)
		switch {
		case now == nil:
			d.add(absenceFrom(was, p.Name), path, "is removed or renamed")
			continue
		case required && !stillRequired:
			d.add(breaking, path, "becomes optional")
		case stillRequired && !required:
			d.demand(path, "becomes required")
		}
		d.value(path, p.Schema, now, absenceFrom(was, p.Name))
	}
	for _, p := range is.Members {
		path := schema.Join(path, p.Name)
		switch {
		case was.Member(p.Name) != nil:
			continue
		case slices.Contains(is.Required, p.Name):
			d.demand(path, "is new and required")
		default:
			d.add(safe, path, "is new")
		}
		if was.Values != nil {
			d.value(path, was.Values, p.Schema, absenceFrom(was, p.Name))
		}
	}
}

func absenceFrom(object *schema.Schema, member string) level {
	if slices.Contains(object.Required, member) {
		return breaking
	}
	return risky
}

func (d *diff) mapValues(path string, was, is *schema.Schema) {
	switch {
	case was != nil && is != nil:
		d.value(schema.Join(path, "*"), was, is, breaking)
	case was != nil:
		d.add(risky, path, "is no longer a map, so any key that is not a member is removed")
	case is != nil:
		d.add(safe, path, "is now a map")
	}
}
