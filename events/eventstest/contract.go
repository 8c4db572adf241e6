package eventstest

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/schema"
)

// A contract is what receivers may rely on, in the form in which the file holds it.
type contract struct {
	Versions []string           `json:"versions,omitempty"`
	Types    map[string]history `json:"types"`
}

// A history is a type's oldest shape, and what became of it.
type history struct {
	Internal bool `json:"internal,omitempty"`
	shape
	// Changes has an entry for each version with an [events.Change] for the type. The entry is
	// zero if that changes only what the values mean.
	Changes map[string]shape `json:"changes,omitempty"`
}

// A shape is either built in, or has a schema.
type shape struct {
	Builtin bool           `json:"builtin,omitempty"`
	Schema  *schema.Schema `json:"schema,omitempty"`
}

func (h history) changedIn(version string) bool {
	_, changed := h.Changes[version]
	return changed
}

// shapeIn returns a type's shape in a version. For "" that is the oldest.
func (c contract) shapeIn(version, eventType string) shape {
	h := c.Types[eventType]
	for _, v := range slices.Backward(c.Versions[:slices.Index(c.Versions, version)+1]) {
		if s := h.Changes[v]; s != (shape{}) {
			return s
		}
	}
	return h.shape
}

// before returns the version before one, or "".
func (c contract) before(version string) string {
	if i := slices.Index(c.Versions, version); i > 0 {
		return c.Versions[i-1]
	}
	return ""
}

// newest returns the last version, or "".
func (c contract) newest() string {
	if len(c.Versions) == 0 {
		return ""
	}
	return c.Versions[len(c.Versions)-1]
}

func contractOf(catalog *events.Catalog) (contract, error) {
	c := contract{Types: make(map[string]history)}
	versions, first := catalog.Versions(), ""
	if len(versions) > 0 {
		first = versions[0].Name
	}
	oldest, err := shapesIn(catalog, first)
	if err != nil {
		return contract{}, err
	}
	for name, s := range oldest {
		c.Types[name] = history{Internal: catalog.IsInternal(name), shape: s, Changes: make(map[string]shape)}
	}
	for _, v := range versions {
		shapes, err := shapesIn(catalog, v.Name)
		if err != nil {
			return contract{}, err
		}
		for _, change := range v.Changes {
			s := shapes[change.Type]
			if bytes.Equal(s.Schema.Text(), c.shapeIn(c.newest(), change.Type).Schema.Text()) {
				s = shape{}
			}
			c.Types[change.Type].Changes[v.Name] = s
		}
		c.Versions = append(c.Versions, v.Name)
	}
	return c, nil
}

func shapesIn(catalog *events.Catalog, version string) (map[string]shape, error) {
	catalog, err := catalog.In(version)
	if err != nil {
		return nil, err
	}
	shapes, err := schemasOf(catalog)
	for name := range shapes {
		if catalog.IsBuiltin(name) {
			shapes[name] = shape{Builtin: true}
		}
	}
	return shapes, err
}

// builtinSchemas returns what the file leaves out. A release only adds to these, so the
// present ones can stand for those of the time when it was written.
var builtinSchemas = sync.OnceValues(func() (map[string]shape, error) {
	catalog, err := events.NewCatalog()
	if err != nil {
		return nil, err
	}
	return schemasOf(catalog)
})

func schemasOf(catalog *events.Catalog) (map[string]shape, error) {
	shapes := make(map[string]shape)
	for _, info := range catalog.All() {
		s := new(schema.Schema)
		if err := json.Unmarshal(info.Schema, s); err != nil {
			return nil, fmt.Errorf("read the schema of %s: %w", info.Type, err)
		}
		normalise(s)
		shapes[info.Type] = shape{Schema: s}
	}
	return shapes, nil
}

// normalise rids s, which may be nil, of what is no promise: examples, and the order of members.
func normalise(s *schema.Schema) {
	if s == nil {
		return
	}
	s.Examples = nil
	slices.Sort(s.Required)
	slices.SortFunc(s.Members, func(a, b schema.Property) int { return strings.Compare(a.Name, b.Name) })
	for _, p := range s.Members {
		normalise(p.Schema)
	}
	normalise(s.Items)
	normalise(s.Values)
}
