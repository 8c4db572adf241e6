//go:build linux

package faults

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"
	"github.com/google/go-cmp/cmp"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
)

const (
	// bookkeeper is the name of the transactional subscriber.
	bookkeeper = "bookkeeper"
	// earlyEvents are published before it exists, and reach it only through a backfill.
	earlyEvents = 100
	// A process replays one of its latest deliveries every replayInterval, and backfills
	// after every replaysPerBackfill of those.
	replayInterval     = 200 * time.Millisecond
	replaysPerBackfill = 10
	// doomSignal has a process kill itself after its next commit.
	doomSignal = syscall.SIGUSR1
)

// balance is what the events of one account add up to.
type balance struct{ Cents, Postings int64 }

// posting returns the account that an entry goes to, and its amount.
func (e entry) posting() (account int, cents int64) {
	sum := crc32.ChecksumIEEE([]byte(e.Ref))
	if cents = 1 + int64(sum/accounts); !e.Credit {
		cents = -cents
	}
	return int(sum % accounts), cents
}

// addToBalance is the subscriber. Nothing in it could tell that it has seen an event before.
func (d database) addToBalance(ctx context.Context, tx *sql.Tx, m bus.Message[events.Raw]) error {
	var e entry
	if err := json.Unmarshal(m.Event.Data, &e); err != nil {
		return err
	}
	account, cents := e.posting()
	_, err := tx.ExecContext(ctx, d.spell(`UPDATE balances SET cents = cents + $1, postings = postings + 1 WHERE account = $2`), cents, account)
	return err
}

func (d database) subscribeBookkeeper(ctx context.Context, b *bus.Bus, middleware ...message.HandlerMiddleware) error {
	return bus.SubscribeRawTx(ctx, b, bookkeeper, []string{"ledger.*"}, d.addToBalance, bus.Policy(hasty.Name), bus.Middleware(middleware...))
}

// killAfterCommit strikes between a handler's commit and its outcome, where only the receipt
// stands between the event and a second posting. Other faults seldom hit that moment.
func killAfterCommit(who target) fault {
	return fault{"kill -9 of " + who.name + " after a handler's commit", func(ctx context.Context, s *system, r *rand.Rand) error {
		slot := who.pick(s, r)
		p := s.processes[slot]
		p.doomed.Store(true)
		if _, err := s.receiver.midFlight(ctx, slot, 1, func() error { return p.cmd.Process.Signal(doomSignal) }); err != nil {
			return err
		}
		if err := p.awaitExit(ctx); err != nil {
			return err
		}
		if err := p.kill(); err != nil {
			return err
		}
		return s.launch(slot)
	}}
}

// dieWhenDoomed returns the application's part of [killAfterCommit].
func dieWhenDoomed() message.HandlerMiddleware {
	doomed, _ := signal.NotifyContext(context.Background(), doomSignal)
	return func(next message.HandlerFunc) message.HandlerFunc {
		return func(msg *message.Message) ([]*message.Message, error) {
			_, err := next(msg)
			if err == nil && doomed.Err() != nil {
				err = syscall.Kill(os.Getpid(), syscall.SIGKILL)
			}
			return nil, err
		}
	}
}

// keepBalances subscribes, and then tempts the bus to apply events again until ctx ends.
// Any of its calls may fail while a fault lasts.
func keepBalances(ctx context.Context, c appConfig, b *bus.Bus, out *reporter, middleware message.HandlerMiddleware) {
	// It subscribes even if it is told to be quiet at once, since there may be work left.
	for c.Database.subscribeBookkeeper(context.WithoutCancel(ctx), b, middleware) != nil {
		time.Sleep(replayInterval)
	}
	r := seeded(c.Seed, fmt.Sprint(bookkeeper, c.Slot, ".", c.Life))
	for replays := 0; sleep(ctx, replayInterval) == nil; {
		tenant := tenantName(r.Int())
		page, err := b.Deliveries(ctx, bus.DeliveryQuery{Tenant: tenant, Subscriber: bookkeeper, Limit: 10})
		if err != nil || len(page.Deliveries) == 0 || b.Replay(ctx, tenant, page.Deliveries[r.IntN(len(page.Deliveries))].ID) != nil {
			continue
		}
		out.send(report{Replayed: true})
		if replays++; replays%replaysPerBackfill == 1 {
			_, _ = b.Backfill(ctx, bus.Recovery{Subscriber: bookkeeper, Until: c.Backfill})
			_, _ = b.Backfill(ctx, bus.Recovery{Subscriber: bookkeeper, Since: time.Now().Add(-time.Second)})
		}
	}
}

