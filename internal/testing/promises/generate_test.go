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

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/inproc"
)

var generate = flag.Bool("generate", false, "write "+v1+", which must not exist")

func TestGenerate(t *testing.T) {
	if !*generate {
		// It is not skipped, so that a skip can always mean that something is missing.
		return
	}
	if _, err := os.Stat(v1); !errors.Is(err, fs.ErrNotExist) {
		t.Fatalf("%s exists, and is never overwritten (if it was never released, delete it first)", v1)
	}
	if os.Getenv("HOOKBUS_TEST_POSTGRES") == "" {
		t.Fatal("HOOKBUS_TEST_POSTGRES is not set")
	}
	dir := t.TempDir()
	write := func(name string, content []byte) { check(t, os.WriteFile(filepath.Join(dir, name), content, 0o644)) }

	for _, db := range []storetest.Database{storetest.SQLite(t), storetest.Postgres(t)} {
		g := generator{t: t, store: openStore(db), receiver: rig.NewReceiver(t)}
		g.Events, g.Entries = make(map[string][]string), make(map[string]string)
		g.deliver()
		g.lease()
		g.report()
		g.fillIntake()
		write(databaseFiles[db.Name], g.snapshot(db))

		text, err := json.MarshalIndent(g.manifest, "", "\t")
		check(t, err)
		write(db.Name+".json", append(text, '\n'))
	}
	write(checksumFile, []byte(strings.Join(checksums(t), "\n")+"\n"))
	if !t.Failed() {
		check(t, os.CopyFS(v1, os.DirFS(dir)))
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
	config.Store = g.store
	return newBus(g.t, g.receiver, config)
}

func (g *generator) invoice(b *rig.Rig, tenant string, options ...bus.PublishOption) {
	g.Events[tenant] = append(g.Events[tenant], publish(g.t, b, tenant, invoice, options...))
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
	for _, tenant := range []string{finished, replayed, retrying, leased, marked, reported, unserved} {
		b.Add(endpointOf(tenant))
	}
	g.rotate(b, b.Add(endpointOf(rotated)))
	_, err := desk.UpdatePreferences(ctx, alerted, func(p *alerts.Preferences) { *p = preferences() })
	check(t, err)

	refuse := func(w http.ResponseWriter, _ rig.Request) { http.Error(w, refusal, http.StatusServiceUnavailable) }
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
	check(t, g.store.DB().QueryRowContext(ctx, `SELECT id FROM hookbus_endpoints WHERE tenant = $1`, ep.Tenant).Scan(&id))
	_, err = (*store.Store)(g.store).UpdateEndpoint(ctx, id, func(e *record.Endpoint) error {
		e.Secrets.PreviousUntil = record.TimeOf(time.Date(2200, time.January, 1, 0, 0, 0, 0, time.UTC))
		return nil
	})
	check(t, err)
}

// lease has a relay send leases, for an endpoint and the subscriber, that nobody takes.
func (g *generator) lease() {
	t := g.t
	conn, broker := startNATS(t)
	wire, err := conn.SubscribeSync("hookbus.>")
	check(t, err)
	topics := make(chan string, 16)
	b := g.bus(bus.Config{Transport: topicSpy{broker, topics}, NoDispatch: true})
	g.LeasedAt = time.Now().UTC()
	g.invoice(b, leased)
	g.Entries[leased] = publish(t, b, leased, entryBooked{Case: leased})

	b.Start()
	for range 2 {
		m, err := wire.NextMsg(rig.Patience)
		check(t, err)
		g.Messages = append(g.Messages, brokerMessage{Subject: m.Subject, Header: m.Header, Body: m.Data, Topic: <-topics})
	}
	b.Stop()
}

// topicSpy tells of each topic that is published to.
type topicSpy struct {
	transport.Transport
	topics chan<- string
}

func (s topicSpy) Publish(topic string, messages ...*message.Message) error {
	s.topics <- topic
	return s.Transport.Publish(topic, messages...)
}

// firstLost loses the messages of the first call of Publish, and then closes lost.
type firstLost struct {
	transport.Transport
	lost chan struct{}
}

func (f firstLost) Publish(topic string, messages ...*message.Message) error {
	select {
	case <-f.lost:
		return f.Transport.Publish(topic, messages...)
	default:
		close(f.lost)
		return nil
	}
}

// mark has a running relay lease an event from its endpoint's backlog.
func (g *generator) mark(relay *rig.Rig) {
	endpoints, err := relay.Endpoints(g.t.Context(), marked)
	check(g.t, err)
	relay.SetStatus(endpoints[0], bus.EndpointPaused)
	g.invoice(relay, marked)
	awaitRows(g.t, relay, "hookbus_queue WHERE fresh", 1)
	relay.SetStatus(endpoints[0], bus.EndpointActive)
	awaitRows(g.t, relay, "hookbus_marks", 1)
}

// report runs the last relay, since another would do away with its mark. A dispatcher
// makes an attempt after it has stopped.
func (g *generator) report() {
	channels := inproc.New()
	defer channels.Close()
	broker := firstLost{channels, make(chan struct{})}
	relay := g.bus(bus.Config{Transport: broker, NoDispatch: true}).Start()
	g.mark(relay)
	<-broker.lost
	g.invoice(relay, reported)
	awaitRows(g.t, relay, "hookbus_queue WHERE lease > 0", 3)
	relay.Stop()

	dispatcher := g.bus(bus.Config{Transport: channels, NoRelay: true}).Start()
	g.receiver.Await("/"+reported, 1)
	awaitRows(g.t, dispatcher, "hookbus_reports", 1)
	dispatcher.Stop()
}

// fillIntake publishes while no bus runs.
func (g *generator) fillIntake() {
	t, ctx := g.t, g.t.Context()
	b := g.bus(bus.Config{})
	g.invoice(b, unserved, bus.Agent("agt_1"), bus.IdempotencyKey(idempotencyKey), bus.OccurredAt(occurredAt))
	g.invoice(b, rotated)
	g.Entries[unserved] = publish(t, b, unserved, entryBooked{Case: unserved})
	check(t, b.Replay(ctx, replayed, b.List(bus.DeliveryQuery{Tenant: replayed})[0].ID))

	var err error
	g.Fresh, _, err = newDesk(t, b, g.receiver).Raise(ctx, alerted, alerts.Draft{
		Type: events.AlertWalletLowBalance, Title: "Fresh", Message: "Top it up", Key: alertKey,
		Wallet: events.Ref{ID: "wal_1", Name: "Main"}, Metadata: json.RawMessage(`{"z":1.50,"a":"é"}`),
	})
	check(t, err)

	if b.Count("hookbus_queue WHERE lease > 0") != 3 || b.Count("hookbus_queue WHERE attempts = 1 AND lease = 0") != 1 {
		t.Fatal("a lease ran out or the retry came due meanwhile (try again on a machine less busy)")
	}
}

func (g *generator) snapshot(db storetest.Database) []byte {
	if db.Name == "postgres" {
		return dumpPostgres(g.t, g.store.DB())
	}
	// Closing moves the write-ahead log into the file.
	check(g.t, g.store.Close())
	content, err := os.ReadFile(db.Source)
	check(g.t, err)
	return content
}
