package promises

import (
	"encoding/json"
	"errors"
	"flag"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
)

var generate = flag.Bool("generate", false, "write "+latest.dir()+", which must not exist")

func TestGenerate(t *testing.T) {
	if !*generate {
		// It is not skipped, so that a skip can always mean that something is missing.
		return
	}
	if _, err := os.Stat(latest.dir()); !errors.Is(err, fs.ErrNotExist) {
		t.Fatalf("%s exists, and is never overwritten (if it was never released, delete it first)", latest.dir())
	}
	for _, server := range []string{"HOOKBUS_TEST_POSTGRES", "HOOKBUS_TEST_MYSQL"} {
		if os.Getenv(server) == "" {
			t.Fatal(server + " is not set")
		}
	}
	dir := t.TempDir()
	write := func(name string, content []byte) { check(t, os.WriteFile(filepath.Join(dir, name), content, 0o644)) }
	writeJSON := func(name string, value any) {
		text, err := json.MarshalIndent(value, "", "\t")
		check(t, err)
		write(name, append(text, '\n'))
	}
	save := func(which mode, db storetest.Database, content []byte, m manifest) {
		databaseFile, manifestFile := which.files(db)
		write(databaseFile, content)
		writeJSON(manifestFile, m)
	}

	for _, k := range latest.kinds() {
		if k.name == "mariadb" {
			continue
		}
		db := k.open(t)
		g := generator{t: t, store: openStore(db), receiver: rig.NewReceiver(t)}
		g.Events, g.Entries = make(map[string][]string), make(map[string]string)
		g.Cases, g.Actions = make(map[string][]string), make(map[string]string)
		g.deliver()
		g.signal()
		g.hold()
		g.lease()
		g.report()
		g.fillIntake()
		g.schedule()
		g.operate()
		g.checkUndone()
		save(live, db, g.snapshot(db), g.manifest)

		now := time.Now().UTC()
		k.withClock(t, func(t *testing.T, db storetest.Database, setClock func(time.Time)) {
			content, m := generateSandbox(t, db, now, setClock)
			save(sandbox, db, content, m)
		})
	}
	writeJSON(streamFile, generateStream(t))
	write(checksumFile, []byte(strings.Join(checksums(t), "\n")+"\n"))
	if !t.Failed() {
		check(t, os.CopyFS(latest.dir(), os.DirFS(dir)))
	}
}

// generator runs one bus after another on a store, each of which leaves work undone.
type generator struct {
	manifest
	t        *testing.T
	store    *outbox.Store
	receiver *rig.Receiver
}

func (g *generator) bus(config bus.Config) *rig.Rig {
	config.Store, config.Retention = g.store, retention
	return newPruningBus(g.t, g.receiver, config)
}

func (g *generator) invoice(b *rig.Rig, tenant string, options ...bus.PublishOption) {
	g.Events[tenant] = append(g.Events[tenant], publish(g.t, b, tenant, invoice, options...))
}

// publish is for the cases of cases_test.go.
func (g *generator) publish(b *rig.Rig, tenant string, event events.Event, options ...bus.PublishOption) string {
	id := publish(g.t, b, tenant, event, options...)
	g.Cases[tenant] = append(g.Cases[tenant], id)
	return id
}

func refuse(w http.ResponseWriter, _ rig.Request) {
	http.Error(w, refusal, http.StatusServiceUnavailable)
}

func awaitRows(t *testing.T, b *rig.Rig, from string, n int) {
	t.Helper()
	rig.Eventually(t, from, func() bool { return b.Count(from) == n })
}

// deliver sets everything up, and leaves a log and a waiting retry.
func (g *generator) deliver() {
	t, ctx := g.t, g.t.Context()
	b := g.bus(bus.Config{})
	subscribeLedger(t, b)
	desk := newDesk(t, b, g.receiver)
	for _, tenant := range []string{finished, replayed, retrying, leased, reported, unserved} {
		b.Add(endpointOf(tenant))
	}
	g.rotate(b, b.Add(endpointOf(rotated)))
	_, err := desk.UpdatePreferences(ctx, alerted, func(p *alerts.Preferences) { *p = preferences() })
	check(t, err)

	g.receiver.On("/"+replayed, refuse)
	g.receiver.On("/"+retrying, refuse)
	g.invoice(b, finished)
	g.invoice(b, replayed)
	g.invoice(b, retrying, bus.OrderingKey("inv_1"))
	g.invoice(b, retrying, bus.OrderingKey("inv_1"))
	g.Seen, _, err = desk.Raise(ctx, alerted, alerts.Draft{Type: events.AlertUnusualActivity, Title: "Seen"})
	check(t, err)
	g.Seen, err = desk.Acknowledge(ctx, alerted, g.Seen.ID, events.Ref{ID: "usr_1", Name: "Ana"}, "Looking")
	check(t, err)
	g.Resolved, _, err = desk.Raise(ctx, retained, alerts.Draft{Type: events.AlertUnusualActivity, Title: "Resolved"})
	check(t, err)
	g.Resolved, err = desk.Resolve(ctx, retained, g.Resolved.ID, "It was nothing")
	check(t, err)

	b.Start()
	b.Await(bus.DeliveryQuery{Tenant: replayed, Status: bus.DeliveryFailed}, 1)
	awaitRows(t, b, "hookbus_queue WHERE attempts = 1", 1)
	awaitRows(t, b, "(SELECT 1 FROM hookbus_intake UNION ALL SELECT 1 FROM hookbus_queue) AS work", 2)
	b.Stop()
}

