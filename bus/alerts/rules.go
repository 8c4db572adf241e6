package alerts

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// A Rule raises alerts from the application's own events, and never from those
// that were received from outside. Those of internal types count, and those that only
// subscribers get. Its value is the name of its subscriber.
//
// An event raises at most one alert, however often it is handled. No rule listens
// to the events of alerts, so rules cannot feed each other.
type Rule string

const (
	// RulePaymentFailed raises FAILED_TRANSACTION for payment.failed. A payment has at most one open.
	RulePaymentFailed Rule = "alerts.payment-failed"
	// RulePaymentDenied raises POLICY_VIOLATION for payment.denied. A payment has at most one open.
	RulePaymentDenied Rule = "alerts.payment-denied"
	// RuleAgentFrozen raises AGENT_SUSPENDED for an agent.frozen that no person asked for, which
	// has no frozenBy. An agent has at most one open.
	RuleAgentFrozen Rule = "alerts.agent-frozen"
	// RuleEndpointDisabled raises ENDPOINT_DISABLED when the bus disables an endpoint. An endpoint has
	// at most one open.
	RuleEndpointDisabled Rule = "alerts.endpoint-disabled"
	// RuleEndpointFailing raises ENDPOINT_FAILING for each hookbus.endpoint.failing, and resolves it on
	// hookbus.endpoint.recovered. The alert of an endpoint that never recovers stays open.
	//
	// Mail and Slack tell only of new alerts, so a recovery also raises an ENDPOINT_RECOVERED, which
	// is resolved at once.
	RuleEndpointFailing Rule = "alerts.endpoint-failing"
)

// AllRules returns every rule, for [Config.Rules].
func AllRules() []Rule {
	return []Rule{RulePaymentFailed, RulePaymentDenied, RuleAgentFrozen, RuleEndpointDisabled, RuleEndpointFailing}
}

func checkRules(rules []Rule) error {
	for i, rule := range rules {
		if err := checkOneOf(fmt.Sprintf("Config.Rules[%d]", i), rule, AllRules()); err != nil {
			return err
		}
	}
	return nil
}

func (d *Desk) subscribeRules(ctx context.Context, rules []Rule) (err error) {
	for _, rule := range slices.Compact(slices.Sorted(slices.Values(rules))) {
		switch rule {
		case RulePaymentFailed:
			err = subscribeRule(ctx, d, rule, paymentFailed)
		case RulePaymentDenied:
			err = subscribeRule(ctx, d, rule, paymentDenied)
		case RuleAgentFrozen:
			err = subscribeRule(ctx, d, rule, agentFrozen)
		case RuleEndpointDisabled:
			err = subscribeRule(ctx, d, rule, endpointDisabled)
		case RuleEndpointFailing:
			err = d.subscribeFailing(ctx)
		}
		if err != nil {
			return fmt.Errorf("switch on the rule %s: %w", rule, err)
		}
	}
	return nil
}

// finding is what a rule makes of an event.
type finding struct {
	kind           events.AlertType
	title, message string
	// subject is the id of what is wrong, which has one open alert at a time.
	subject string
	// facts become the alert's metadata.
	facts facts
	// ends is set on good news, to the finding that it puts an end to.
	ends *finding
}

type facts struct {
	EventID         string        `json:"eventId"`
	PaymentID       string        `json:"paymentId,omitempty"`
	Amount          events.Amount `json:"amount,omitempty"`
	Currency        string        `json:"currency,omitempty"`
	Recipient       string        `json:"recipient,omitempty"`
	TransactionHash string        `json:"transactionHash,omitempty"`
	EndpointID      string        `json:"endpointId,omitempty"`
}

func paymentFailed(e events.PaymentFailed) (finding, bool) {
	return finding{
		kind: events.AlertFailedTransaction, subject: e.PaymentID,
		title:   "A " + payment(e.Amount, e.Currency) + " failed",
		message: e.Error,
		facts:   facts{PaymentID: e.PaymentID, Amount: e.Amount, Currency: e.Currency, TransactionHash: e.TransactionHash},
	}, true
}

