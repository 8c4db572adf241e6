package alerts_test

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestMain(m *testing.M) { storetest.Recycle(m) }

const (
	tenant   = rig.Tenant
	stranger = "org_2"
	// unknownID has the form of an alert's id.
	unknownID = "alert_0190a1b2c3d47000800000000000000f"
	// unrulyTitle has all that a mail program, Slack or a browser might act on.
	unrulyTitle = "Paid\r\nBcc: spy@example.com\n<!channel> @here <script>alert(1)</script> *bold* &amp; <https://example.com|Bogotá>"
	// unrulyLine is unrulyTitle on one line.
	unrulyLine = "Paid Bcc: spy@example.com <!channel> @here <script>alert(1)</script> *bold* &amp; <https://example.com|Bogotá>"
)

var (
	operator = events.Ref{ID: "user_1", Name: "Operator"}
	scout    = events.Ref{ID: "agent_1", Name: "Scout"}
	treasury = events.Ref{ID: "wallet_1", Name: "Treasury"}

	info     = alerts.Draft{Type: events.AlertNewCounterparty, Title: "A new address was paid"}
	warning  = alerts.Draft{Type: events.AlertWalletLowBalance, Title: "A wallet is low"}
	critical = alerts.Draft{Type: events.AlertBlockedAddress, Title: "A blocked address was tried"}
)

func onEachStore(t *testing.T, test func(*testing.T, storetest.Database)) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		t.Parallel()
		test(t, db)
	})
}

// app is one process of an application with alerts. Its helpers fail the test on
// an error.
type app struct {
	*alerts.Desk
	bus *rig.Rig
	t   *testing.T
}

// open returns an app whose bus is not running.
func open(t *testing.T, db storetest.Database, config alerts.Config) app {
	t.Helper()
	return openOn(t, bus.Config{Store: db.Open()}, config)
}

func openOn(t *testing.T, busConfig bus.Config, config alerts.Config) app {
	t.Helper()
	r := rig.New(t, busConfig)
	desk, err := alerts.New(t.Context(), r.Bus, config)
	r.Check(err)
	return app{Desk: desk, bus: r, t: t}
}

func (a app) start() app {
	a.bus.Start()
	return a
}

func (a app) raise(tenant string, draft alerts.Draft) events.Alert {
	a.t.Helper()
	alert, raised, err := a.Raise(a.t.Context(), tenant, draft)
	if err != nil || !raised {
		a.t.Fatalf("Raise(%q): raised %v, error %v", draft.Title, raised, err)
	}
	return alert
}

func (a app) acknowledge(id string) events.Alert {
	a.t.Helper()
	alert, err := a.Acknowledge(a.t.Context(), tenant, id, operator, "Looking")
	a.bus.Check(err)
	return alert
}

func (a app) resolve(id string) events.Alert {
	a.t.Helper()
	alert, err := a.Resolve(a.t.Context(), tenant, id, "Done")
	a.bus.Check(err)
	return alert
}

func (a app) get(id string) events.Alert {
	a.t.Helper()
	alert, err := a.Alert(a.t.Context(), tenant, id)
	a.bus.Check(err)
	return alert
}

// all returns a tenant's alerts, newest first.
func (a app) all(tenant string) []events.Alert {
	a.t.Helper()
	page, err := a.Alerts(a.t.Context(), alerts.Query{Tenant: tenant, Limit: 500})
	a.bus.Check(err)
	return page.Alerts
}

func (a app) prefer(tenant string, change func(*alerts.Preferences)) alerts.Preferences {
	a.t.Helper()
	p, err := a.UpdatePreferences(a.t.Context(), tenant, change)
	a.bus.Check(err)
	return p
}

func (a app) preferences(tenant string) alerts.Preferences {
	a.t.Helper()
	p, err := a.Preferences(a.t.Context(), tenant)
	a.bus.Check(err)
	return p
}

func (a app) exec(statement string, args ...any) {
	a.t.Helper()
	_, err := (*store.Store)(a.bus.Store()).SQL().Exec(a.t.Context(), statement, args...)
	a.bus.Check(err)
}

func (a app) column(query string, args ...any) []string {
	a.t.Helper()
	values, err := sqldb.Select(a.t.Context(), (*store.Store)(a.bus.Store()).SQL(), sqldb.ScanValue[string], query, args...)
	a.bus.Check(err)
	return values
}

// published returns the types of the events that are committed about one alert.
func (a app) published(id string) []string {
	a.t.Helper()
	return a.column(`SELECT type FROM hookbus_events WHERE ordering_key = $1 ORDER BY id`, id)
}

// awaitDeliveries waits until n of a subscriber's deliveries have the status.
func (a app) awaitDeliveries(subscriber string, status bus.DeliveryStatus, n int) []bus.Delivery {
	a.t.Helper()
	return a.bus.Await(bus.DeliveryQuery{Subscriber: subscriber, Status: status}, n)
}

func same[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func holds(t *testing.T, what, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%s lacks %q:\n%s", what, part, text)
		}
	}
}

func lacks(t *testing.T, what, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(text, part) {
			t.Errorf("%s has %q:\n%s", what, part, text)
		}
	}
}

func refused(t *testing.T, err, want error, message string) {
	t.Helper()
	if !errors.Is(err, want) || !strings.Contains(err.Error(), message) {
		t.Errorf("got the error %v, want %q with %q", err, want, message)
	}
}

func decode[T any](t *testing.T, text []byte) (v T) {
	t.Helper()
	if err := json.Unmarshal(text, &v); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return v
}

func each[T, R any](all []T, part func(T) R) []R {
	parts := make([]R, len(all))
	for i, v := range all {
		parts[i] = part(v)
	}
	return parts
}

func ids(all ...events.Alert) []string {
	return each(all, func(a events.Alert) string { return a.ID })
}

func sorted(all []string) []string { return slices.Sorted(slices.Values(all)) }

func attemptErrors(d bus.Delivery) []string {
	return each(d.Attempts, func(a bus.Attempt) string { return a.Error })
}
