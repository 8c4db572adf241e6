package store

import (
	"context"
	"database/sql"
	"errors"
)

// ErrDeposed reports that a round changed nothing, because a later term has begun or
// because what the relay knew no longer holds.
var ErrDeposed = errors.New("the relay's term is over")

// Term is the queue as a relay finds it when it takes the lead.
type Term struct {
	Number int64
	// Counter is the last number given to a position or a lease.
	Counter int64
	Leased  []Entry
	// Backlog holds the endpoints that have entries.
	Backlog []EndpointID
	Failing []Failing
}

// Lead begins a new term for holder, lasting until the given time, unless
// another holder's is still running. From then on no earlier term can commit.
func (s *Store) Lead(ctx context.Context, holder string, until Time) (t Term, ok bool, err error) {
	// Standing by takes only this read, and so never holds up a writer.
	var free bool
	const condition = `holder = $1 OR expires_at <= $2`
	err = s.DB().QueryRowContext(ctx, `SELECT `+condition+` FROM hookbus_relay`, holder, s.Now()).Scan(&free)
	if err != nil || !free {
		return Term{}, false, err
	}
	err = s.DB().QueryRowContext(ctx, `
		UPDATE hookbus_relay SET term = term + 1, holder = $1, expires_at = $3
		WHERE `+condition+` RETURNING term, counter`, holder, s.Now(), until).Scan(&t.Number, &t.Counter)
	if errors.Is(err, sql.ErrNoRows) {
		return Term{}, false, nil
	}
	if err == nil {
		err = s.spellOutMarks(ctx, t.Number)
	}
	if err == nil {
		t.Leased, err = Select(ctx, s.DB(), ScanEntry, `SELECT `+EntryColumns+` FROM hookbus_queue WHERE lease <> 0`)
	}
	if err == nil {
		t.Backlog, err = Select(ctx, s.DB(), ScanValue[EndpointID], `SELECT id FROM hookbus_endpoints e WHERE `+hasEntries)
	}
	if err == nil {
		t.Failing, err = Select(ctx, s.DB(), scanFailing, `SELECT endpoint, since FROM hookbus_failing WHERE since > 0`)
	}
	return t, err == nil, err
}

// hasEntries holds for an endpoint e with entries in the queue. Unlike EXISTS,
// it cannot be planned as a pass over the whole queue.
const hasEntries = `(SELECT min(event_id) FROM hookbus_queue WHERE endpoint = e.id) IS NOT NULL`

// Extend moves the end of holder's term, unless that has passed.
func (s *Store) Extend(ctx context.Context, holder string, until Time) error {
	_, err := s.DB().ExecContext(ctx,
		`UPDATE hookbus_relay SET expires_at = $3 WHERE holder = $1 AND expires_at > $2`, holder, s.Now(), until)
	return err
}

// Resign ends holder's term early, so that the next relay need not wait.
func (s *Store) Resign(ctx context.Context, holder string) error {
	_, err := s.DB().ExecContext(ctx, `UPDATE hookbus_relay SET expires_at = 0 WHERE holder = $1`, holder)
	s.watchers.wake()
	return err
}

// Line is the entries that must reach an endpoint one after another.
type Line struct {
	Endpoint    EndpointID
	Tenant      string
	OrderingKey string
}

// Round is every change that the leading relay makes in one commit. An engine
// applies the lists in this order, but FannedOut where it likes. No list names a
// delivery twice.
type Round struct {
	Term      int64
	Now       Time
	ExpiresAt Time
	Counter   int64
	// Stalled lists, with a space between, the topics whose leases run out
	// unanswered: no dispatcher is getting them.
	Stalled string

	// Served and Read are the intake rows and the reports to delete.
	Served []int64
	Read   []int64

	Marks []Mark
	// Added and Changed come after the deletion of each entry that ends in Logged.
	Added   []*Entry
	Changed []*Entry
	// Advanced are the lines whose first entry becomes due now, if it is waiting.
	Advanced []Line

	// Archived are the deliveries whose latest attempt moves to the table of
	// earlier ones, to make room for the one in Logged.
	Archived []Key
	Logged   []Result
	Failing  []Failing
	// Tallies are added to the stored ones.
	Tallies []Tally

	// FannedOut are the events of an [Offer] that need no row in the intake. If their
	// caller has stored them meanwhile, the round fails with [ErrDeposed].
	FannedOut []Event
	// Events are appended: the rest of an offer, and the bus's own.
	Events []Event
}

// Commit applies a round whole, or not at all. It returns [ErrDeposed] if the
// round's term is over.
func (s *Store) Commit(ctx context.Context, r *Round) error {
	err := s.backend.Engine.Commit(ctx, r)
	if err == nil {
		stalled := r.Stalled
		s.stalled.Store(&stalled)
	}
	return err
}
