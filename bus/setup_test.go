package bus_test

import (
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/inproc"
)

func TestMain(m *testing.M) { storetest.Recycle(m) }

// world is what a test starts buses from. Buses made from one config share its
// store and transport.
type world struct {
	config bus.Config
	rx     *rig.Receiver
	broker *faultyBroker
	db     storetest.Database
}

// process returns the config of another process on the same database and broker.
func (w world) process() bus.Config {
	config := w.config
	config.Store = w.db.Open()
	return config
}

// onEachStore runs a test in real time, on SQLite and PostgreSQL, with HTTPS.
func onEachStore(t *testing.T, test func(*testing.T, world)) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db storetest.Database) { test(t, worldOn(t, db)) })
}

func onPostgres(t *testing.T, test func(*testing.T, world)) {
	t.Parallel()
	test(t, worldOn(t, storetest.Postgres(t)))
}

func worldOn(t *testing.T, db storetest.Database) world {
	w := world{rx: rig.NewReceiver(t), broker: newBroker(t), db: db}
	w.config = bus.Config{Store: db.Open(), Transport: w.broker, RootCAs: w.rx.Roots, ShutdownTimeout: time.Second}
	return w
}

// onFakeClock runs a test in a synctest bubble, where a sleep takes no time.
func onFakeClock(t *testing.T, test func(*testing.T, world)) {
	storetest.SkipInRerun(t)
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		store, err := sqlite.Open(t.Context(), sqlite.Memory)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { store.Close() })
		w := world{rx: rig.NewMemoryReceiver(t), broker: newBroker(t)}
		w.config = bus.Config{Store: store, Transport: w.broker, Dial: w.rx.Dial}
		test(t, w)
	})
}

// onFakeClockWithProcesses is onFakeClock on a file, for tests that use [world.process].
func onFakeClockWithProcesses(t *testing.T, test func(*testing.T, world)) {
	onFakeClock(t, func(t *testing.T, w world) {
		w.db = storetest.SQLite(t)
		w.config = w.process()
		test(t, w)
	})
}

// pass lets fake time pass, and everything that is due in it happen.
func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// faultyBroker is a transport that a test can come between.
type faultyBroker struct {
	transport.Transport
	intercept atomic.Pointer[func(topic string, messages []*message.Message) error]
}

func newBroker(t *testing.T) *faultyBroker {
	b := &faultyBroker{Transport: inproc.New()}
	t.Cleanup(func() { b.Close() })
	return b
}

func (b *faultyBroker) Publish(topic string, messages ...*message.Message) error {
	if intercept := b.intercept.Load(); intercept != nil {
		return (*intercept)(topic, messages)
	}
	return b.Transport.Publish(topic, messages...)
}

func (b *faultyBroker) instead(publish func(string, []*message.Message) error) {
	b.intercept.Store(&publish)
}

func (b *faultyBroker) mend() { b.intercept.Store(nil) }

// offsets returns when each request came, counted from the first.
func offsets(requests []rig.Request) (all []time.Duration) {
	for _, r := range requests {
		all = append(all, r.At.Sub(requests[0].At))
	}
	return all
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func equalList[T comparable](t *testing.T, what string, got []T, want ...T) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func sorted(ids []string) []string { return slices.Sorted(slices.Values(ids)) }

func wantError(t *testing.T, what string, err error, text string, kinds ...error) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("%s: got the error %v, want one that says %q", what, err, text)
	}
	for _, kind := range kinds {
		if !errors.Is(err, kind) {
			t.Errorf("%s: the error %v does not match %q", what, err, kind)
		}
	}
}
