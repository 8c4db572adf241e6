package relay

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// vacuumRows is how many rows the relay writes between two vacuums. Dead rows cost
	// each round the same, which matters little to one of busyRows or more, so in a
	// burst the vacuum waits for its end or for busyVacuumRows.
	vacuumRows     = 30_000
	busyRows       = 64
	busyVacuumRows = 300_000
	// The first pruning comes soon, for processes that never live long.
	firstPrune    = time.Minute
	pruneInterval = time.Hour
)

// upkeep is the leader's work that must not hold up a round.
type upkeep struct {
	relay   *Relay
	leading atomic.Bool
	rows    atomic.Int64
	dusty   chan struct{}
}

func newUpkeep(r *Relay) *upkeep { return &upkeep{relay: r, dusty: make(chan struct{}, 1)} }

func (u *upkeep) wrote(rows int) {
	if total := u.rows.Add(int64(rows)); total >= busyVacuumRows || total >= vacuumRows && rows < busyRows {
		select {
		case u.dusty <- struct{}{}:
			u.rows.Store(0)
		default:
		}
	}
}

func (u *upkeep) run(ctx context.Context) {
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() { u.vacuum(ctx) })
	if u.relay.Retention > 0 {
		u.prune(ctx)
	}
}

func (u *upkeep) vacuum(ctx context.Context) {
	for sleep(ctx, forever, u.dusty) {
		started := time.Now()
		u.check(ctx, "vacuum", u.relay.Store.Vacuum(ctx))
		// However large the queue, this takes a small part of the database's time.
		sleep(ctx, 30*time.Since(started), nil)
	}
}

func (u *upkeep) prune(ctx context.Context) {
	s := u.relay.Store
	for wait := firstPrune; sleep(ctx, wait, nil); wait = pruneInterval {
		if !u.leading.Load() {
			continue
		}
		batchStarted := time.Now()
		u.check(ctx, "prune", s.Prune(ctx, s.Now().Add(-u.relay.Retention), func() {
			sleep(ctx, 2*time.Since(batchStarted), nil)
			batchStarted = time.Now()
		}))
	}
}

func (u *upkeep) check(ctx context.Context, task string, err error) {
	if err != nil && ctx.Err() == nil {
		u.relay.Logger.WarnContext(ctx, "upkeep of the store failed, and will be tried again", "task", task, "error", err)
	}
}
