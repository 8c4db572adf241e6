package trial

import (
	"context"
	"errors"
	"fmt"
	"time"
)

const (
	// hookbus first prunes a minute after it starts. Events pile up for fillTime of that.
	fillTime      = 40 * time.Second
	prunePatience = time.Minute
)

// snapshot measures before a report opens a snapshot, in each minute for which it holds that,
// and then once more. Meanwhile the database can clear away no deleted row.
func (t *trial) snapshot(ctx context.Context) error {
	s := t.Scenario
	if err := t.record(ctx, s.Name.Calm(), 1); err != nil {
		return err
	}
	report, err := connectServer(ctx, t.Config)
	if err != nil {
		return err
	}
	defer report.close(ctx)
	if err := report.openSnapshot(ctx); err != nil {
		return fmt.Errorf("open a snapshot: %w", err)
	}
	for minute, left := 1, s.Snapshot; left > 0; minute, left = minute+1, left-time.Minute {
		sample, err := t.measure(ctx, s.Load, max(1, s.Load.Pace*int(min(left, time.Minute).Seconds())))
		if err != nil {
			return err
		}
		sample.Series = Series(fmt.Sprint(s.Name, ", minute ", minute))
		t.samples = append(t.samples, sample)
	}
	return t.record(ctx, s.Name, 1)
}

// pruning measures before hookbus begins to prune, and while it does.
func (t *trial) pruning(ctx context.Context) error {
	for start := time.Now(); time.Since(start) < fillTime; {
		if err := t.record(ctx, Pruning.Calm(), 1); err != nil {
			return err
		}
	}
	before, err := t.awaitPruning(ctx)
	if err != nil {
		return err
	}
	if err := t.record(ctx, Pruning, 1); err != nil {
		return err
	}
	after, err := t.db.countEvents(ctx)
	t.samples[len(t.samples)-1].Pruned = before + t.Scenario.Events - after
	return err
}

// awaitPruning returns the number of events, as soon as that has begun to fall.
func (t *trial) awaitPruning(ctx context.Context) (int, error) {
	most := 0
	for start := time.Now(); time.Since(start) < prunePatience; {
		n, err := t.db.countEvents(ctx)
		if err != nil || n < most {
			return n, err
		}
		most = n
		if err := sleep(ctx, 100*time.Millisecond); err != nil {
			return 0, err
		}
	}
	return 0, errors.New("no event was pruned")
}
