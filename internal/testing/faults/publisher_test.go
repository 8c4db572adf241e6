//go:build linux

package faults

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"time"

	"github.com/hookbus/hookbus/bus"
)

const (
	publishersPerApp = 3

	// The mix of the workload. Each is the chance that a call is of that sort.
	txShare       = 0.8
	rollbackShare = 0.1
	batchShare    = 0.15
	keyedShare    = 0.6
	maxBatch      = 10

	publishFailed = "publishing failed"
)

// publisher is one goroutine's share of an application's workload.
type publisher struct {
	config appConfig
	bus    *bus.Bus
	db     *sql.DB
	out    *reporter
	logger *slog.Logger
	rand   *rand.Rand

	// name starts each Ref, and is the ordering key outside transactions.
	name, tenant string
	refs, seq    int
}

func newPublisher(c appConfig, n int, b *bus.Bus, db *sql.DB, out *reporter, logger *slog.Logger) *publisher {
	name := fmt.Sprintf("%d.%d.%d", c.Slot, c.Life, n)
	return &publisher{
		config: c, bus: b, db: db, out: out, logger: logger,
		rand: seeded(c.Seed, name), name: name, tenant: tenantName(c.Slot + c.Life + n),
	}
}

// run publishes at a steady rate until quiet is closed. It makes up for no more
// than a second of lost time, so that an outage is not followed by a flood.
func (p *publisher) run(ctx context.Context, quiet <-chan struct{}) {
	interval := publishersPerApp * time.Second / time.Duration(p.config.Rate)
	for due := time.Now(); ; {
		select {
		case <-quiet:
			return
		default:
		}
		entries := p.invent()
		keyed := p.chance(keyedShare)
		if p.chance(txShare) {
			if err := p.publishTx(ctx, entries, keyed); err != nil {
				p.backOff(ctx, err)
			}
		} else {
			p.publish(ctx, entries, keyed)
		}
		if earliest := time.Now().Add(-time.Second); due.Before(earliest) {
			due = earliest
		}
		due = due.Add(time.Duration(len(entries)) * interval)
		time.Sleep(time.Until(due))
	}
}

func (p *publisher) chance(share float64) bool { return p.rand.Float64() < share }

func (p *publisher) invent() []entry {
	n := 1
	if p.chance(batchShare) {
		n = 2 + p.rand.IntN(maxBatch-1)
	}
	entries := make([]entry, n)
	for i := range entries {
		p.refs++
		entries[i] = entry{Ref: fmt.Sprint(p.name, "-", p.refs), Tenant: tenantName(p.rand.Int()), Credit: p.chance(0.5)}
	}
	return entries
}

// publishTx publishes beside rows of the ledger. Whatever becomes of the
// transaction, the ledger will tell.
func (p *publisher) publishTx(ctx context.Context, entries []entry, keyed bool) error {
	account, rollBack := p.rand.IntN(accounts), p.chance(rollbackShare)
	tx, err := p.db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // for the paths that already have an error

	if keyed {
		switch first, err := p.config.Database.reserve(ctx, tx, accountName(account), len(entries)); {
		case err == nil:
			order(entries, tenantName(account), accountName(account), first)
		case !errors.Is(err, sql.ErrNoRows):
			return err
		}
	}
	ids := make([]string, 1)
	if batch := publications(entries, false); len(batch) == 1 {
		ids[0], err = p.bus.PublishTx(ctx, tx, batch[0].Tenant, batch[0].Event, batch[0].Options...)
	} else {
		ids, err = p.bus.PublishBatchTx(ctx, tx, batch)
	}
	if err != nil {
		return err
	}
	if err := p.config.Database.writeLedger(ctx, tx, identify(entries, ids)); err != nil {
		return err
	}

	end, ended := tx.Commit, report{Committed: len(entries)}
	if rollBack {
		end, ended = tx.Rollback, report{RolledBack: len(entries)}
	}
	if err := end(); err != nil {
		return err
	}
	p.out.send(ended)
	return nil
}

// publish repeats its call until that succeeds, as idempotency keys allow.
func (p *publisher) publish(ctx context.Context, entries []entry, keyed bool) {
	if keyed {
		order(entries, p.tenant, p.name, p.seq+1)
		p.seq += len(entries)
	}
	batch := publications(entries, true)
	p.out.send(report{Calling: entries})
	for ctx.Err() == nil {
		var err error
		ids := make([]string, 1)
		if len(batch) == 1 {
			ids[0], err = p.bus.Publish(ctx, batch[0].Tenant, batch[0].Event, batch[0].Options...)
		} else {
			ids, err = p.bus.PublishBatch(ctx, batch)
		}
		if err == nil {
			p.out.send(report{Returned: identify(entries, ids)})
			return
		}
		p.backOff(ctx, err)
	}
}

func (p *publisher) backOff(ctx context.Context, err error) {
	p.logger.WarnContext(ctx, publishFailed, "error", err)
	time.Sleep(200 * time.Millisecond)
}

// order gives the entries consecutive places under one key.
func order(entries []entry, tenant, key string, first int) {
	for i := range entries {
		entries[i].Tenant, entries[i].Key, entries[i].Seq = tenant, key, first+i
	}
}

func publications(entries []entry, idempotent bool) []bus.Publication {
	batch := make([]bus.Publication, len(entries))
	for i, e := range entries {
		p := bus.Publication{Tenant: e.Tenant, Event: debited(e)}
		if e.Credit {
			p.Event = credited(e)
		}
		if e.Key != "" {
			p.Options = append(p.Options, bus.OrderingKey(e.Key))
		}
		if idempotent {
			p.Options = append(p.Options, bus.IdempotencyKey(e.Ref))
		}
		batch[i] = p
	}
	return batch
}

func identify(entries []entry, ids []string) []event {
	events := make([]event, len(entries))
	for i, e := range entries {
		events[i] = event{e, ids[i]}
	}
	return events
}
