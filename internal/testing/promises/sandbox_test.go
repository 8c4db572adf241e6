package promises

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/bus/consumer"
	"github.com/hookbus/hookbus/bus/forwarder"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
)

// This file is the application's second outbox, which it has had since release 3. That is in test
// mode and has versions, and some of its work never ends. Its names and values cannot change either.

// Each case is a tenant, as in app_test.go.
const (
	unpinned  = "unpinned"  // an endpoint from before the application had versions
	versioned = "versioned" // three undecided events on one key; an unread report says that the first is unwanted
	expired   = "expired"   // delivered, and its payload's time has ended
	failing   = "failing"   // announced as failing, with an open alert
	lapsed    = "lapsed"    // a lease ran out, and under the next an attempt has begun, of which no more was heard
	recalled  = "recalled"  // cancelled during such an attempt, with an event behind it on its ordering key
	committed = "committed" // for refunds, with its receipt in an unread report
	pulled    = "pulled"    // one on lease, one behind it on its key, and one whose acknowledgement is a command that waits
	held      = "held"      // a named endpoint that was edited and then held, with an event; and a deleted one
	answered  = "answered"  // requests to the portal, under idempotency keys
	merchant  = "merchant"  // two events on one key, shared with the platform: one in the queue, one in the intake
	platform  = "platform"  // its endpoint is paused
	erased    = "erased"    // a delivered event and an alert, erased by their subject
	erasing   = "erasing"   // a pending event and an alert whose erasure was cut short, and a later event
	forwarded = "forwarded" // forwarded and replayed, and then an unread report says that the broker is down
	consumed  = "consumed"  // a message that was stored, and one that was set aside
	kept      = "kept"      // older than a subscriber that has yet to catch up

	// For each of these, a command waits whose caller has died.
	toReplay = "to-replay" // delivered
	toRevive = "to-revive" // failed for good
	toSend   = "to-send"   // refused twice
	toFlush  = "to-flush"  // likewise
	toCancel = "to-cancel" // likewise
)

const (
	firstVersion  = "2026-01"
	secondVersion = "2026-06"

	service      = "payments"
	otherService = "billing"
	latecomer    = "latecomer"
	topic        = "events"
	notAnEvent   = "not an event"
	traceParent  = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
	traceState   = "vendor=a-b"

	endpointName = "orders"
	retiredName  = "retired"
	holdReason   = "It is under review"
	reference    = "ticket 7"

	payloadRetention = 60 * day
)

var owner = bus.Actor{Kind: bus.ActorUser, ID: "usr_1", Name: "Ana"}

type quoteSent struct {
	Amount string `json:"amount"`
}

func (quoteSent) EventType() string { return "quote.sent" }

// firstQuoteSent is the shape of the first version.
type firstQuoteSent struct {
	Total string `json:"total"`
}

func (firstQuoteSent) EventType() string { return "quote.sent" }

// eachSandbox is [eachReopened] for the sandboxes, so soon that their commands and leases still hold.
func eachSandbox(t *testing.T, test func(*testing.T, *reopened)) {
	t.Helper()
	reopenEach(t, 3, sandbox, 10*time.Second, test)
}

func openSandbox(db storetest.Database) *outbox.Store {
	return db.Open(outbox.MasterKey([]byte(masterKey)), outbox.TestMode())
}

func newSandboxBus(t *testing.T, receiver *rig.Receiver, config bus.Config) *rig.Rig {
	t.Helper()
	renamed := events.NewChange("total is now amount",
		func(q quoteSent) (firstQuoteSent, error) { return firstQuoteSent{Total: q.Amount}, nil },
		func(q firstQuoteSent) (quoteSent, error) { return quoteSent{Amount: q.Total}, nil })
	config.Source, config.Versions = service, []events.Version{{Name: firstVersion}, {Name: secondVersion, Changes: []events.Change{renamed}}}
	return newPruningBus(t, receiver, config)
}

func newSandboxDesk(t *testing.T, b *rig.Rig) *alerts.Desk {
	t.Helper()
	desk, err := alerts.New(t.Context(), b.Bus, alerts.Config{Retention: -1, Rules: []alerts.Rule{alerts.RuleEndpointFailing}})
	check(t, err)
	return desk
}

