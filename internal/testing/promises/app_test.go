package promises

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/retry"
)

// This file is the application that wrote the databases, and reads them again. Its
// names and values are in them, and so cannot change either.

const (
	masterKey = "a master key for fixtures only.."
	oldSecret = "whsec_dGhlIG9sZCBzZWNyZXQgb2YgYSBmaXh0dXJlLi4uLi4="
	secret    = "whsec_dGhlIG5ldyBzZWNyZXQgb2YgYSBmaXh0dXJlLi4uLi4="
	bearer    = "Bearer of-a-fixture"

	// origin has no port of its own: whatever is dialled leads to the receiver.
	origin     = "http://127.0.0.1"
	oneAttempt = "one-attempt"
	patient    = "patient" // two attempts at once, and the third a year later
	ledger     = "ledger"
	slackPath  = "/slack/chat.postMessage"

	idempotencyKey = "inv_1:paid"
	alertKey       = "low:wal_1"
	// refusal is the body of each failed attempt's answer, and is not text.
	refusal = "not now \xff\x00"
)

var occurredAt = time.Date(2026, time.March, 4, 5, 6, 7, 0, time.UTC)

// Each case is a tenant with one endpoint, whose path is the tenant's name.
const (
	finished = "finished" // delivered, and never to be sent again
	replayed = "replayed" // failed for good, with a replay in the intake
	retrying = "retrying" // a retry that waits, and an event behind it on its ordering key
	leased   = "leased"   // out under a lease that no dispatcher took
	marked   = "marked"   // likewise, under a lease that a mark gives (release 1 only)
	reported = "reported" // delivered by another process, whose report no relay has read
	unserved = "unserved" // in the intake, under an idempotency key
	rotated  = "rotated"  // likewise in the intake, for an endpoint with two secrets
	alerted  = "alerted"  // alerts, and the webhook of their preferences
)

// invoicePaid goes to endpoints.
type invoicePaid struct {
	Number int64  `json:"number"`
	Memo   string `json:"memo"`
}

func (invoicePaid) EventType() string { return "invoice.paid" }

// invoice has what a careless change of encoding would spoil.
var invoice = invoicePaid{Number: 9007199254740993, Memo: `<a&b> "é" \`}

const invoiceJSON = `{"number":9007199254740993,"memo":"<a&b> \"é\" \\"}`

// entryBooked goes to the subscriber.
type entryBooked struct {
	Case string `json:"case"`
}

func (entryBooked) EventType() string { return "entry.booked" }

func openStore(db storetest.Database) *outbox.Store {
	return db.Open(outbox.MasterKey([]byte(masterKey)))
}

// newBus is [newPruningBus] for a bus that prunes nothing, however old.
func newBus(t *testing.T, receiver *rig.Receiver, config bus.Config) *rig.Rig {
	t.Helper()
	config.Retention = -1
	return newPruningBus(t, receiver, config)
}

// newPruningBus completes config, and returns a bus that reaches only the receiver.
func newPruningBus(t *testing.T, receiver *rig.Receiver, config bus.Config) *rig.Rig {
	t.Helper()
	config.Events = []events.Event{invoicePaid{}, entryBooked{}, refundIssued{}, auditRequested{}, quoteSent{}}
	config.Policies = []retry.Policy{
		{Name: oneAttempt, Timeout: time.Minute},
		{Name: patient, Timeout: time.Minute, Delays: []time.Duration{time.Millisecond, 365 * day}},
	}
	config.Dial = receiver.Dial
	if config.Dial == nil {
		addr := addrOf(t, receiver)
		config.Dial = func(ctx context.Context, network, _ string) (net.Conn, error) {
			// The stored URLs are plain HTTP, which receivers in memory speak too.
			return (&tls.Dialer{Config: &tls.Config{RootCAs: receiver.Roots}}).DialContext(ctx, network, addr)
		}
	}
	return rig.New(t, config)
}

func addrOf(t *testing.T, receiver *rig.Receiver) string {
	t.Helper()
	u, err := url.Parse(receiver.URL)
	check(t, err)
	return u.Host
}

// subscribeLedger returns what the subscriber is called with.
func subscribeLedger(t *testing.T, b *rig.Rig) chan bus.Message[entryBooked] {
	t.Helper()
	calls := make(chan bus.Message[entryBooked], 16)
	check(t, bus.Subscribe(t.Context(), b.Bus, ledger, func(_ context.Context, m bus.Message[entryBooked]) error {
		calls <- m
		return nil
	}))
	return calls
}

// newDesk has the receiver stand in for Slack. The preferences select no alert for
// mail, so its server is never dialled.
func newDesk(t *testing.T, b *rig.Rig, receiver *rig.Receiver) *alerts.Desk {
	t.Helper()
	receiver.On(slackPath, func(w http.ResponseWriter, _ rig.Request) { fmt.Fprint(w, `{"ok":true}`) })
	desk, err := alerts.New(t.Context(), b.Bus, alerts.Config{
		Retention: -1,
		Mail:      &alerts.Mail{Addr: addrOf(t, receiver), From: "alerts@example.com"},
		Slack: &alerts.Slack{
			URL:       receiver.URL + "/slack",
			Token:     func(context.Context, string) (string, error) { return "token", nil },
			Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: receiver.Roots}, DisableKeepAlives: true},
		},
	})
	check(t, err)
	return desk
}

// endpointOf returns the settings of a case's endpoint.
func endpointOf(tenant string) bus.Endpoint {
	ep := bus.Endpoint{
		Tenant: tenant, URL: origin + "/" + tenant, Description: "The case " + tenant, Events: []string{"invoice.*"},
		Format: "standard", Secret: secret, Headers: map[string]string{"Authorization": bearer}, Status: bus.EndpointActive,
	}
	switch tenant {
	case replayed:
		ep.Policy = oneAttempt
	case retrying:
		// Its first delay outlasts the generator, and its MaxAge has long passed.
		ep.Policy = "conomy"
	case unserved:
		ep.Agent, ep.Filter, ep.RateLimit, ep.MaxConcurrency = "agt_1", bus.Filter{"memo": {invoice.Memo}}, 100, 4
	case rotated:
		ep.Secret = oldSecret
	case flushed, cancelled:
		ep.Policy = patient
	case scheduled:
		ep.Events = []string{"*"}
	case authorized:
		ep.Headers, ep.OAuth2 = nil, credentials()
	}
	return ep
}

func preferences() alerts.Preferences {
	var p alerts.Preferences
	p.Email.Enabled, p.Email.Address, p.Email.Types = true, "ops@example.com", []events.AlertType{events.AlertAgentSuspended}
	p.Webhook.Enabled, p.Webhook.URL, p.Webhook.Secret = true, origin+"/"+alerted, secret
	p.Webhook.Types = []events.AlertType{events.AlertWalletLowBalance, events.AlertUnusualActivity}
	p.Slack.Enabled, p.Slack.Channel = true, "#alerts"
	return p
}

func publish(t *testing.T, b *rig.Rig, tenant string, event events.Event, options ...bus.PublishOption) string {
	t.Helper()
	id, err := b.Publish(t.Context(), tenant, event, options...)
	check(t, err)
	return id
}
