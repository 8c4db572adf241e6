package store

import (
	"context"
	"slices"
)

// Intake is a request that the relay has not yet acted on: to fan an event out,
// or, if Target is set, to send it to that endpoint, perhaps once more.
type Intake struct {
	Seq         int64
	EventID     string
	Tenant      string
	Agent       string
	Type        string
	OrderingKey string
	Size        int
	Local       bool
	Target      EndpointID
	// Payload is set only for the event of an [Offer].
	Payload []byte
}

// Poll is what the leading relay finds when it looks for work.
type Poll struct {
	// Revision is at least as new as the intake.
	Revision int64
	// Reports says whether other processes have left outcomes.
	Reports bool
	// Intake holds the oldest requests, in order.
	Intake []Intake
}

// Poll reads up to limit requests. Requests are deleted once served, not passed
// by a cursor, so one that commits late is never skipped.
func (s *Store) Poll(ctx context.Context, limit int) (Poll, error) {
	var p Poll
	var err error
	p.Intake, err = Select(ctx, s.DB(), func(row Scanner, in *Intake) error {
		var size int64
		err := row.Scan(&in.Seq, &in.EventID, &in.Tenant, &in.Agent, &in.Type, &in.OrderingKey, &size, &in.Local, (*int64)(&in.Target))
		in.Size = int(size)
		return err
	}, s.backend.Dialect.Poll, limit)
	if err != nil {
		return Poll{}, err
	}
	// The state travels in the same result, as a last row with no event.
	last := len(p.Intake) - 1
	p.Revision, p.Reports, p.Intake = p.Intake[last].Seq, p.Intake[last].Local, p.Intake[:last]
	return p, nil
}

// Entry is a delivery that has not ended: a row of the queue.
type Entry struct {
	Key
	Tenant      string
	Type        string
	OrderingKey string
	// Size is the payload's length.
	Size int64
	// Position orders the entries that share an ordering key or a due time.
	Position int64
	// DueAt is zero while an earlier entry holds the ordering key.
	DueAt Time
	// Lease is the number of the lease under which the entry is out, or zero.
	Lease       int64
	LeasedUntil Time
	// Attempts and FirstAttemptAt count from the last replay.
	Attempts       int64
	FirstAttemptAt Time
	// Replays is how many replays were asked for and have yet to start.
	Replays int64
	// Logged says that the log may already have a row for the delivery.
	Logged bool
	// Fresh says that the row has not been written since the fan-out, and that only
	// a [Mark] tells whether it is leased.
	Fresh bool
}

// EntryColumns are the queue's columns, in the order of Entry's fields.
const EntryColumns = `event_id, endpoint, tenant, type, ordering_key, size, position, due_at,
	lease, leased_until, attempts, first_attempt_at, replays, logged, fresh`

// ScanEntry reads [EntryColumns].
func ScanEntry(row Scanner, e *Entry) error {
	return row.Scan(&e.EventID, (*int64)(&e.Endpoint), &e.Tenant, &e.Type, &e.OrderingKey, &e.Size, &e.Position,
		(*int64)(&e.DueAt), &e.Lease, (*int64)(&e.LeasedUntil), &e.Attempts, (*int64)(&e.FirstAttemptAt),
		&e.Replays, &e.Logged, &e.Fresh)
}

// Want asks for an endpoint's entries that are not leased, earliest first: up
// to Limit that are due from From to Until, then the first one due later.
type Want struct {
	Endpoint    EndpointID
	From, Until Time
	Limit       int
	// Mark is the endpoint's, or zero if this term has set none.
	Mark Mark
}

// Due answers each Want, in the order given.
func (s *Store) Due(ctx context.Context, wants []Want) ([]Entry, error) {
	return s.backend.Engine.Due(ctx, wants)
}

// Entries returns those of the deliveries that are in the queue.
func (s *Store) Entries(ctx context.Context, keys []Key) ([]Entry, error) {
	var all []Entry
	for endpoint, ids := range byEndpoint(keys) {
		for ids := range slices.Chunk(ids, batchSize) {
			var args Args
			found, err := Select(ctx, s.DB(), ScanEntry, `SELECT `+EntryColumns+` FROM hookbus_queue
				WHERE endpoint = `+args.Add(endpoint)+` AND event_id IN `+args.List(ids), args...)
			if err != nil {
				return nil, err
			}
			all = append(all, found...)
		}
	}
	return all, nil
}

func byEndpoint(keys []Key) map[EndpointID][]string {
	ids := make(map[EndpointID][]string)
	for _, k := range keys {
		ids[k.Endpoint] = append(ids[k.Endpoint], k.EventID)
	}
	return ids
}

// Vacuum reclaims what deleted rows left behind in the intake and the queue.
func (s *Store) Vacuum(ctx context.Context) error { return s.backend.Engine.Vacuum(ctx) }
