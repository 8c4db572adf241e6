package promises

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/signer"
)

func TestDatabaseNeedsItsMasterKey(t *testing.T) {
	eachSample(t, 1, func(t *testing.T, db storetest.Database, _ manifest) {
		if _, err := db.TryOpen(); !errors.Is(err, outbox.ErrMasterKey) {
			t.Errorf("opening it without a key: got %v, want ErrMasterKey", err)
		}
	})
}

func TestDatabaseHasItsWorkFinished(t *testing.T) {
	eachSample(t, 1, func(t *testing.T, db storetest.Database, m manifest) {
		r := resumed{manifest: m, receiver: rig.NewReceiver(t)}
		r.bus = newBus(t, r.receiver, bus.Config{Store: openStore(db)})
		r.calls = subscribeLedger(t, r.bus)
		r.desk = newDesk(t, r.bus, r.receiver)
		m.finish(t, r.bus, r.receiver)

		t.Run("endpoints", r.checkEndpoints)
		t.Run("webhooks", r.checkWebhooks)
		t.Run("log", r.checkLog)
		t.Run("subscriber", r.checkSubscriber)
		t.Run("alerts", r.checkAlerts)
		t.Run("channels", r.checkChannels)
		t.Run("new work", r.checkNewWork)
	})
}

// finish runs b until the work is done, and returns what the subscribers of cases_test.go
// were called with.
func (m manifest) finish(t *testing.T, b *rig.Rig, receiver *rig.Receiver) (calls chan bus.Message[events.Raw]) {
	t.Helper()
	defer b.Stop()
	if m.release == 1 {
		b.Start().Settle()
		return nil
	}
	receiver.On(tokenPath, issueToken)
	calls = make(chan bus.Message[events.Raw], 16)
	subscribeRefunds(t, b, calls)
	subscribeAuditor(t, b, calls, auditRequested{}.EventType())
	b.Start()
	// The pause keeps the newer event behind the backfill, until that has been served.
	awaitRows(t, b, "hookbus_intake", 0)
	b.SetStatus(endpointIn(t, b, backfilled), bus.EndpointActive)
	check(t, b.ResumeSubscriber(t.Context(), auditor))
	b.Settle()
	return calls
}

// resumed is a database after this version has done all the work in it.
type resumed struct {
	manifest
	bus      *rig.Rig
	desk     *alerts.Desk
	receiver *rig.Receiver
	calls    chan bus.Message[entryBooked]
}

