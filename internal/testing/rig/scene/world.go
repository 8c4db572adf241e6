// Package scene sets the scene for the tests of the bus: a database, a broker and a receiver, on a real
// clock or a fake one, and the characters that many tests need.
package scene

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

// World is what a test starts buses from. Buses made from one config share its
// store and transport.
type World struct {
	Config bus.Config
	Rx     *rig.Receiver
	Broker *Broker
	DB     storetest.Database
}

// WorldOn returns a world for a test in real time, with HTTPS.
func WorldOn(t *testing.T, db storetest.Database) World {
	w := World{Rx: rig.NewReceiver(t), Broker: NewBroker(t), DB: db}
	w.Config = bus.Config{Store: db.Open(), Transport: w.Broker, RootCAs: w.Rx.Roots, ShutdownTimeout: time.Second}
	return w
}

// Process returns the config of another process on the same database and broker.
func (w World) Process() bus.Config {
	config := w.Config
	config.Store = w.DB.Open()
	return config
}

// On is [World.Process] for one that reaches the database as db does.
func (w World) On(db storetest.Database) bus.Config {
	w.DB = db
	return w.Process()
}

// Admin returns what changes the world's database behind the bus's back.
func (w World) Admin(t *testing.T) *storetest.Admin { return storetest.NewAdmin(t, w.Config.Store) }

// OnEachStore runs a test in real time, on each kind of database.
func OnEachStore(t *testing.T, test func(*testing.T, World)) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db storetest.Database) { test(t, WorldOn(t, db)) })
}

// OnEachServer is [OnEachStore] without SQLite.
func OnEachServer(t *testing.T, test func(*testing.T, World)) {
	t.Parallel()
	storetest.EachServer(t, func(t *testing.T, db storetest.Database) { test(t, WorldOn(t, db)) })
}

// OnPostgres is [OnEachStore] for PostgreSQL alone.
func OnPostgres(t *testing.T, test func(*testing.T, World)) {
	t.Parallel()
	test(t, WorldOn(t, storetest.Postgres(t)))
}

// OnFakeClock runs a test in a synctest bubble, where a sleep takes no time, on SQLite in memory.
func OnFakeClock(t *testing.T, test func(*testing.T, World)) {
	storetest.SkipInRerun(t)
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		store, err := sqlite.Open(t.Context(), sqlite.Memory)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { store.Close() })
		w := World{Rx: rig.NewMemoryReceiver(t), Broker: NewBroker(t)}
		w.Config = bus.Config{Store: store, Transport: w.Broker, Dial: w.Rx.Dial}
		test(t, w)
	})
}

// OnFakeClockWithFile is [OnFakeClock] with a database that outlives a process, for tests that use
// [World.Process]. Its processes poll, so a minute of fake time has a cost.
func OnFakeClockWithFile(t *testing.T, test func(*testing.T, World)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		w := World{Rx: rig.NewMemoryReceiver(t), Broker: NewBroker(t), DB: storetest.SQLite(t)}
		w.Config = bus.Config{Store: w.DB.Open(), Transport: w.Broker, Dial: w.Rx.Dial}
		test(t, w)
	})
}

// OnFakeClockWithProcesses is [OnFakeClockWithFile] for a test that is not run again on another driver.
func OnFakeClockWithProcesses(t *testing.T, test func(*testing.T, World)) {
	storetest.SkipInRerun(t)
	OnFakeClockWithFile(t, test)
}

// Layouts start the processes that relay and dispatch.
var Layouts = map[string]func(*testing.T, World){"one process": StartTogether, "two processes": StartApart}

// InEachLayout runs a test on each store, in each of the [Layouts].
func InEachLayout(t *testing.T, test func(t *testing.T, w World, start func())) {
	t.Parallel()
	for name, start := range Layouts {
		t.Run(name, func(t *testing.T) {
			OnEachStore(t, func(t *testing.T, w World) { test(t, w, func() { start(t, w) }) })
		})
	}
}

// StartTogether starts one process that does all.
func StartTogether(t *testing.T, w World) { rig.Start(t, w.Config) }

// StartApart starts a relay whose work and outcomes have to travel to and from another process.
func StartApart(t *testing.T, w World) {
	relaying, dispatching := w.Config, w.Process()
	relaying.NoDispatch, dispatching.NoRelay = true, true
	rig.Start(t, dispatching)
	rig.Start(t, relaying)
}
