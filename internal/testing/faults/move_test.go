//go:build linux

package faults

import (
	"database/sql"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
)

// connectPool returns a pool of at most size connections.
func connectPool(t *testing.T, addr string, size int) *sql.DB {
	t.Helper()
	pool, err := sql.Open("pgx", postgresURL(addr))
	must(t, err)
	pool.SetMaxOpenConns(size)
	t.Cleanup(func() { pool.Close() })
	return pool
}

// publishIn publishes a note in a transaction of the pool's, and commits it.
func publishIn(t *testing.T, b *rig.Rig, pool *sql.DB, options ...bus.PublishOption) (string, error) {
	tx, err := pool.BeginTx(t.Context(), nil)
	if err != nil {
		return "", err
	}
	id, err := b.PublishTx(t.Context(), tx, rig.Tenant, rig.Note{}, options...)
	return id, errors.Join(err, tx.Commit())
}

// replicateLogically gives replica the schema of s, and has it copy and then follow every table.
func (s *postgresServer) replicateLogically(t *testing.T, replica *postgresServer) {
	t.Helper()
	must(t, s.run("pg_dump", "--dbname", postgresURL(s.addr()), "--schema-only", "--format=custom", "--file", dumpFile, "--no-sync"))
	must(t, s.run("pg_restore", "--dbname", postgresURL(replica.addr()), "--single-transaction", dumpFile))
	replica.subscribe(t, s, "copy_data = true")
}

// subscribe has s follow every table of the source's.
func (s *postgresServer) subscribe(t *testing.T, source *postgresServer, options string) {
	t.Helper()
	from := postgresURL(source.addr())
	must(t, s.run("psql", from, "--command", `CREATE PUBLICATION move FOR ALL TABLES`))
	must(t, s.run("psql", postgresURL(s.addr()), "--command", `CREATE SUBSCRIPTION move CONNECTION '`+from+`' PUBLICATION move WITH (`+options+`)`))
	must(t, s.awaitTrue(t.Context(), "the tables to be copied", `SELECT bool_and(srsubstate = 'r') FROM pg_subscription_rel`))
}

// cutOver leads the clients to the replica, once that has all that they have committed.
func (s *postgresServer) cutOver(t *testing.T, replica *postgresServer, clients *link) {
	t.Helper()
	ctx := t.Context()
	clients.cut()
	clients.reset()
	must(t, s.disconnectAll(ctx))
	var written string
	must(t, s.queryRow(ctx, &written, `SELECT pg_logical_emit_message(true, 'cutover', '')::text`))
	must(t, s.awaitTrue(ctx, "the replica to catch up", `SELECT count(*) = 1 FROM pg_stat_replication WHERE write_lsn >= $1::pg_lsn`, written))
	must(t, s.run("psql", postgresURL(replica.addr()), "--command", `DROP SUBSCRIPTION move`))
	clients.redirect(replica.addr())
	clients.heal()
}

func TestRunningProcessesFollowAMoveByLogicalReplication(t *testing.T) {
	t.Parallel()
	ctx, rx, key := t.Context(), rig.NewReceiver(t), bus.OrderingKey("k")
	// The replica is the older, so its start says nothing of how far the numbers have come.
	replica := newPostgres(t, "--wal_retrieve_retry_interval=10ms")
	old := newPostgres(t, "--wal_level=logical")
	clients := newLinks(t, 1, old.addr())[0]
	process := func(connections int, config bus.Config) *rig.Rig {
		store, err := postgres.New(ctx, connectPool(t, clients.addr(), connections))
		must(t, err)
		t.Cleanup(func() { store.Close() })
		config.Store, config.RootCAs = store, rx.Roots
		return rig.New(t, config)
	}
	// Outcomes reach the relay as reports, and the publisher's transaction takes its whole pool.
	relay := process(4, bus.Config{NoDispatch: true})
	dispatcher := process(4, bus.Config{NoRelay: true, Transport: relay.Config.Transport})
	publisher, other := process(1, bus.Config{}), process(2, bus.Config{})
	_, err := alerts.New(ctx, other.Bus, alerts.Config{})
	must(t, err)
	old.replicateLogically(t, replica)

	var unfit []string
	must(t, old.queryRow(ctx, &unfit, `SELECT array_agg(relname::text) FROM pg_class c WHERE relname LIKE 'hookbus%' AND relkind = 'r'
		AND (relpersistence <> 'p' OR NOT EXISTS (SELECT FROM pg_index WHERE indrelid = c.oid AND indisprimary))`))
	if len(unfit) > 0 {
		t.Errorf("these tables are unlogged or lack a primary key, and cannot be replicated: %v", unfit)
	}

	relay.Add(bus.Endpoint{URL: rx.On("/old", nil)})
	dispatcher.Start()
	relay.Start()
	before := publisher.SendNotes(rig.Tenant, 3, key)
	relay.Settle()
	_, err = publishIn(t, publisher, connectPool(t, replica.addr(), 1))
	if !errors.Is(err, bus.ErrInvalid) || !strings.Contains(err.Error(), "on another database") {
		t.Errorf("a transaction on the replica: got the error %v, want a refusal", err)
	}

	// The lock keeps these in the intake, and ends with the move.
	lock, err := connectPool(t, old.addr(), 1).BeginTx(ctx, nil)
	must(t, err)
	_, err = lock.ExecContext(ctx, `LOCK hookbus_queue IN EXCLUSIVE MODE`)
	must(t, err)
	before = append(before, publisher.SendNotes(rig.Tenant, 3, key)...)
	old.cutOver(t, replica, clients)

	var after []string
	for _, b := range []*rig.Rig{publisher, other} {
		pool := b.Store().DB()
		rig.Eventually(t, "a new connection", func() bool { return pool.PingContext(ctx) == nil && pool.Stats().Idle == 1 })
		id, err := publishIn(t, b, pool, key)
		must(t, err)
		after = append(append(after, id, b.Send(rig.Note{}, key)), b.SendNotes(rig.Tenant, 2, key)...)
	}
	_, err = publishIn(t, other, connectPool(t, old.addr(), 1))
	if !errors.Is(err, bus.ErrInvalid) {
		t.Errorf("a transaction on the old server: got the error %v, want a refusal", err)
	}
	late := other.Add(bus.Endpoint{URL: rx.On("/backfilled", nil)})
	other.Settle()
	_, err = other.Backfill(ctx, bus.Recovery{Tenant: rig.Tenant, EndpointID: late.ID})
	must(t, err)
	other.Settle()

	for _, path := range []string{"/old", "/backfilled"} {
		if got, want := rx.IDs(path), slices.Concat(before, after); !slices.Equal(got, want) {
			t.Errorf("%s got %v, want %v", path, got, want)
		}
	}
	const counters = ` FROM pg_sequences WHERE sequencename LIKE 'hookbus%seq'`
	var highest, lowest int64
	must(t, old.queryRow(ctx, &highest, `SELECT max(last_value)`+counters))
	must(t, replica.queryRow(ctx, &lowest, `SELECT min(coalesce(last_value, 0))`+counters))
	if lowest <= highest {
		t.Errorf("a sequence is at %d, and one had reached %d before the move", lowest, highest)
	}
}

