package dispatch

import (
	"context"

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

// run deals with a job, and has its outcome recorded.
func (d *Dispatcher) run(j job) {
	if j.lapses() < lease.AloneAfter {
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
	// The outcome is stored before the next suspect can end the process.
	outcome := d.attempt(j)
	if err := d.report(record.Report{Outcomes: []record.Outcome{outcome}}); err != nil {
		d.Record(outcome)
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