// installBalances makes their table, publishes the early events, and only then adds the subscriber.
func (s *system) installBalances(ctx context.Context) error {
	return s.administer(ctx, func(b *bus.Bus, db *sql.DB) error {
		err := execAll(ctx, db,
			`CREATE TABLE balances (account integer PRIMARY KEY, cents bigint NOT NULL DEFAULT 0, postings integer NOT NULL DEFAULT 0)`,
			`INSERT INTO balances (account) SELECT row_number() OVER (ORDER BY name) - 1 FROM accounts`)
		if err != nil {
			return err
		}
		entries := make([]entry, earlyEvents)
		for i := range entries {
			entries[i] = entry{Ref: fmt.Sprint("early-", i), Tenant: tenantName(i), Credit: i%3 > 0}
		}
		ids, err := b.PublishBatch(ctx, publications(entries, false))
		if err != nil {
			return err
		}
		s.testimony.add(report{Returned: identify(entries, ids)})
		s.config.Backfill = time.Now().Add(time.Second)
		return s.config.Database.subscribeBookkeeper(ctx, b)
	})
}

// catchUp returns once the bus is idle or the postings have stopped. A subscriber that has
// fallen behind may take as long as it must, provided that it gets on.
func (s *system) catchUp(ctx context.Context, b *bus.Bus, db *sql.DB) error {
	// A fault may have cut every other backfill short.
	if _, err := b.Backfill(ctx, bus.Recovery{Subscriber: bookkeeper, Until: s.config.Backfill}); err != nil {
		return err
	}
	for before, postings := -1, 0; postings > before && !idle(ctx, b); {
		before = postings
		if err := sleep(ctx, time.Second); err != nil {
			return err
		}
		if err := db.QueryRowContext(ctx, `SELECT sum(postings) FROM balances`).Scan(&postings); err != nil {
			return err
		}
	}
	return nil
}

// checkBalances fails the test unless each committed event was applied exactly once.
func (s *system) checkBalances(ctx context.Context, t *testing.T, h history) {
	t.Helper()
	if len(s.rewinds) > 0 {
		// An event that a rewind has lost may have been stored again, under the same id.
		stored, err := s.eventIDs(ctx)
		must(t, err)
		h.rewinds = slices.Clone(h.rewinds)
		for i, r := range h.rewinds {
			h.rewinds[i].lost = make(map[string]bool)
			for id := range r.lost {
				h.rewinds[i].lost[id] = !stored[id]
			}
		}
	}
	var want, got [accounts]balance
	committed := h.surviving().stored()
	for _, e := range committed {
		account, cents := e.posting()
		want[account].Cents += cents
		want[account].Postings++
	}
	var applied int64
	must(t, s.administer(ctx, func(_ *bus.Bus, db *sql.DB) error {
		query := s.config.Database.spell(`SELECT cents, postings FROM balances WHERE account = $1`)
		for account := range got {
			b := &got[account]
			if err := db.QueryRowContext(ctx, query, account).Scan(&b.Cents, &b.Postings); err != nil {
				return err
			}
			applied += b.Postings
		}
		return nil
	}))

	replays := s.testimony.replays()
	t.Logf("%d postings for %d events in %d balances, with %d replays", applied, len(committed), accounts, replays)
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("the balances are not exact (-want +got):\n%s", diff)
	}
	if replays == 0 {
		t.Error("nothing was replayed, so the balances prove too little")
	}
}
