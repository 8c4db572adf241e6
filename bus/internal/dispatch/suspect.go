package dispatch

import (
	"context"
	"time"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store/record"
)

// A delivery whose lease has run out may be what ended the process that had it. Here the
// dispatcher leaves the evidence by which the scheduler tells it from those that were beside it.

func (j *job) lapses() int64 {
	if j.entry == nil {
		return 0
	}
	return j.entry.Lapses
}

func (j *job) goesAlone() bool { return j.lapses() >= lease.AloneAfter }

// run deals with a job, and has its outcome recorded.
func (d *Dispatcher) run(j job) {
	if !j.goesAlone() {
		d.Record(d.attempt(j))
		return
	}
	ctx, cancel := context.WithDeadline(d.admitting, j.startBy)
	defer cancel()
	done, err := d.alone.Await(ctx)
	if err != nil {
		d.handBack(j)
		return
	}
	defer done()
	d.awaitClearing(ctx, j)
	// The outcome is stored before the next suspect can end the process.
	outcome := d.attempt(j)
	if err := d.report(record.Report{Outcomes: []record.Outcome{outcome}}); err != nil {
		d.Record(outcome)
	}
}

// awaitClearing gives the endpoint's other attempts some time to end. Any that last longer are
// unlikely to end the process.
func (d *Dispatcher) awaitClearing(ctx context.Context, j job) {
	const longest, interval = 2 * time.Second, 20 * time.Millisecond
	for until := time.Now().Add(longest); ctx.Err() == nil && time.Now().Before(until); time.Sleep(interval) {
		d.mu.Lock()
		cleared := d.queues[j.Endpoint].active == 1
		d.mu.Unlock()
		if cleared {
			return
		}
	}
}

// reportStart stores that a suspect's attempt is about to begin.
func (d *Dispatcher) reportStart(j job) error {
	if j.lapses() == 0 {
		return nil
	}
	return d.report(record.Report{Starts: []record.Start{{Lease: j.Number, At: d.Store.Now()}}})
}

func (d *Dispatcher) report(r record.Report) error {
	return d.withStore(func(ctx context.Context) error { return d.Store.Queue().Report(ctx, r) })
}
