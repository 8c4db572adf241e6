//go:build linux

package faults

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/natstest"
)

// setup says what to run.
type setup struct {
	database  database
	processes int
	// rate is how many events all processes together publish in a second.
	rate int
	// policy is empty for the default.
	policy string
	// refusals makes the receiver fail a few attempts.
	refusals bool
	// linked has each process reach the database and NATS through links of its own, and
	// report its Health. NATS is then one server, since a cluster would tell its
	// clients the way around the links.
	linked bool
	// split has the first process only relay, and the others only dispatch.
	split bool
	// balances adds a transactional subscriber, with replays and backfills.
	balances bool
}

// system is a running application, with its servers and its receiver.
type system struct {
	setup setup
	// server and cluster are nil on SQLite.
	server   server
	cluster  cluster
	receiver *receiver
	// processes is by slot. While faults strike, one track alone may use it.
	processes []*process
	// toDatabase and toNATS are empty unless the setup is linked.
	toDatabase, toNATS links
	// relay is the slot of the process that last took the lead, or -1.
	relay atomic.Int64

	config    appConfig
	endpoints []endpoint
	// endpointIDs is by name, and also has the endpoints that a rewind has lost.
	endpointIDs map[string]string
	rewinds     []rewind
	testimony   *testimony
	monitor     *monitor
	log         *journal
	abort       context.CancelCauseFunc
}

// start returns a system whose deliveries are flowing, and a context that ends if
// any of its processes dies unbidden.
func start(t *testing.T, su setup) (context.Context, *system) {
	t.Helper()
	ctx, abort := context.WithCancelCause(t.Context())
	s := &system{
		setup: su, processes: make([]*process, su.processes),
		config:      appConfig{Database: su.database, Seed: *seed, Rate: su.rate / su.processes, Probed: su.linked},
		endpointIDs: make(map[string]string),
		testimony:   newTestimony(), monitor: newMonitor(), log: newJournal(t, "application"), abort: abort,
	}
	s.relay.Store(-1)
	s.startServers(t)
	for n := range tenants {
		tenant := tenantName(n)
		s.endpoints = append(s.endpoints, endpoint{name: tenant + "/all", tenant: tenant})
		if n%2 == 0 {
			s.endpoints = append(s.endpoints, endpoint{name: tenant + "/credits", tenant: tenant, creditsOnly: true})
		}
	}
	s.receiver = newReceiver(t, *seed, su.refusals)
	must(t, s.install(ctx))
	if su.balances {
		must(t, s.installBalances(ctx))
	}

	t.Cleanup(func() {
		for _, p := range s.processes {
			if p != nil {
				_ = p.kill() // most have ended already
			}
		}
	})
	for slot := range s.processes {
		must(t, s.launch(slot))
	}
	must(t, s.receiver.awaitTraffic(ctx))
	must(t, await(ctx, "a process to lead the relay", func() bool { return s.relay.Load() >= 0 }))
	return ctx, s
}

func (s *system) startServers(t *testing.T) {
	t.Helper()
	switch {
	case s.setup.database == onSQLite:
		dir := t.TempDir()
		s.config.Source, s.config.Embedded = filepath.Join(dir, "app.db"), filepath.Join(dir, "nats")
		return
	case s.setup.linked:
		s.server, s.cluster = newServer(t, s.setup.database), cluster{natstest.NewServer(t, "")}
		s.toDatabase = newLinks(t, s.setup.processes, s.server.addr())
		s.toNATS = newLinks(t, s.setup.processes, strings.TrimPrefix(s.cluster.url(), "nats://"))
	default:
		s.server, s.cluster = newServer(t, s.setup.database), newCluster(t)
	}
	s.config.NATS, s.config.Source = s.cluster.url(), s.setup.database.source(s.server.addr())
}

// postgres is the server, for the faults that only PostgreSQL has.
func (s *system) postgres() *postgresServer { return s.server.(*postgresServer) }

func (s *system) slots() []int {
	slots := make([]int, s.setup.processes)
	for i := range slots {
		slots[i] = i
	}
	return slots
}

func (s *system) dispatches(slot int) bool { return !s.setup.split || slot > 0 }

// launch starts the next life of a slot's process.
func (s *system) launch(slot int) error {
	config := s.config
	config.Slot = slot
	config.NoDispatch, config.NoRelay = !s.dispatches(slot), s.setup.split && slot > 0
	if s.setup.linked {
		config.Source, config.NATS = s.setup.database.source(s.toDatabase[slot].addr()), "nats://"+s.toNATS[slot].addr()
	}
	if last := s.processes[slot]; last != nil {
		config.Life = last.config.Life + 1
	}
	p, err := startProcess(config, s.log, func(r report) {
		switch {
		case r.Heard != 0:
			s.receiver.hear(r.Heard)
		case r.Leads:
			s.relay.Store(int64(slot))
		case r.Health != nil:
			s.monitor.add(slot, *r.Health)
		default:
			s.testimony.add(r)
		}
	})
	if err != nil {
		return err
	}
	s.processes[slot] = p
	go func() {
		if <-p.exited; !p.doomed.Load() {
			s.abort(fmt.Errorf("process %d ended by itself: %v", slot, p.cmd.ProcessState))
		}
	}()
	return nil
}

// awaitPublished returns once n events in all are committed. It takes as long as
// it must, provided that publishing goes on.
func (s *system) awaitPublished(ctx context.Context, n int) error {
	for so := s.testimony.published(); so < n; so = s.testimony.published() {
		if err := await(ctx, "events to be published", func() bool { return s.testimony.published() > so }); err != nil {
			return err
		}
	}
	return nil
}

// finish stops the publishing, lets the bus send all that it means to, shuts it
// down, and fails the test if the history breaks a promise.
func (s *system) finish(ctx context.Context, t *testing.T) verdict {
	t.Helper()
	for _, p := range s.processes {
		must(t, p.stopPublishing(ctx))
	}
	var inLedger []event
	var log []record
	must(t, s.administer(ctx, func(b *bus.Bus, db *sql.DB) (err error) {
		if s.setup.balances {
			if err := s.catchUp(ctx, b, db); err != nil {
				return err
			}
		}
		if err := await(ctx, "the bus to run out of work", func() bool { return idle(ctx, b) }); err != nil {
			t.Error(err)
		}
		for _, p := range s.processes {
			must(t, p.shutDown(ctx))
		}
		if inLedger, err = readLedger(ctx, db); err != nil {
			return err
		}
		log, err = s.readLog(ctx, b)
		return err
	}))

	log, err := s.withoutStoredAgain(ctx, log)
	must(t, err)

	returned, doubtful, rolledBack := s.testimony.summary()
	h := history{s.endpoints, append(inLedger, returned...), doubtful, s.receiver.history(), s.rewinds}
	v := judge(h)
	t.Logf("%d events in the ledger, %d returned by Publish, %d rolled back on purpose, %d calls left in doubt",
		len(inLedger), len(returned), rolledBack, len(doubtful))
	t.Log(v)
	for _, r := range s.rewinds {
		t.Logf("a rewind kept %d events and lost %d", len(r.kept), len(r.lost))
	}
	if err := errors.Join(v.err(), breach("wrong in the log", audit(h, log))); err != nil {
		t.Error(err)
	}
	if s.setup.balances {
		s.checkBalances(ctx, t, h)
	}
	if len(inLedger) == 0 || len(returned) == 0 || rolledBack == 0 || v.keyed == 0 {
		t.Error("a part of the workload is missing, so the verdict proves too little")
	}
	return v
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
