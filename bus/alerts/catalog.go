package alerts

import (
	"fmt"
	"slices"

	"github.com/hookbus/hookbus/events"
)

// alertEvents matches the types that a desk publishes.
const alertEvents = "alert.*"

// ruleEvents has the built-in event that each rule reads.
var ruleEvents = map[Rule]events.Event{
	RulePaymentFailed:    events.PaymentFailed{},
	RulePaymentDenied:    events.PaymentDenied{},
	RuleAgentFrozen:      events.AgentFrozen{},
	RuleEndpointDisabled: events.EndpointDisabled{},
	RuleEndpointFailing:  events.EndpointFailing{},
}

// checkCatalog finds at the start what would keep an alert from being raised.
func checkCatalog(catalog *events.Catalog, rules []Rule) error {
	for _, e := range []events.Event{events.AlertCreated{}, events.AlertAcknowledged{}, events.AlertResolved{}} {
		if err := checkBuiltin(catalog, e); err != nil {
			return invalidf("alerts need %w", err)
		}
	}
	for i, rule := range rules {
		if err := checkBuiltin(catalog, ruleEvents[rule]); err != nil {
			return invalidf("Config.Rules[%d]: the rule %s needs %w (leave the rule out, and call Raise from a subscriber of your own)", i, rule, err)
		}
	}
	return nil
}

func checkBuiltin(catalog *events.Catalog, e events.Event) error {
	switch name := e.EventType(); {
	case catalog.IsBuiltin(name):
		return nil
	case slices.Contains(catalog.Types(), name):
		return fmt.Errorf("the built-in %s, which bus.Config.Events has replaced", name)
	default:
		return fmt.Errorf("the built-in %s, which bus.Config.Builtins leaves out", name)
	}
}

// hasWebhook reports whether an endpoint can hear of a new alert.
func (d *Desk) hasWebhook() bool {
	return !d.bus.Catalog().IsInternal(events.AlertCreated{}.EventType())
}
