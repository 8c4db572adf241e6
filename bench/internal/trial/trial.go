// Package trial measures one contender in one scenario. A trial is meant to have a
// process to itself, whose memory and CPU time it reports as the contender's.
package trial

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/pprof"
	"time"

	"github.com/hookbus/hookbus/bench/internal/contender"
	"github.com/hookbus/hookbus/bench/internal/receiver"
)

const (
	// warmUpEvents is enough to open the connections and prepare the statements.
	warmUpEvents = 1000
	// settleTime lets a contender record what it has sent before the next
	// measurement begins.
	settleTime = 250 * time.Millisecond
)

// Spec describes a trial.
type Spec struct {
	Scenario  Scenario
	Contender contender.Name
	Config    contender.Config
	// Profile, if set, is the file for a CPU profile of all but the warm-up.
	Profile string
}

// A Sample is one measurement.
type Sample struct {
	Series    Series
	Contender contender.Name

	Events int
	// Pace is the load's, if it has one.
	Pace int
	// Elapsed runs from the first publish to the last receipt.
	Elapsed time.Duration
	receiver.Tally

	// CPU is what the process used meanwhile: not the database, a separate
	// broker or the receiver.
	CPU time.Duration
	// PeakRSS is the most memory that the process has held so far, in bytes.
	PeakRSS int64
	// Database is what the server spent meanwhile.
	Database Cost
	// OnMySQL says that the server was a MySQL or a MariaDB.
	OnMySQL bool
	// Transactions is how many the contender made in a second, with those that published.
	// They are counted only on PostgreSQL.
	Transactions float64
	// Pruned is how many events retention deleted meanwhile, if that was watched.
	Pruned int
	// Late is of the scheduled events that fell due meanwhile, if any did.
	Late Lateness
	// Pools is set only in the scenario Waiting.
	Pools PoolUse
}

// Rate returns the events delivered in a second.
func (s Sample) Rate() float64 { return float64(s.Events) / s.Elapsed.Seconds() }

type trial struct {
	Spec
	sender contender.Sender
	server server
	// db is the server if that is PostgreSQL, which most scenarios need.
	db      *database
	samples []Sample
	// timetable is nil unless the scenario has scheduled events.
	timetable *contender.Timetable
}

// Run starts the contender, warms it up and measures it. A lost event or a bad
// signature is an error.
func Run(ctx context.Context, spec Spec) ([]Sample, error) {
	spec.Config.Shape, spec.Config.ForLatency = spec.Scenario.Shape, spec.Scenario.Load.Pace > 0
	server, err := connectServer(ctx, spec.Config)
	if err != nil {
		return nil, err
	}
	defer server.close(ctx)
	t := &trial{Spec: spec, server: server}
	t.db, _ = server.(*database)
	if spec.Scenario.Forwards {
		return t.forward(ctx)
	}
	if t.sender, err = contender.Start(ctx, spec.Contender, spec.Config); err != nil {
		return nil, err
	}
	if spec.Scenario.Scheduled > 0 {
		if err := t.schedule(ctx); err != nil {
			return nil, fmt.Errorf("schedule events: %w", err)
		}
		defer t.timetable.Close()
	}
	stopPulls := func() {}
	if spec.Scenario.Pull != "" {
		if stopPulls, err = contender.ServePulls(ctx, t.sender, spec.Config); err != nil {
			return nil, err
		}
	}
	if err := t.warmUp(ctx); err != nil {
		return nil, fmt.Errorf("warm up: %w", err)
	}
	if err := profile(spec.Profile, func() error { return t.play(ctx) }); err != nil {
		return nil, err
	}
	stopPulls()
	if err := t.sender.Close(); err != nil {
		return nil, fmt.Errorf("stop: %w", err)
	}

	// A repeat can arrive after the last new id.
	late, err := spec.Config.Receiver.Collect(ctx, 0)
	if err != nil {
		return nil, err
	}
	t.samples[len(t.samples)-1].Duplicates += late.Duplicates
	return t.samples, nil
}

func (t *trial) warmUp(ctx context.Context) error {
	load := t.Scenario.Load
	load.Pace = 0 // The same call, without the waiting.
	_, err := t.measure(ctx, load, warmUpEvents)
	return err
}

func (t *trial) play(ctx context.Context) error {
	if play, ok := strainPlays[t.Scenario.Name]; ok {
		return play(t, ctx)
	}
	switch t.Scenario.Name {
	case Idle, Resting:
		return t.idle(ctx)
	case Isolation:
		return t.isolation(ctx)
	case Backlog:
		return t.backlog(ctx)
	case Snapshot, ProductionSnapshot:
		return t.snapshot(ctx)
	case Production.Scheduled():
		return t.fallingDue(ctx)
	case Waiting:
		return t.waiting(ctx)
	case Unread:
		return t.unread(ctx)
	default:
		return t.record(ctx, t.Scenario.Name, 1)
	}
}

// record adds n samples of the scenario's load to a series.
func (t *trial) record(ctx context.Context, series Series, n int) error {
	for range n {
		sample, err := t.measure(ctx, t.Scenario.Load, t.Scenario.Events)
		if err != nil {
			return err
		}
		sample.Series = series
		t.samples = append(t.samples, sample)
	}
	return nil
}

func (t *trial) measure(ctx context.Context, load Load, events int) (Sample, error) {
	sample, err := t.meter(ctx, events, func() (receiver.Tally, error) {
		if err := load.publish(ctx, t.sender, events); err != nil {
			return receiver.Tally{}, fmt.Errorf("publish: %w", err)
		}
		return t.Config.Receiver.Collect(ctx, events)
	})
	sample.Pace = load.Pace
	return sample, err
}

// meter takes the time and the cost of work, which returns once its events have arrived.
func (t *trial) meter(ctx context.Context, events int, work func() (receiver.Tally, error)) (Sample, error) {
	spent, err := t.server.spent(ctx)
	if err != nil {
		return Sample{}, err
	}
	before, err := readUsage()
	if err != nil {
		return Sample{}, err
	}
	start, ended := time.Now(), contender.Transactions()
	tally, err := work()
	if err != nil {
		return Sample{}, err
	}
	transactions := float64(contender.Transactions()-ended) / time.Since(start).Seconds()
	// The work of recording the last outcomes belongs to these events too.
	if err := sleep(ctx, settleTime); err != nil {
		return Sample{}, err
	}
	after, err := readUsage()
	if err != nil {
		return Sample{}, err
	}
	spentNow, err := t.server.spent(ctx)
	return Sample{
		Contender: t.Contender,
		Events:    events,
		Database:  spentNow.since(spent),
		OnMySQL:   t.Config.MySQL != "",
		Elapsed:   tally.LastReceipt.Sub(start),
		Tally:     tally,
		CPU:       after.cpu - before.cpu,
		PeakRSS:   after.peakRSS,

		Transactions: transactions,
	}, err
}

// profile calls work, under the CPU profiler unless path is empty.
func profile(path string, work func() error) (err error) {
	if path == "" {
		return work()
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	if err := pprof.StartCPUProfile(file); err != nil {
		return err
	}
	defer pprof.StopCPUProfile()
	return work()
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
