package bus

import (
	"maps"
	"slices"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/retry"
	"github.com/hookbus/hookbus/signer"
)

// Catalog returns the event types that the bus knows: those of [Config.Builtins] and
// [Config.Events]. Show a tenant only its [events.Catalog.Public] part.
func (b *Bus) Catalog() *events.Catalog { return b.catalog }

// Formats returns the formats that an endpoint can name, sorted by name: the
// built-in ones and those in [Config.Formats].
func (b *Bus) Formats() []signer.Format { return sortedByName(b.registry.formats) }

// Policies returns the retry policies that an endpoint can name, sorted by name:
// the built-in ones and those in [Config.Policies].
func (b *Bus) Policies() []retry.Policy {
	policies := sortedByName(b.registry.policies)
	for i := range policies {
		policies[i].Delays = slices.Clone(policies[i].Delays)
	}
	return policies
}

func sortedByName[T any](byName map[string]T) []T {
	values := make([]T, 0, len(byName))
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		values = append(values, byName[name])
	}
	return values
}
