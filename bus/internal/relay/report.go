package relay

import (
	"context"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/record"
)

// report is one that a poll has found.
type report struct {
	seq int64
	record.Report
}

func (r report) name() string { return fmt.Sprint("the report ", r.seq) }

// decodeReports leaves out those that are set aside.
func (r *Relay) decodeReports(ctx context.Context, stored []queue.Report) (reports []report) {
	for _, s := range stored {
		rep := report{seq: s.Seq}
		if len(r.aside.messages) > 0 && r.aside.messages[rep.name()] {
			continue
		}
		var err error
		if rep.Report, err = s.Decode(); err != nil {
			r.Logger.ErrorContext(ctx, "dropped an unreadable report; its deliveries will be sent again", "error", err)
		}
		reports = append(reports, rep)
	}
	return reports
}

// report leaves outcomes for the leader, with the tallies that are left from this relay's terms.
// If that fails the tallies are lost, since a report in doubt would have them counted twice.
func (r *Relay) report(ctx context.Context, outcomes []record.Outcome) error {
	if revision := r.Directory.Revision(); len(outcomes) > 0 && revision != r.withdrawnAt {
		withdrawn, err := r.queue.Withdrawn(ctx)
		if err != nil {
			return fmt.Errorf("look for erased deliveries: %w", err)
		}
		r.withdrawn, r.withdrawnAt = withdrawn, revision
	}
	r.withdrawn.Blank(outcomes)
	tallies := r.tallies.Take()
	if len(outcomes)+len(tallies) == 0 {
		return nil
	}
	return r.queue.Report(ctx, record.Report{Outcomes: outcomes, Tallies: tallies})
}

// reportReceipts has the leader report, as any other relay would, the successes that the store must confirm.
func (t *term) reportReceipts(ctx context.Context) error {
	outcomes := t.takeOutcomes(record.Outcome.HasReceipt)
	if len(outcomes) == 0 {
		return nil
	}
	if err := t.queue.Report(ctx, record.Report{Outcomes: outcomes}); err != nil {
		t.Record(outcomes...)
		return fmt.Errorf("report outcomes: %w", err)
	}
	return nil
}
