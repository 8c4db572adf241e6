//go:build linux

package services

import (
	"context"
	"database/sql"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

var tenants = []string{"org_1", "a.b", "*", ">", "Ünï 1"}

// A system is both services and their broker.
type system struct {
	t    *testing.T
	rand *rand.Rand
	// burst is how many orders are placed at once, and accounts how many each tenant has.
	burst, accounts int

	payments, ledger service
	broker           *natstest.Server
	js               jetstream.JetStream
	// accepted and refused count the orders that are to commit, and to roll back.
	accepted, refused int
}

type service struct {
	db       *sql.DB
	replicas []*replica
}

func startSystem(t *testing.T, seed uint64, burst, accounts int) *system {
	s := &system{t: t, rand: rand.New(rand.NewPCG(seed, 0)), burst: burst, accounts: accounts, broker: natstest.NewServer(t, "")}
	s.payments = s.startService("payments", paymentsTables, 2)
	s.ledger = s.startService("ledger", ledgerTables, 3)
	conn, err := nats.Connect(s.broker.URL, nats.Timeout(rig.Patience), nats.MaxReconnects(-1), nats.ReconnectWait(100*time.Millisecond))
	check(t, err)
	t.Cleanup(conn.Close)
	s.js, err = jetstream.New(conn)
	check(t, err)
	return s
}

func (s *system) startService(name, tables string, replicas int) service {
	database := storetest.Postgres(s.t)
	started := service{db: database.Connect()}
	_, err := started.db.ExecContext(s.t.Context(), tables)
	check(s.t, err)
	for range replicas {
		started.replicas = append(started.replicas, startReplica(s.t, role{name, database.Source, s.broker.URL}))
	}
	return started
}

// order places a burst of orders, of which about one in eight is to be refused.
func (s *system) order() {
	var (
		tenant, account []string
		cents           []int64
		refused         []bool
	)
	for i := range s.burst {
		tenant = append(tenant, tenants[s.rand.IntN(len(tenants))])
		account = append(account, fmt.Sprint("acct_", s.rand.IntN(s.accounts)))
		cents = append(cents, s.rand.Int64N(2e6)-1e6)
		if refused = append(refused, s.rand.IntN(8) == 0); refused[i] {
			s.refused++
		} else {
			s.accepted++
		}
	}
	_, err := s.payments.db.ExecContext(s.t.Context(), `
		INSERT INTO orders (tenant, account, cents, refused) SELECT * FROM unnest($1::text[], $2::text[], $3::bigint[], $4::boolean[])`,
		tenant, account, cents, refused)
	check(s.t, err)
}

func (s *system) count(of service, table string) (n int) {
	check(s.t, of.db.QueryRowContext(s.t.Context(), "SELECT count(*) FROM "+table).Scan(&n))
	return n
}

// applied returns how many transfers the ledger has applied.
func (s *system) applied() int { return s.count(s.ledger, "entries") }

// consumer returns what NATS says of the ledger's consumer, once it does.
func (s *system) consumer() (info *jetstream.ConsumerInfo) {
	rig.Eventually(s.t, "NATS to describe the consumer", func() bool {
		ctx, cancel := context.WithTimeout(s.t.Context(), time.Second)
		defer cancel()
		c, err := s.js.Consumer(ctx, stream, durable)
		if err == nil {
			info = c.CachedInfo()
		}
		return err == nil
	})
	return info
}

// forwarded returns how many messages the stream has.
func (s *system) forwarded() uint64 {
	c := s.consumer()
	return c.Delivered.Stream + c.NumPending
}

func (s *system) awaitOrdersFilled() {
	rig.Eventually(s.t, "payments to fill the orders", func() bool { return s.count(s.payments, "orders") == 0 })
}

// drain waits for each stage in turn to run empty, after which nothing more can reach the ledger.
func (s *system) drain() {
	const work = "(SELECT 1 FROM hookbus_intake UNION ALL SELECT 1 FROM hookbus_queue) AS work"
	s.awaitOrdersFilled()
	rig.Eventually(s.t, "payments to forward everything", func() bool { return s.count(s.payments, work) == 0 })
	rig.Eventually(s.t, "the ledger to acknowledge everything", func() bool {
		c := s.consumer()
		return c.NumPending == 0 && c.NumAckPending == 0
	})
	rig.Eventually(s.t, "the ledger to apply everything", func() bool { return s.count(s.ledger, work) == 0 })
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
