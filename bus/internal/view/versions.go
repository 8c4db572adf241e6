package view

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
)

// Versions are those that one process knows. The zero value knows none.
//
// A type's shapes are numbered from 0, and each lasts for one version or more.
type Versions struct {
	catalog *events.Catalog
	names   []string
	// changes holds, for each type, the places in names of the versions that change it.
	changes map[string][]int
	first   func() string
}

// NewVersions returns a catalogue's. First returns the store's first version, if it has one.
func NewVersions(catalog *events.Catalog, first func() string) *Versions {
	v := &Versions{catalog: catalog, changes: make(map[string][]int), first: first}
	for i, version := range catalog.Versions() {
		v.names = append(v.names, version.Name)
		for _, change := range version.Changes {
			v.changes[change.Type] = append(v.changes[change.Type], i)
		}
	}
	return v
}

// Oldest returns the name of that version, or "".
func (v *Versions) Oldest() string {
	if len(v.names) == 0 {
		return ""
	}
	return v.names[0]
}

// Name returns the version that a stored name stands for. None stands for the first that the
// application ever had, and not for whichever is the oldest now.
func (v *Versions) Name(stored string) string {
	if stored != "" || len(v.names) == 0 {
		return stored
	}
	return cmp.Or(v.first(), v.names[0])
}

// place returns the index of a stored version, or -1 if this process lacks it.
func (v *Versions) place(stored string) int {
	if len(v.names) == 0 && stored == "" {
		return 0
	}
	return slices.Index(v.names, v.Name(stored))
}

// Stamp returns the [record.Event.Version] for a payload that has a type's shape in a version.
func (v *Versions) Stamp(eventType, version string) string {
	at := slices.Index(v.names, version)
	if at < 0 {
		return version
	}
	if since := v.since(eventType, v.shapeAt(eventType, at)); since != version {
		return version + " " + since
	}
	return version
}

// StampUnknown is Stamp for a received event whose version this process lacks. One that has it goes
// by it. The others take the payload for their newest shape, unless they know the type to change.
func (v *Versions) StampUnknown(eventType, version string) string {
	version = strings.ReplaceAll(version, " ", "_")
	if len(v.changes[eventType]) > 0 {
		return version
	}
	return version + " " + v.Stamp(eventType, v.catalog.Version())
}

// Published returns the version that an event was published in.
func (v *Versions) Published(e *record.Event) string {
	published, _, _ := strings.Cut(e.Version, " ")
	return v.Name(published)
}

// shapeAt returns the number of a type's shape in the version at a place.
func (v *Versions) shapeAt(eventType string, place int) int {
	n, _ := slices.BinarySearch(v.changes[eventType], place+1)
	return n
}

// since returns the first version in which a type has a shape.
func (v *Versions) since(eventType string, shape int) string {
	if shape == 0 {
		return v.names[0]
	}
	return v.names[v.changes[eventType][shape-1]]
}

// route returns the shape that an event is stored in, and the one that a version has.
func (v *Versions) route(e *record.Event, version string) (from, to int, err error) {
	wanted := v.place(version)
	if wanted < 0 {
		return 0, 0, v.unknown("it is wanted in", v.Name(version))
	}
	if events.Reserved(e.Type) {
		return 0, 0, nil
	}
	for name := range strings.SplitSeq(e.Version, " ") {
		if name != "" && len(v.names) == 0 && v.first != nil && name == v.first() {
			return 0, 0, nil // That is what the application had before it listed versions.
		}
		if stored := v.place(name); stored >= 0 {
			return v.shapeAt(e.Type, stored), v.shapeAt(e.Type, wanted), nil
		}
	}
	return 0, 0, v.unknown("it was published in", v.Published(e))
}

func (v *Versions) unknown(role, name string) error {
	return fmt.Errorf("cannot convert the event: %s the version %.80q, which this process does not have", role, name)
}

func (v *Versions) convert(eventType string, payload []byte, from, to int) ([]byte, error) {
	return v.catalog.Convert(eventType, payload, v.since(eventType, from), v.since(eventType, to))
}
