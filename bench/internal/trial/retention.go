package trial

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hookbus/hookbus/bench/internal/contender"
)

const (
	// autovacuumRound is how often autovacuum looks at a database, by default, with time for its work.
	autovacuumRound = 65 * time.Second
	// One in overduePart of a large store's events is past the retention at first.
	overduePart = 100
)

// retention publishes at a steady rate: before hookbus first prunes, then until autovacuum has
// come by, and then while the disk should grow no more.
func (t *trial) retention(ctx context.Context) error {
	if err := t.calmUntilPruning(ctx, Settling); err != nil {
		return err
	}
	start := time.Now()
	if err := t.recordUntil(ctx, Settling, func(int) bool { return time.Since(start) > autovacuumRound }); err != nil {
		return err
	}
	return t.recordSteady(ctx)
}

// largeRetention takes a large store through the cycle of a production one: hookbus prunes what
// has become overdue, a vacuum frees the space, and new events take that as fast as old ones expire.
func (t *trial) largeRetention(ctx context.Context) error {
	s := t.Scenario
	if err := t.sender.Close(); err != nil {
		return err
	}
	oldest, err := fill(ctx, t.Config, s.Stuck, s.Load.Pace)
	if err != nil {
		return fmt.Errorf("fill the store: %w", err)
	}
	fmt.Fprintf(os.Stderr, "filled the store with %d events\n", s.Stuck)
	overdue := s.Stuck / overduePart
	t.Config.Retention = time.Since(oldest) - time.Duration(overdue/s.Load.Pace)*time.Second
	if t.sender, err = contender.Restart(ctx, t.Config); err != nil {
		return err
	}
	restarted := time.Now()
	if err := t.warmUp(ctx); err != nil {
		return err
	}

	if err := t.calmUntilPruning(ctx, CatchingUp); err != nil {
		return err
	}
	err = t.recordUntil(ctx, CatchingUp, func(pruned int) bool {
		return pruned >= overdue+s.Load.Pace*int(time.Since(restarted).Seconds())-2*s.Events
	})
	if err != nil {
		return err
	}
	if err := t.vacuuming(ctx); err != nil {
		return err
	}
	return t.recordSteady(ctx)
}

// vacuuming does what autovacuum would, at its pace, without waiting until a fifth of the rows are dead.
func (t *trial) vacuuming(ctx context.Context) error {
	db, err := connect(ctx, t.Config)
	if err != nil {
		return err
	}
	defer db.close(ctx)
	if _, err := db.Exec(ctx, `SELECT set_config('vacuum_cost_delay', current_setting('autovacuum_vacuum_cost_delay'), false)`); err != nil {
		return err
	}
	var vacuum errgroup.Group
	lasting, done := context.WithCancel(ctx)
	vacuum.Go(func() error {
		defer done()
		_, err := db.Exec(ctx, `VACUUM (PARALLEL 0, INDEX_CLEANUP ON) hookbus_events, hookbus_deliveries`)
		return err
	})
	return errors.Join(t.recordUntil(ctx, Vacuuming, func(int) bool { return lasting.Err() != nil }), vacuum.Wait())
}

// calmUntilPruning makes the calm series. The sample in which pruning begins is the first of the next.
func (t *trial) calmUntilPruning(ctx context.Context, next Series) error {
	start := time.Now()
	err := t.recordUntil(ctx, t.Scenario.Name.Calm(), func(pruned int) bool { return pruned > 0 || time.Since(start) > fillTime+prunePatience })
	if err != nil {
		return err
	}
	last := &t.samples[len(t.samples)-1]
	if last.Series = next; last.Pruned == 0 {
		return errors.New("no event was pruned")
	}
	return nil
}

func (t *trial) recordSteady(ctx context.Context) error {
	last := len(t.samples) + t.Scenario.Runs
	return t.recordUntil(ctx, t.Scenario.Name, func(int) bool { return len(t.samples) == last })
}

// recordUntil adds samples to a series until done, which is told how many events were pruned in all.
func (t *trial) recordUntil(ctx context.Context, series Series, done func(pruned int) bool) error {
	before, err := t.db.countPruned(ctx)
	for err == nil && !done(before) {
		if err := t.record(ctx, series, 1); err != nil {
			return err
		}
		var after int
		after, err = t.db.countPruned(ctx)
		s := &t.samples[len(t.samples)-1]
		s.Pruned, before = after-before, after
		fmt.Fprintf(os.Stderr, "%s: %d events published and %d pruned, the disk grew by %.1f MB, p50 %v, p99 %v\n",
			series, s.Events, s.Pruned, float64(s.Database.Disk)/1e6, s.P50, s.P99)
	}
	return err
}

// countPruned lags by about a second, but reads no row of what may be a large table.
func (db *database) countPruned(ctx context.Context) (n int, err error) {
	err = db.QueryRow(ctx, `SELECT pg_stat_get_tuples_deleted('hookbus_events'::regclass)`).Scan(&n)
	return n, err
}