func TestAKeyStaysInOrderOnAMoveBackToAServerThatKeptRunning(t *testing.T) {
	t.Parallel()
	ctx, rx, options := t.Context(), rig.NewReceiver(t), []string{"--wal_level=logical", "--wal_retrieve_retry_interval=10ms"}
	first, second := newPostgres(t, options...), newPostgres(t, options...)
	clients := newLinks(t, 1, first.addr())[0]
	pool := connectPool(t, clients.addr(), 4)
	store, err := postgres.New(ctx, pool)
	must(t, err)
	t.Cleanup(func() { store.Close() })
	b := rig.New(t, bus.Config{Store: store, RootCAs: rx.Roots})
	b.Add(bus.Endpoint{URL: rx.On("/", nil)})
	var want []string
	publish := func() {
		rig.Eventually(t, "a new connection", func() bool { return pool.PingContext(ctx) == nil && pool.Stats().Idle == 1 })
		want = append(want, b.SendNotes(rig.Tenant, 3, bus.OrderingKey("k"))...)
	}

	publish()
	first.replicateLogically(t, second)
	first.cutOver(t, second, clients)
	first.subscribe(t, second, "copy_data = false")
	publish()
	second.cutOver(t, first, clients)
	publish()

	b.Start().Settle()
	if got := rx.IDs("/"); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// A pool that leads to a standby does not show which server is the primary.
func TestAStoreOnAStandbyTakesATransactionOnItsPrimaryAndNoOther(t *testing.T) {
	t.Parallel()
	open := func(s *postgresServer) *outbox.Store {
		store, err := postgres.New(t.Context(), connectPool(t, s.addr(), 2))
		must(t, err)
		t.Cleanup(func() { store.Close() })
		return store
	}
	primary := newPostgres(t)
	own, other := open(primary).DB(), open(newPostgres(t)).DB()
	standby, _, err := primary.startStandby(t.Context())
	must(t, err)

	b := rig.New(t, bus.Config{Store: open(standby)})
	if _, err := publishIn(t, b, other); !errors.Is(err, bus.ErrInvalid) {
		t.Errorf("a transaction on another outbox: got the error %v, want a refusal", err)
	}
	_, err = publishIn(t, b, own)
	must(t, err)
}

func TestACopyIsTakenForThePrimaryOnlyWhileThePoolCannotAnswer(t *testing.T) {
	t.Parallel()
	ctx, own := t.Context(), newPostgres(t)
	pool := connectPool(t, own.addr(), 1)
	store, err := postgres.New(ctx, pool)
	must(t, err)
	t.Cleanup(func() { store.Close() })
	b := rig.New(t, bus.Config{Store: store})
	other, _, err := own.startStandby(ctx)
	must(t, err)
	must(t, other.promote(ctx))
	copied := connectPool(t, other.addr(), 1)

	// Each transaction asks the pool anew.
	last, err := pool.Conn(ctx)
	must(t, err)
	for range 2 {
		waits := pool.Stats().WaitCount
		_, err = publishIn(t, b, copied)
		must(t, err)
		rig.Eventually(t, "a question to the pool", func() bool { return pool.Stats().WaitCount > waits })
	}
	must(t, last.Close())
	rig.Eventually(t, "a refusal", func() bool {
		_, err := publishIn(t, b, copied)
		return errors.Is(err, bus.ErrInvalid)
	})
}

func TestAPoolThatEachTransactionFillsStillShowsTheStoreARestart(t *testing.T) {
	t.Parallel()
	ctx, server := t.Context(), newPostgres(t)
	pool := connectPool(t, server.addr(), 1)
	store, err := postgres.New(ctx, pool)
	must(t, err)
	t.Cleanup(func() { store.Close() })
	b := rig.New(t, bus.Config{Store: store})
	must(t, server.stop(ctx, fastShutdown))
	must(t, server.start(ctx))
	rig.Eventually(t, "a new connection", func() bool { return pool.PingContext(ctx) == nil && pool.Stats().Idle == 1 })

	rig.Eventually(t, "a transaction that does not wait for the pool", func() bool {
		waits := pool.Stats().WaitCount
		_, err := publishIn(t, b, pool)
		must(t, err)
		return pool.Stats().WaitCount == waits
	})
}