func alertsIn(t *testing.T, desk *alerts.Desk, tenant string) []events.Alert {
	t.Helper()
	page, err := desk.Alerts(t.Context(), alerts.Query{Tenant: tenant})
	check(t, err)
	return page.Alerts
}

// subscribeLatecomer returns the ids of the events that the subscriber is called with.
func subscribeLatecomer(t *testing.T, b *rig.Rig, options ...bus.SubscribeOption) chan string {
	t.Helper()
	calls := make(chan string, 16)
	check(t, bus.Subscribe(t.Context(), b.Bus, latecomer, func(_ context.Context, m bus.Message[auditRequested]) error {
		calls <- m.ID
		return nil
	}, options...))
	return calls
}

func forwarding(version string) forwarder.Config {
	return forwarder.Config{Name: "to-broker", Types: []string{"entry.*"}, Version: version}
}

func forwardTo(t *testing.T, b *rig.Rig, broker message.Publisher, version string) {
	t.Helper()
	check(t, forwarder.ToPublisher(t.Context(), b.Bus, broker, func(bus.Message[events.Raw]) string { return topic }, forwarding(version)))
}

// publishEntry gives the event all that a forwarder passes on.
func publishEntry(t *testing.T, b *rig.Rig) string {
	t.Helper()
	return publish(t, b, forwarded, entryBooked{Case: forwarded}, bus.Subject(subject), bus.Agent("agt_1"),
		bus.OrderingKey(orderingKey), bus.OccurredAt(occurredAt), bus.InTrace(traceParent, traceState))
}

func consuming() consumer.Config {
	return consumer.Config{Name: "from-broker", Types: []string{"*"}, Tenant: consumed}
}

// feed is a broker with one topic.
type feed chan *message.Message

func (f feed) Subscribe(context.Context, string) (<-chan *message.Message, error) { return f, nil }

func (feed) Close() error { return nil }

// consume returns once a consumer has acknowledged the message.
func consume(t *testing.T, b *rig.Rig, m brokerMessage) {
	t.Helper()
	ctx, cancel := context.WithTimeoutCause(t.Context(), rig.Patience, errors.New("the consumer has not acknowledged the message"))
	defer cancel()
	broker, msg := make(feed, 1), message.NewMessage(m.UUID, m.Body)
	broker <- msg
	go func() {
		select {
		case <-msg.Acked():
			cancel()
		case <-ctx.Done():
		}
	}()
	check(t, consumer.FromSubscriber(ctx, b.Bus, broker, topic, consuming()))
	if err := context.Cause(ctx); !errors.Is(err, context.Canceled) {
		t.Fatal(err)
	}
}

const (
	addPath     = "/api/endpoints"
	addRequest  = `{"url":"http://127.0.0.1/answered","events":["invoice.*"]}`
	testRequest = `{"type":"invoice.paid"}`
)

// ask posts to the portal as the owner of the case answered, with the path as the idempotency key.
func ask(t *testing.T, b *rig.Rig, path, body string) (answer string, repeated bool) {
	t.Helper()
	h, err := portal.New(b.Bus, portal.Config{
		Logger: slog.New(slog.DiscardHandler),
		Authenticate: func(*http.Request) (portal.Principal, error) {
			return portal.Principal{Tenant: answered, UserID: owner.ID, UserName: owner.Name, Scopes: []portal.Scope{portal.ScopeWrite}}, nil
		},
	})
	check(t, err)
	r, w := httptest.NewRequestWithContext(t.Context(), http.MethodPost, path, strings.NewReader(body)), httptest.NewRecorder()
	r.Header.Set("Content-Type", "application/json")
	r.Header.Set("Idempotency-Key", path)
	if h.ServeHTTP(w, r); w.Code/100 != 2 {
		t.Fatalf("POST %s: got %d: %s", path, w.Code, w.Body)
	}
	return w.Body.String(), w.Header().Get("Idempotent-Replayed") == "true"
}