// rotate stretches the grace period past the year that the bus allows, so that the
// old secret still signs whenever the database is opened.
func (g *generator) rotate(b *rig.Rig, ep bus.Endpoint) {
	t, ctx := g.t, g.t.Context()
	_, err := b.RotateSecret(ctx, ep.Tenant, ep.ID, bus.Rotation{Secret: secret, Grace: time.Hour})
	check(t, err)
	var id record.EndpointID
	check(t, (*store.Store)(g.store).SQL().Row(ctx, `SELECT id FROM hookbus_endpoints WHERE tenant = $1`, ep.Tenant).Scan(&id))
	_, err = (*store.Store)(g.store).UpdateEndpoint(ctx, id, func(e *record.Endpoint) error {
		e.Secrets.PreviousUntil = record.TimeOf(time.Date(2200, time.January, 1, 0, 0, 0, 0, time.UTC))
		return nil
	})
	check(t, err)
}

// report runs the last relay, since another would read the reports. Dispatchers make
// their attempts after it has stopped.
func (g *generator) report() {
	t, broker := g.t, newChannels(g.t)
	relay := g.bus(bus.Config{Transport: broker, NoDispatch: true})
	relay.Add(endpointOf(refused))
	relay.Add(endpointOf(gone))
	g.receiver.On("/"+refused, refuse)
	g.receiver.On("/"+gone, rig.Status(http.StatusGone))
	g.invoice(relay, reported)
	g.publish(relay, refused, invoice)
	g.publish(relay, gone, invoice)
	g.publish(relay, handled, refundIssued{})
	awaitRows(t, relay.Start(), "hookbus_queue WHERE lease > 0", leasesOut)
	relay.Stop()

	dispatch := func(b *rig.Rig, outcomes int) {
		b.Start()
		rig.Eventually(t, "the reports", func() bool { return len(answeredLeases(t, b)) == outcomes })
		b.Stop()
	}
	handler := g.bus(bus.Config{Transport: broker, NoRelay: true, NoDispatch: true})
	subscribeRefunds(t, handler, make(chan bus.Message[events.Raw], 1))
	dispatch(handler, 1)
	// This leaves what a crash does between the handler's commit and its report.
	g.exec(`DELETE FROM hookbus_reports`)

	dispatch(g.bus(bus.Config{Transport: broker, NoRelay: true}), 3)
}

// fillIntake publishes while no bus runs.
func (g *generator) fillIntake() {
	t, ctx := g.t, g.t.Context()
	b := g.bus(bus.Config{})
	g.invoice(b, unserved, bus.Agent("agt_1"), bus.IdempotencyKey(idempotencyKey), bus.OccurredAt(occurredAt))
	g.invoice(b, rotated)
	g.Entries[unserved] = publish(t, b, unserved, entryBooked{Case: unserved})
	check(t, b.Replay(ctx, replayed, b.List(bus.DeliveryQuery{Tenant: replayed})[0].ID))

	g.publish(b, handled, refundIssued{}, bus.ReceivedFrom(source))
	b.Add(endpointOf(authorized))
	g.publish(b, authorized, invoice)
	test, err := b.SendTest(ctx, tested, b.Add(endpointOf(tested)).ID, invoice.EventType())
	check(t, err)
	key, _ := record.ParseKey(test)
	g.Cases[tested] = []string{key.EventID}

	g.Fresh, _, err = newDesk(t, b, g.receiver).Raise(ctx, alerted, alerts.Draft{
		Type: events.AlertWalletLowBalance, Title: "Fresh", Message: "Top it up", Key: alertKey,
		Wallet: events.Ref{ID: "wal_1", Name: "Main"}, Metadata: json.RawMessage(`{"z":1.50,"a":"é"}`),
	})
	check(t, err)
}

// leasesOut counts the leases of the cases: two of leased, and one each of reported, refused,
// gone and handled.
const leasesOut = 6

func (g *generator) checkUndone() {
	b := g.bus(bus.Config{})
	for from, want := range map[string]int{
		"hookbus_queue WHERE lease > 0":                  leasesOut,
		"hookbus_queue WHERE attempts = 1 AND lease = 0": 1,
		"hookbus_queue WHERE declined_since > 0":         1,
		"hookbus_queue WHERE attempts = 2 AND lease = 0": 1,
		"hookbus_queue WHERE tenant = 'cancelled'":       1,
		"hookbus_receipts":                               1,
	} {
		if got := b.Count(from); got != want {
			g.t.Errorf("%s has %d rows, want %d (if a lease ran out meanwhile, try again on a machine less busy)", from, got, want)
		}
	}
}

func (g *generator) exec(statement string, args ...any) {
	_, err := (*store.Store)(g.store).SQL().Exec(g.t.Context(), statement, args...)
	check(g.t, err)
}

func (g *generator) snapshot(db storetest.Database) []byte {
	// The last holder has this machine's name.
	g.exec(`UPDATE hookbus_relay SET holder = $1`, "v3.0123456789abcdef host:1")
	if db.Name == "postgres" {
		return dumpPostgres(g.t, g.store.DB())
	}
	if db.IsMySQL() {
		return dumpMySQL(g.t, g.store)
	}
	// Closing moves the write-ahead log into the file.
	check(g.t, g.store.Close())
	rig.Eventually(g.t, "the last connection to close", func() bool {
		_, err := os.Stat(db.Source + "-wal")
		return errors.Is(err, fs.ErrNotExist)
	})
	content, err := os.ReadFile(db.Source)
	check(g.t, err)
	return content
}
