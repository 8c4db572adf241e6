package relay

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
)

const (
	// vacuumRows is how many rows the relay writes between two vacuums. Dead rows cost
	// each round the same, which matters little to one of busyRows or more, so in a
	// burst the vacuum waits for its end or for busyVacuumRows.
	vacuumRows     = 30_000
	busyRows       = 64
	busyVacuumRows = 300_000
	// The first pruning comes soon, for processes that never live long.
	firstPrune = time.Minute
	// Later ones come prunesPerRetention times in a retention, so that a short one bounds the disk too.
	prunesPerRetention = 1000
	minPruneInterval   = 5 * time.Second
	pruneInterval      = time.Hour

	declareInterval  = 20 * time.Second
	defaultRetention = 30 * 24 * time.Hour
	// expirerLife bounds how long an event can keep its payload if it has committed behind the expirer.
	expirerLife = 24 * time.Hour
)

// upkeep is the work that must not hold up a round.
type upkeep struct {
	relay *Relay
	// ledSince is when the term began, or nil if this relay does not lead.
	ledSince  atomic.Pointer[time.Time]
	rows      atomic.Int64
	vacuumDue chan struct{}
	// expirer was made at expirerSince, and is for expire alone.
	expirer      *store.Expirer
	expirerSince time.Time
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
	wg.Go(func() { u.declare(ctx) })
	wg.Go(func() { u.finishErasures(ctx) })
	// Either may take days after a retention has been shortened, so neither waits for the other.
	wg.Go(func() {
		u.whileLeading(ctx, func(ledSince time.Time) time.Duration {
			u.check(ctx, "erase old payloads", u.expire(ctx, ledSince))
			return pruneInterval
		})
	})
	u.whileLeading(ctx, func(time.Time) time.Duration {
		retention, err := u.prune(ctx)
		u.check(ctx, "prune", err)
		return nextPrune(retention)
	})
}

func (u *upkeep) vacuum(ctx context.Context) {
	for sleep(ctx, schedule.Forever, u.vacuumDue) {
		started := time.Now()
		u.check(ctx, "vacuum", u.relay.queue.Vacuum(ctx))
		// However large the queue, this takes a small part of the database's time.
		sleep(ctx, 30*time.Since(started), nil)
	}
}

// declare keeps this process's retentions declared, even in a database that goes back.
func (u *upkeep) declare(ctx context.Context) {
	s := u.relay.Store
	for ; ctx.Err() == nil; sleep(ctx, u.seldomIfPrivate(declareInterval), nil) {
		if retention := u.relay.Retention; retention != 0 {
			u.check(ctx, "declare the retention", s.DeclareRetention(ctx, "outbox", retention))
		}
		if retention := u.relay.PayloadRetention; retention != 0 {
			u.check(ctx, "declare the payloads' retention", s.DeclareRetention(ctx, "payloads", retention))
		}
		u.check(ctx, "renew the components' retentions", s.RenewRetentions(ctx))
	}
}

func (u *upkeep) finishErasures(ctx context.Context) {
	for sleep(ctx, u.seldomIfPrivate(store.ErasureGrace), nil) {
		if u.ledSince.Load() != nil {
			before := u.relay.Store.Now().Add(-store.ErasureGrace)
			u.check(ctx, "finish an erasure", u.relay.Commander.FinishErasures(ctx, before, events.DeliveryFailed{}.EventType()))
		}
	}
}

// seldomIfPrivate spares a store in memory, whose clock may be a test's that passes days.
func (u *upkeep) seldomIfPrivate(interval time.Duration) time.Duration {
	if u.relay.Store.Private() {
		return pruneInterval
	}
	return interval
}

// whileLeading repeats a task that goes by the retentions which all processes have declared. The
// task returns the time from its start to the next.
func (u *upkeep) whileLeading(ctx context.Context, task func(ledSince time.Time) time.Duration) {
	for wait := firstPrune; sleep(ctx, wait, nil); {
		wait = firstPrune
		// A young term may follow a rewind, after which the others have yet to declare.
		if since := u.ledSince.Load(); since != nil && sleep(ctx, 2*declareInterval-time.Since(*since), nil) {
			started := time.Now()
			interval := task(*since)
			wait = max(interval-time.Since(started), minPruneInterval)
		}
		wait = u.seldomIfPrivate(wait)
	}
}

func nextPrune(retention time.Duration) time.Duration {
	if retention < 0 {
		return pruneInterval
	}
	return min(retention/prunesPerRetention, pruneInterval)
}

// prune returns the retention that it went by, which is negative for none.
func (u *upkeep) prune(ctx context.Context) (time.Duration, error) {
	s := u.relay.Store
	u.check(ctx, "delete abandoned commands", s.Queue().PruneCommands(ctx))
	u.check(ctx, "delete old answers to requests", s.PruneAnswers(ctx))
	retention, err := s.Retention(ctx, "outbox", defaultRetention)
	if err != nil || retention < 0 {
		return retention, err
	}
	// An event may be scheduled for so long ago, if nothing has run since.
	cutoff, err := s.Log().FirstDue(ctx, record.Place{}, s.Now().Add(-retention))
	if err != nil {
		return retention, err
	}
	u.check(ctx, "fail what nobody has pulled", s.ExpireUnpulled(ctx, cutoff))
	return retention, s.Prune(ctx, cutoff)
}

func (u *upkeep) expire(ctx context.Context, ledSince time.Time) error {
	s := u.relay.Store
	retention, err := s.Retention(ctx, "payloads", -1)
	if err != nil || retention < 0 {
		return err
	}
	// A new term may follow a rewind.
	if !u.expirerSince.After(ledSince) || time.Since(u.expirerSince) > expirerLife {
		u.expirer, u.expirerSince = s.NewExpirer(), time.Now()
	}
	return u.expirer.Expire(ctx, s.Now().Add(-retention))
}

func (u *upkeep) check(ctx context.Context, task string, err error) {
	if err != nil && ctx.Err() == nil {
		u.relay.Logger.WarnContext(ctx, "upkeep of the store failed, and will be tried again", "task", task, "error", err)
	}
}