func equal[T any](t *testing.T, what string, got, want T, options ...cmp.Option) {
	t.Helper()
	if diff := cmp.Diff(want, got, append(options, cmpopts.EquateEmpty())...); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func verify(t *testing.T, format signer.Format, got rig.Request, secret string) signer.Verified {
	t.Helper()
	v, err := format.Verify(got.Header, got.Body, []string{secret}, got.At)
	if err != nil {
		t.Fatalf("the webhook at %s: %v", got.Path, err)
	}
	return v
}

func checkInvoice(t *testing.T, got rig.Request) {
	t.Helper()
	v := verify(t, signer.Standard(), got, secret)
	equal(t, got.Path, []string{v.Type, string(v.Data), got.Header.Get("Authorization")}, []string{"invoice.paid", invoiceJSON, bearer})
}

func (r resumed) checkEndpoints(t *testing.T) {
	for tenant := range r.Events {
		got, err := r.bus.Endpoints(t.Context(), tenant)
		check(t, err)
		want := endpointOf(tenant)
		want.Secret, want.Headers["Authorization"] = signer.Mask, "***"
		if tenant == rotated {
			want.OldSecretExpiresAt = time.Date(2200, time.January, 1, 0, 0, 0, 0, time.UTC)
		}
		equal(t, tenant, got, []bus.Endpoint{want}, cmpopts.IgnoreFields(want, "ID", "CreatedAt", "UpdatedAt"))
	}
}

func (r resumed) checkWebhooks(t *testing.T) {
	for tenant, want := range r.Events {
		if tenant == finished || tenant == reported {
			want = nil
		}
		equal(t, "the events sent to "+tenant, r.receiver.IDs("/"+tenant), want)
		for _, got := range r.receiver.Got("/" + tenant) {
			checkInvoice(t, got)
			switch tenant {
			case rotated:
				verify(t, signer.Standard(), got, oldSecret)
			case unserved:
				equal(t, "when it occurred", verify(t, signer.Standard(), got, secret).OccurredAt, occurredAt)
			}
		}
	}
}

func (r resumed) checkLog(t *testing.T) {
	made := func(tenant string, number int) bus.Attempt {
		return bus.Attempt{Number: number, StatusCode: 200, URL: "http://127.0.0.1/" + tenant}
	}
	old := func(tenant string) bus.Attempt {
		a := made(tenant, 1)
		if r.release == 1 {
			a.URL = "" // It logged nothing of a request.
		}
		return a
	}
	failed := func(tenant string) bus.Attempt {
		a := old(tenant)
		a.StatusCode, a.Error, a.Response = 503, "the endpoint answered 503 Service Unavailable", []byte(refusal+"\n")
		return a
	}
	logs := map[string][][]bus.Attempt{
		finished: {{old(finished)}},
		replayed: {{failed(replayed), made(replayed, 1)}},
		retrying: {{failed(retrying), made(retrying, 2)}, {made(retrying, 1)}},
		leased:   {{made(leased, 1)}},
		reported: {{old(reported)}},
		unserved: {{made(unserved, 1)}},
		rotated:  {{made(rotated, 1)}},
	}
	if r.release == 1 {
		logs[marked] = [][]bus.Attempt{{made(marked, 1)}}
	}
	for tenant, want := range logs {
		var got [][]bus.Attempt
		for _, id := range r.Events[tenant] {
			page, err := r.bus.Deliveries(t.Context(), bus.DeliveryQuery{Tenant: tenant, EventID: id, Status: bus.DeliverySucceeded})
			check(t, err)
			for _, d := range page.Deliveries {
				got = append(got, d.Attempts)
				if d.PublishedAt.Sub(r.LeasedAt).Abs() > time.Minute {
					t.Errorf("%s was published at %v, want about %v", tenant, d.PublishedAt, r.LeasedAt)
				}
			}
		}
		equal(t, "the attempts of "+tenant, got, want, cmpopts.IgnoreFields(bus.Attempt{}, "At", "Duration", "Header"))
	}
}

func (r resumed) checkSubscriber(t *testing.T) {
	equal(t, "the number of calls", len(r.calls), 2)
	got := make(map[string]string)
	for range len(r.calls) {
		m := <-r.calls
		got[m.Event.Case] = m.ID
		equal(t, "the tenant", m.Tenant, m.Event.Case)
	}
	equal(t, "the events", got, r.Entries)
}

func (r resumed) checkAlerts(t *testing.T) {
	page, err := r.desk.Alerts(t.Context(), alerts.Query{Tenant: alerted})
	check(t, err)
	equal(t, "the alerts", page.Alerts, []events.Alert{r.Fresh, r.Seen})

	again, _, err := r.desk.Raise(t.Context(), alerted, alerts.Draft{Type: r.Fresh.Type, Title: "Again", Key: alertKey})
	check(t, err)
	equal(t, "the alert that holds the key", again.ID, r.Fresh.ID)

	got, err := r.desk.Preferences(t.Context(), alerted)
	check(t, err)
	want := preferences()
	want.Webhook.Secret = signer.Mask
	equal(t, "the preferences", got, want, cmpopts.IgnoreFields(want.Webhook, "EndpointID"))
}

func (r resumed) checkChannels(t *testing.T) {
	webhooks, posts := r.receiver.Got("/"+alerted), r.receiver.Got(slackPath)
	if len(webhooks) != 1 || len(posts) != 1 {
		t.Fatalf("got %d webhooks and %d posts to Slack, want one of each", len(webhooks), len(posts))
	}
	if v := verify(t, signer.ContoAlerts(), webhooks[0], secret); v.Type != "alert.created" || !strings.Contains(string(v.Data), r.Fresh.ID) {
		t.Errorf("the webhook is %s %s, want alert.created for %s", v.Type, v.Data, r.Fresh.ID)
	}
	if post := string(posts[0].Body); !strings.Contains(post, `"#alerts"`) || !strings.Contains(post, r.Fresh.Title) {
		t.Errorf("Slack got %s, want %q in #alerts", post, r.Fresh.Title)
	}
}

func (r resumed) checkNewWork(t *testing.T) {
	b := newBus(t, r.receiver, bus.Config{Store: r.bus.Store()})
	repeat := publish(t, b, unserved, invoice, bus.Agent("agt_1"), bus.IdempotencyKey(idempotencyKey))
	equal(t, "the event that holds the idempotency key", repeat, r.Events[unserved][0])

	id := publish(t, b, unserved, invoice, bus.Agent("agt_1"))
	b.Start().Settle()
	equal(t, "the events sent", r.receiver.IDs("/"+unserved), []string{repeat, id})
}
