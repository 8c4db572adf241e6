//go:build linux

package faults

import (
	"context"
	"fmt"
	"path/filepath"
	"sync/atomic"
	"testing"

	"github.com/hookbus/hookbus/bus"
)

// setup says what to run.
type setup struct {
	// postgres chooses PostgreSQL and a NATS cluster over SQLite and embedded NATS.
	postgres  bool
	processes int
	// rate is how many events all processes together publish in a second.
	rate int
	// policy is empty for the default.
	policy string
	// refusals makes the receiver fail a few attempts.
	refusals bool
}

// system is a running application, with its servers and its receiver.
type system struct {
	// postgres and cluster are nil on SQLite.
	postgres *postgresServer
	cluster  cluster
	receiver *receiver
	// processes is by slot. While faults strike, one track alone may use it.
	processes []*process
	// relay is the slot of the process that last took the lead, or -1.
	relay atomic.Int64

	config    appConfig
	endpoints []endpoint
	testimony *testimony
	log       *journal
	abort     context.CancelCauseFunc
}

// start returns a system whose deliveries are flowing, and a context that ends if
// any of its processes dies unbidden.
func start(t *testing.T, su setup) (context.Context, *system) {
	t.Helper()
	ctx, abort := context.WithCancelCause(t.Context())
	s := &system{
		processes: make([]*process, su.processes),
		config:    appConfig{Seed: *seed, Rate: su.rate / su.processes},
		testimony: newTestimony(), log: newJournal(t, "application"), abort: abort,
	}
	s.relay.Store(-1)
	if su.postgres {
		s.cluster, s.postgres = newCluster(t), newPostgres(t)
		s.config.NATS, s.config.Postgres = s.cluster.url(), s.postgres.url
	} else {
		dir := t.TempDir()
		s.config.SQLite, s.config.Embedded = filepath.Join(dir, "app.db"), filepath.Join(dir, "nats")
	}
	for n := range tenants {
		tenant := tenantName(n)
		s.endpoints = append(s.endpoints, endpoint{name: tenant + "/all", tenant: tenant})
		if n%2 == 0 {
			s.endpoints = append(s.endpoints, endpoint{name: tenant + "/credits", tenant: tenant, creditsOnly: true})
		}
	}
	s.receiver = newReceiver(t, s.endpoints, *seed, su.refusals)
	must(t, s.install(ctx, su.policy))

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

// install makes the tables and the endpoints.
func (s *system) install(ctx context.Context, policy string) error {
	store, closeStore, err := s.config.openStore(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = closeStore() }()
	b, err := bus.New(busConfig(store))
	if err != nil {
		return err
	}
	for _, ep := range s.endpoints {
		pattern := "ledger.*"
		if ep.creditsOnly {
			pattern = credited{}.EventType()
		}
		if _, err := b.AddEndpoint(ctx, bus.Endpoint{
			Tenant: ep.tenant, URL: s.receiver.url + "/" + ep.name, Events: []string{pattern},
			Secret: s.receiver.secrets[ep.name], Policy: policy,
		}); err != nil {
			return err
		}
	}
	return createLedger(ctx, store.DB())
}

// launch starts the next life of a slot's process.
func (s *system) launch(slot int) error {
	config := s.config
	config.Slot = slot
	if last := s.processes[slot]; last != nil {
		config.Life = last.config.Life + 1
	}
	p, err := startProcess(config, s.log, func(r report) {
		switch {
		case r.Heard != 0:
			s.receiver.hear(r.Heard)
		case r.Leads:
			s.relay.Store(int64(slot))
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
	store, closeStore, err := s.config.openStore(ctx)
	must(t, err)
	defer func() { _ = closeStore() }()
	b, err := bus.New(busConfig(store))
	must(t, err)
	if err := await(ctx, "the bus to run out of work", func() bool { return idle(ctx, b) }); err != nil {
		t.Error(err)
	}
	for _, p := range s.processes {
		must(t, p.shutDown(ctx))
	}

	inLedger, err := readLedger(ctx, store.DB())
	must(t, err)
	returned, doubtful, rolledBack := s.testimony.summary()
	v := judge(history{s.endpoints, append(inLedger, returned...), doubtful, s.receiver.history()})
	t.Logf("%d events in the ledger, %d returned by Publish, %d rolled back on purpose, %d calls left in doubt",
		len(inLedger), len(returned), rolledBack, len(doubtful))
	t.Log(v)
	if err := v.err(); err != nil {
		t.Error(err)
	}
	if len(inLedger) == 0 || len(returned) == 0 || rolledBack == 0 || v.keyed == 0 {
		t.Error("a part of the workload is missing, so the verdict proves too little")
	}
	return v
}

// idle takes the bus's word that it has nothing left to send. That decides only
// when to judge: if it is wrong, the verdict finds deliveries lost.
func idle(ctx context.Context, b *bus.Bus) bool {
	if health := b.Health(ctx); health.Store != nil || health.OldestDue > 0 {
		return false
	}
	for n := range tenants {
		page, err := b.Deliveries(ctx, bus.DeliveryQuery{Tenant: tenantName(n), Status: bus.DeliveryPending, Limit: 1})
		if err != nil || len(page.Deliveries) > 0 {
			return false
		}
	}
	return true
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
