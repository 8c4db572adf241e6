package bus

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/hookbus/hookbus/bus/internal/filter"
	"github.com/hookbus/hookbus/bus/internal/view"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/schema"
	"github.com/hookbus/hookbus/internal/store/record"
)

// Filter narrows an endpoint's events by their content. It maps a dotted path in the payload to
// the values allowed there, and an event must satisfy every path:
//
//	bus.Filter{"severity": {"WARNING", "CRITICAL"}, "transaction.currency": {"COP"}}
//
// A path starts inside the payload, so it is "currency" and not "data.currency". An event that
// lacks a path is not sent. [Bus.FilterWarnings] finds paths and values that look like mistakes.
//
// A value is a string, a number, a bool or nil. Numbers compare by their exact value, and read
// back as [json.Number]. Where the payload has an array, one element that matches is enough.
type Filter map[string][]any

func (f Filter) encode() (map[string][]json.RawMessage, error) {
	encoded := make(map[string][]json.RawMessage, len(f))
	for path, values := range f {
		encoded[path] = make([]json.RawMessage, len(values))
		for i, v := range values {
			var err error
			if encoded[path][i], err = json.Marshal(v); err != nil {
				return nil, invalidf("filter: %.80q: %w", path, err)
			}
		}
	}
	if err := filter.Check(encoded); err != nil {
		return nil, invalid(fmt.Errorf("filter: %w", err))
	}
	return encoded, nil
}

func filterOf(encoded map[string][]json.RawMessage) Filter {
	f := make(Filter, len(encoded))
	for path, values := range encoded {
		f[path] = make([]any, len(values))
		for i, raw := range values {
			decoder := json.NewDecoder(bytes.NewReader(raw))
			decoder.UseNumber()
			_ = decoder.Decode(&f[path][i]) // It was checked before it was stored.
		}
	}
	return f
}

// FilterWarnings says what looks like a mistake in an endpoint's filter, going by the schemas that
// its types have in its version: a path that none lists, or a value that cannot occur there. Each
// is for people, and names the likely fix if there is one. The endpoint need not be stored.
//
// Such a filter is not refused, since a payload may have more than its schema lists. The portal and
// the console show the warnings.
func (b *Bus) FilterWarnings(ep Endpoint) []string {
	encoded, invalid := ep.Filter.encode()
	catalog, unknown := b.catalog.Public().In(ep.Version)
	if len(encoded) == 0 || invalid != nil || unknown != nil {
		return nil
	}
	wants := record.Endpoint{Settings: record.Settings{Events: ep.Events}}
	if len(ep.Events) == 0 {
		wants.Events = []string{"*"}
	}
	var schemas []*schema.Schema
	for _, info := range catalog.All() {
		if view.WantsType(&wants, info.Type) {
			s := new(schema.Schema)
			_ = json.Unmarshal(info.Schema, s) // One that could not be derived says nothing.
			schemas = append(schemas, s)
		}
	}
	return filter.Doubts(encoded, schemas)
}

// checkFilterSurvives refuses a move between versions after which a filter would silently stop matching.
// If the first is unknown, it asks that each path could match in some type.
func checkFilterSurvives(ep *record.Endpoint, from, to *events.Catalog) error {
	if len(ep.Filter) == 0 {
		return nil
	}
	before, after := wantedSchemas(ep, from), wantedSchemas(ep, to)
	for _, path := range slices.Sorted(maps.Keys(ep.Filter)) {
		var problems []string
		for _, eventType := range slices.Sorted(maps.Keys(after)) {
			was := new(schema.Schema)
			if from != nil {
				was = before[eventType].At(path)
			}
			if problem := mismatch(ep.Filter[path], was, after[eventType].At(path)); problem != "" {
				problems = append(problems, eventType+" "+problem)
			}
		}
		if len(problems) > 0 && (from != nil || len(problems) == len(after)) {
			return invalidf("filter: it reads %.80q, and in the version %s, %s (change the filter together with the version)", path, to.Version(), problems[0])
		}
	}
	return nil
}

// wantedSchemas returns those of the types that an endpoint asks for. A nil catalogue has none.
func wantedSchemas(ep *record.Endpoint, catalog *events.Catalog) map[string]*schema.Schema {
	all := make(map[string]*schema.Schema)
	if catalog == nil {
		return all
	}
	for _, info := range catalog.All() {
		if view.WantsType(ep, info.Type) {
			all[info.Type] = new(schema.Schema)
			_ = json.Unmarshal(info.Schema, all[info.Type]) // It was written from a Schema.
		}
	}
	return all
}

// mismatch says why a member that has changed can no longer have any of the values, or returns "".
// A member that is absent has no schema.
func mismatch(values []json.RawMessage, was, is *schema.Schema) string {
	fits := func(value json.RawMessage) bool {
		return schema.OfValue(value).Misfit(&schema.Schema{Type: is.Type}) == ""
	}
	switch {
	case was == nil:
	case is == nil:
		return "has no such member"
	case was.Kind() != is.Kind() && !slices.ContainsFunc(values, fits):
		return "has a JSON " + is.Kind() + " there"
	}
	return ""
}
