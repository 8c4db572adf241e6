package promises

import (
	"context"
	"database/sql"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// This file is what the application of app_test.go has gained since release 1. Its names
// and values cannot change either.

// Each case is a tenant, as in app_test.go.
const (
	described  = "described"  // delivered, with a subject and keys to find it by
	tested     = "tested"     // a test event in the intake
	authorized = "authorized" // in the intake, for an endpoint with OAuth 2
	scheduled  = "scheduled"  // an event that waits and one that was cancelled, each before its twin
	flushed    = "flushed"    // refused twice, and flushed while no relay ran
	cancelled  = "cancelled"  // likewise cancelled, with an event behind it on its ordering key
	backfilled = "backfilled" // three events older than a paused endpoint, two of them backfilled, and a newer one
	admitted   = "admitted"   // in the intake and older than its endpoint, which a backfill has opened to it
	refused    = "refused"    // answered 503, in a report that no relay has read
	gone       = "gone"       // likewise answered 410
	handled    = "handled"    // for refunds: one with a receipt and no outcome, and one in the intake
	declined   = "declined"   // for the auditor, which was paused after a process declined it
	retained   = "retained"   // a resolved alert
	nudged     = "nudged"     // events that nobody wants, one of which a nudge names (from release 3 on)
)

const (
	// refunds is a transactional subscriber.
	refunds = "refunds"
	// auditor has the claims of a process that crashed, and of one that stopped.
	auditor        = "auditor"
	stoppedPattern = "payment.denied"

	subject     = "inv_é/1"
	orderingKey = "inv_1"
	source      = "provider"
	tokenPath   = "/token"

	// These are the idempotency keys of the scheduled events.
	waitingKey   = "txn_1:waits"
	cancelledKey = "txn_1:cancelled"

	day = 24 * time.Hour
	// retention is what the generator's buses declare. Its alerts are kept for ever.
	retention = 90 * day
)

type refundIssued struct{}

func (refundIssued) EventType() string { return "refund.issued" }

type auditRequested struct{}

func (auditRequested) EventType() string { return "audit.requested" }

// capture has a twin, and a subject of its own.
var capture = events.TransactionCaptured{Transaction: events.Transaction{
	ID: "txn_1", ExternalID: "ext_1", TotalAmount: "10.50", PurchaseAmount: "10.00", Currency: "EUR", Status: events.StatusCaptured,
}}

func credentials() bus.EndpointOAuth2 {
	return bus.EndpointOAuth2{
		TokenURL: origin + tokenPath, ClientID: "client", ClientSecret: "of-a-fixture",
		Scopes: []string{"read", "write"}, Audience: "invoices", Resource: "urn:invoices",
	}
}

func issueToken(w http.ResponseWriter, _ rig.Request) {
	w.Header().Set("Content-Type", "application/json")
	fmt.Fprint(w, `{"access_token":"issued","token_type":"Bearer"}`)
}

func subscribeRefunds(t *testing.T, b *rig.Rig, calls chan<- bus.Message[events.Raw]) {
	t.Helper()
	check(t, bus.SubscribeRawTx(t.Context(), b.Bus, refunds, []string{"refund.*"},
		func(_ context.Context, _ *sql.Tx, m bus.Message[events.Raw]) error {
			calls <- m
			return nil
		}))
}

func subscribeAuditor(t *testing.T, b *rig.Rig, calls chan<- bus.Message[events.Raw], pattern string) {
	t.Helper()
	check(t, bus.SubscribeRaw(t.Context(), b.Bus, auditor, []string{pattern}, func(_ context.Context, m bus.Message[events.Raw]) error {
		calls <- m
		return nil
	}))
}

// endpointIn returns a case's endpoint as it is stored.
func endpointIn(t *testing.T, b *rig.Rig, tenant string) bus.Endpoint {
	t.Helper()
	endpoints, err := b.Endpoints(t.Context(), tenant)
	check(t, err)
	return only(t, "endpoints of "+tenant, endpoints)
}

func eventIn(t *testing.T, b *rig.Rig, tenant, id string) bus.Event {
	t.Helper()
	e, err := b.Event(t.Context(), tenant, id)
	check(t, err)
	return e
}

// deliveryIn returns an event's one delivery, with all that was sent.
func deliveryIn(t *testing.T, b *rig.Rig, tenant, eventID string) bus.Delivery {
	t.Helper()
	return only(t, "deliveries of an event of "+tenant, eventIn(t, b, tenant, eventID).Deliveries)
}

func only[T any](t *testing.T, what string, all []T) T {
	t.Helper()
	if len(all) != 1 {
		t.Fatalf("got %d %s, want 1", len(all), what)
	}
	return all[0]
}
