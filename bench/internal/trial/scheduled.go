package trial

import (
	"context"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/bench/internal/contender"
	"github.com/hookbus/hookbus/bench/internal/stats"
)

// Lateness describes how long after their time scheduled events arrived.
type Lateness struct {
	Events       int
	P50, Slowest time.Duration
}

// WithScheduled returns a scenario for hookbus alone, with that many events scheduled days ahead.
func (s Scenario) WithScheduled(events int) Scenario {
	s.Name, s.Contenders, s.Scheduled = s.Name.Scheduled(), []contender.Name{contender.Hookbus}, events
	return s
}

// Scheduled returns the series that a scenario makes [Scenario.WithScheduled].
func (s Series) Scheduled() Series { return s + ", scheduled" }

// schedule fills the store, and leaves it as it would be days later.
func (t *trial) schedule(ctx context.Context) error {
	bus, ok := contender.BusOf(t.sender)
	if !ok {
		return fmt.Errorf("%s cannot schedule events", t.Contender)
	}
	if err := bus.Schedule(ctx, t.Scenario.Scheduled); err != nil {
		return err
	}
	if _, err := t.db.Exec(ctx, `VACUUM ANALYZE hookbus_events`); err != nil {
		return err
	}
	_, _ = t.db.Exec(ctx, `CHECKPOINT`) // A role that may not take one only makes the figure worse.
	var err error
	t.timetable, err = bus.Timetable(ctx)
	return err
}

// fallingDue measures the load, and the events that fall due under it.
func (t *trial) fallingDue(ctx context.Context) error {
	if err := t.record(ctx, t.Scenario.Name, 1); err != nil {
		return err
	}
	sample := &t.samples[len(t.samples)-1]
	late, err := t.timetable.Lateness(sample.LastReceipt.Add(-sample.Elapsed), sample.LastReceipt)
	sample.Late = Lateness{len(late), stats.Percentile(late, 50), stats.Percentile(late, 100)}
	return err
}