func paymentDenied(e events.PaymentDenied) (finding, bool) {
	return finding{
		kind: events.AlertPolicyViolation, subject: e.PaymentID,
		title:   "Policy denied a " + payment(e.Amount, e.Currency),
		message: strings.Join(e.Reasons, "\n"),
		facts:   facts{PaymentID: e.PaymentID, Amount: e.Amount, Currency: e.Currency, Recipient: e.Recipient},
	}, true
}

// payment names no sum for an event that has none, as one may that was published as JSON,
// or by a process that has replaced its type.
func payment(amount events.Amount, currency string) string {
	if amount == "" {
		return "payment"
	}
	return "payment of " + money(amount, currency)
}

func agentFrozen(e events.AgentFrozen) (finding, bool) {
	return finding{
		kind: events.AlertAgentSuspended, subject: e.AgentID,
		title:   "An agent was suspended automatically",
		message: e.Reason,
	}, e.FrozenBy == ""
}

// endpointDisabled leaves the endpoint's URL out, since that may hold a token.
func endpointDisabled(e events.EndpointDisabled) (finding, bool) {
	return finding{
		kind: events.AlertEndpointDisabled, subject: e.EndpointID,
		title:   fmt.Sprintf("The webhook endpoint %s was disabled", e.EndpointID),
		message: fmt.Sprintf("Nothing is sent to it until it is enabled again: %s.", e.Reason),
		facts:   facts{EndpointID: e.EndpointID},
	}, true
}

func (f finding) key(agent string) string {
	if f.subject == "" {
		return ""
	}
	return keyOf(f.kind, agent, f.subject)
}

// draft cuts the event's text to fit, since an alert that is refused warns nobody.
func (f finding) draft(eventID, agent string) (Draft, error) {
	draft := Draft{
		Type: f.kind, Title: fitProse(f.title, maxTitleLength), Message: fitProse(f.message, maxProseLength),
		Agent: events.Ref{ID: agent}, Key: f.key(agent),
	}
	var err error
	f.facts.EventID = eventID
	if draft.Metadata, err = json.Marshal(f.facts); len(draft.Metadata) > maxMetadataLength {
		draft.Metadata, err = json.Marshal(facts{EventID: eventID})
	}
	return draft, err
}

func subscribeRule[E events.Event](ctx context.Context, d *Desk, rule Rule, find func(E) (finding, bool)) error {
	return bus.Subscribe(ctx, d.bus, string(rule), func(ctx context.Context, m bus.Message[E]) error {
		f, found := find(m.Event)
		if !found || m.Source != "" {
			return nil
		}
		return d.raiseOnce(ctx, receipt{tenant: m.Tenant, subscriber: string(rule), eventID: m.ID}, m.Agent, m.Subject, f)
	})
}

// raiseOnce rolls its alert back if the event turns out to have a receipt, and raises none for
// one that has been erased meanwhile.
func (d *Desk) raiseOnce(ctx context.Context, r receipt, agent, subject string, f finding) error {
	draft, err := f.draft(r.eventID, agent)
	if err != nil {
		return bus.Permanent(err)
	}
	draft.Subject = subject
	raise := func(tx sqldb.Tx) error {
		if err := d.store.HoldPayload(ctx, tx, r.eventID); err != nil {
			return err
		}
		alert, _, err := d.RaiseTx(ctx, tx.SQL(), r.tenant, draft)
		if err == nil && f.ends != nil {
			err = d.resolveEnded(ctx, tx, r.tenant, f.ends.key(agent), alert.ID)
		}
		if err != nil {
			return err
		}
		r.alertID = alert.ID
		return r.write(ctx, d.store.Backend(), tx)
	}
	err = d.turns.Do(ctx, func() error { return d.store.Transact(ctx, raise) })
	switch {
	case errors.Is(err, errHandled), errors.Is(err, bus.ErrErased):
		return nil
	case errors.Is(err, bus.ErrInvalid):
		return bus.Permanent(err)
	}
	return err
}
