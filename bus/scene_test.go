package bus_test

import (
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// onFakeClockWithFile is onFakeClock with a database that outlives a process. Its
// processes poll, so a minute of fake time has a cost.
func onFakeClockWithFile(t *testing.T, test func(*testing.T, world)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		w := world{rx: rig.NewMemoryReceiver(t), broker: newBroker(t), db: storetest.SQLite(t)}
		w.config = bus.Config{Store: w.db.Open(), Transport: w.broker, Dial: w.rx.Dial}
		test(t, w)
	})
}

// layouts start the processes that relay and dispatch.
var layouts = map[string]func(*testing.T, world){"one process": startTogether, "two processes": startApart}

// inEachLayout runs a test on each store twice: with one process that does all, and
// with a relay whose work and outcomes have to travel to and from another.
func inEachLayout(t *testing.T, test func(t *testing.T, w world, start func())) {
	t.Parallel()
	for name, start := range layouts {
		t.Run(name, func(t *testing.T) {
			onEachStore(t, func(t *testing.T, w world) { test(t, w, func() { start(t, w) }) })
		})
	}
}

func startTogether(t *testing.T, w world) { rig.Start(t, w.config) }

func startApart(t *testing.T, w world) {
	relaying, dispatching := w.config, w.process()
	relaying.NoDispatch, dispatching.NoRelay = true, true
	rig.Start(t, dispatching)
	rig.Start(t, relaying)
}

// admin returns what changes the world's database behind the bus's back.
func (w world) admin(t *testing.T) *storetest.Admin { return storetest.NewAdmin(t, w.config.Store) }

// on returns the config of another process on the same broker, which reaches the
// database as db does.
func (w world) on(db storetest.Database) bus.Config {
	w.db = db
	return w.process()
}

// bystander is a tenant with a healthy endpoint, whom nothing should hold up.
type bystander struct {
	t *testing.T
	b *rig.Rig
}

const bystanderTenant = "bystander"

func newBystander(t *testing.T, w world, b *rig.Rig) bystander {
	b.Add(bus.Endpoint{Tenant: bystanderTenant, URL: w.rx.On("/bystander", nil)})
	return bystander{t, b}
}

func (by bystander) send() string { return by.b.SendNotes(bystanderTenant, 1)[0] }

func (by bystander) await(id string) {
	by.t.Helper()
	by.b.Await(bus.DeliveryQuery{Tenant: bystanderTenant, EventID: id, Status: bus.DeliverySucceeded}, 1)
}

// roundTrip sends an event, and waits until its success is in the log.
func (by bystander) roundTrip() {
	by.t.Helper()
	by.await(by.send())
}

// heldAnswer returns an answer that is not given until release is called.
func heldAnswer(status int, body string) (answer rig.Answer, release func()) {
	released := make(chan struct{})
	return func(w http.ResponseWriter, r rig.Request) {
		select {
		case <-released:
			w.WriteHeader(status)
			_, _ = io.WriteString(w, body)
		case <-r.Done:
		}
	}, sync.OnceFunc(func() { close(released) })
}

// held returns why a process says that work is held up.
func held(t *testing.T, b *rig.Rig) error { return b.Health(t.Context()).Held }

// awaitHeld waits until a process gives a cause for work being held up.
func awaitHeld(t *testing.T, b *rig.Rig, cause string) {
	t.Helper()
	rig.Eventually(t, "Health.Held to say "+cause, func() bool { return says(held(t, b), cause) })
}

func awaitHealthy(t *testing.T, b *rig.Rig) {
	t.Helper()
	rig.Eventually(t, "Health to have no error", func() bool { return b.Health(t.Context()).Err() == nil })
}

func says(err error, text string) bool { return err != nil && strings.Contains(err.Error(), text) }

// runFor runs a process for a while of fake time.
func runFor(b *rig.Rig, d time.Duration) {
	b.Start()
	pass(d)
	b.Stop()
}
