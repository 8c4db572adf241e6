package web

import (
	"encoding/json"
	"slices"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
)

// modeHeader says "live" or "test" in every answer.
const modeHeader = "Webhook-Mode"

// Features says what an application has, so that its pages speak of nothing else.
type Features struct {
	TestMode, TestEvents, Agents bool
}

// FeaturesOf takes a bus to have agents if one of the types that tenants see has an "agentId".
func FeaturesOf(b *bus.Bus) Features {
	return Features{
		TestMode: b.TestMode(), TestEvents: b.SendsTestEvents(),
		Agents: slices.ContainsFunc(b.Catalog().Public().All(), namesAgent),
	}
}

func namesAgent(info events.Info) bool {
	var schema struct{ Properties map[string]json.RawMessage }
	return json.Unmarshal(info.Schema, &schema) == nil && schema.Properties["agentId"] != nil
}

func (f Features) mode() store.Mode {
	if f.TestMode {
		return store.Test
	}
	return store.Live
}
