package record

import (
	"fmt"
	"maps"
	"slices"
)

// features names those that this release has, of all that an endpoint can need. What
// release 2 could do has no name.
var features []string

// Needs maps each feature that an endpoint needs to what it is needed for. A setting that an
// earlier release may safely ignore needs none.
type Needs map[string]Use

// Use is what a feature is needed for. One that is unknown counts as [ToMatch].
type Use string

const (
	// ToSend has a process without the feature decline the endpoint's deliveries.
	ToSend Use = "send"
	// ToMatch also says that the feature changes what the patterns or the filter mean. A
	// leader without it gives the endpoint every event of its tenant and agent, so a process
	// that has it must match each event again before it sends.
	ToMatch Use = "match"
)

// With returns n and one more need. Of two uses of a feature, the wider counts.
func (n Needs) With(feature string, use Use) Needs {
	all := Needs{feature: use}
	for name, use := range n {
		if name != feature || use != ToSend {
			all[name] = use
		}
	}
	return all
}

// Unmet returns those of the needs that this release lacks, sorted.
func (n Needs) Unmet() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(n)), func(name string) bool { return slices.Contains(features, name) })
}

// CheckNeeds marks e if it needs a feature that this release lacks.
func (e *Endpoint) CheckNeeds() {
	for _, name := range e.Needs.Unmet() {
		e.SetUnreadable(fmt.Errorf("%v needs the feature %.80q, which this release of hookbus lacks", e.ID, name))
		e.Unread.Wants = e.Unread.Wants || e.Needs[name] != ToSend
	}
}
