package relay

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hookbus/hookbus/bus/internal/schedule"
)

const (
	// vacuumRows is how many rows the relay writes between two vacuums. Dead rows cost
	// each round the same, which matters little to one of busyRows or more, so in a
	// burst the vacuum waits for its end or for busyVacuumRows.
	vacuumRows     = 30_000
	busyRows       = 64
	busyVacuumRows = 300_000
	// The first pruning comes soon, for processes that never live long.
	firstPrune       = time.Minute
	pruneInterval    = time.Hour
	defaultRetention = 30 * 24 * time.Hour
)

// upkeep is the work that must not hold up a round.
type upkeep struct {
	relay     *Relay
	leading   atomic.Bool
	rows      atomic.Int64
	vacuumDue chan struct{}
}

func newUpkeep(r *Relay) *upkeep { return &upkeep{relay: r, vacuumDue: make(chan struct{}, 1)} }

func (u *upkeep) wrote(rows int) {
	if total := u.rows.Add(int64(rows)); total >= busyVacuumRows || total >= vacuumRows && rows < busyRows {
		select {
		case u.vacuumDue <- struct{}{}:
			u.rows.Store(0)
		default:
		}
	}
}

func (u *upkeep) run(ctx context.Context) {
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() { u.vacuum(ctx) })
	u.retain(ctx)
}

func (u *upkeep) vacuum(ctx context.Context) {
	for sleep(ctx, schedule.Forever, u.vacuumDue) {
		started := time.Now()
		u.check(ctx, "vacuum", u.relay.queue.Vacuum(ctx))
		// However large the queue, this takes a small part of the database's time.
		sleep(ctx, 30*time.Since(started), nil)
	}
}

// retain keeps this process's retention declared, and while it leads prunes by the one
// that all processes have declared together.
func (u *upkeep) retain(ctx context.Context) {
	for wait := firstPrune; ; wait = pruneInterval {
		if retention := u.relay.Retention; retention != 0 {
			for n := 1; ctx.Err() == nil; n++ {
				err := u.relay.Store.DeclareRetention(ctx, "outbox", retention)
				if u.check(ctx, "declare the retention", err); err == nil {
					break
				}
				sleep(ctx, min(time.Duration(n)*time.Second, firstPrune), nil)
			}
		}
		if !sleep(ctx, wait, nil) {
			return
		}
		u.check(ctx, "renew the components' retentions", u.relay.Store.RenewRetentions(ctx))
		if u.leading.Load() {
			u.check(ctx, "prune", u.prune(ctx))
		}
	}
}

func (u *upkeep) prune(ctx context.Context) error {
	s := u.relay.Store
	retention, err := s.Retention(ctx, "outbox", defaultRetention)
	if err != nil || retention < 0 {
		return err
	}
	return s.Prune(ctx, s.Now().Add(-retention))
}

func (u *upkeep) check(ctx context.Context, task string, err error) {
	if err != nil && ctx.Err() == nil {
		u.relay.Logger.WarnContext(ctx, "upkeep of the store failed, and will be tried again", "task", task, "error", err)
	}
}
