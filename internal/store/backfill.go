package store

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const (
	// scanBatch is how many events a backfill looks at in one statement.
	scanBatch = batchRows / 2
	// payloadBatch is how many payloads it holds at once.
	payloadBatch = 32
)

// Audience says which events an endpoint gets.
type Audience struct {
	// Wants is given what an event's request had, but for its number, key and size.
	Wants func(*record.Request) bool
	// Passes, if set, is given the events that are wanted.
	Passes func(record.Event) bool
}

// Backfill sends the job's endpoint the stored events that it has no
// delivery of, in the order in which they were published.
//
// Events are read by id, which is only roughly that order. So a first pass notes how early
// each page begins, and the second holds an event back until no later page can precede it.
func (c *Commander) Backfill(ctx context.Context, job Job, audience Audience) error {
	b := backfill{Store: c.store, commander: c, job: job, audience: audience}
	if !job.DryRun {
		if err := b.admitUnserved(ctx); err != nil {
			return err
		}
	}
	if err := b.db.Row(ctx, `SELECT coalesce(max(id), '') FROM hookbus_events`).Scan(&b.last); err != nil {
		return err
	}
	if job.DryRun {
		return b.scan(ctx, func(_ string, missed []placed) error { return b.send(ctx, idsOf(missed)) })
	}

	floors, err := b.floors(ctx)
	if err != nil {
		return err
	}
	var held []placed
	err = b.scan(ctx, func(until string, missed []placed) error {
		for floors[0].eventID <= until {
			floors = floors[1:]
		}
		held = append(held, missed...)
		slices.SortStableFunc(held, byPlace)
		n, _ := slices.BinarySearchFunc(held, placed{place: floors[0].place + 1}, byPlace)
		ready := idsOf(held[:n])
		held = slices.Delete(held, 0, n)
		return b.send(ctx, ready)
	})
	if err != nil {
		return err
	}
	return b.send(ctx, idsOf(held))
}

type backfill struct {
	*Store
	commander *Commander
	job       Job
	audience  Audience
	// last is the highest id when the backfill began.
	last string
}

// admitUnserved has the relay give the endpoint those of the period's events that are
// older than the endpoint, but have yet to be committed or fanned out. That leaves
// only the rest to the backfill.
func (b *backfill) admitUnserved(ctx context.Context) error {
	_, err := b.UpdateEndpoint(ctx, b.job.Endpoint, func(e *record.Endpoint) error {
		e.Backfilled = e.Backfilled.Join(b.job.Period)
		return nil
	})
	if err != nil {
		return err
	}
	// A round under way could still pass one of them over. And what an earlier release has asked
	// for in the intake goes before what this backfill adds.
	for {
		requests, err := sqldb.Select(ctx, b.db, backend.ScanRequest,
			`SELECT `+backend.RequestColumns+` FROM hookbus_intake WHERE target = $1 ORDER BY seq LIMIT $2`, b.job.Endpoint, commandBatch)
		if err != nil {
			return err
		}
		c := record.Command{Verb: record.Sync}
		for _, r := range requests {
			key := record.Key{EventID: r.EventID, Endpoint: r.Target}
			if c.Requests = append(c.Requests, r.Seq); !slices.Contains(c.Keys, key) {
				c.Keys = append(c.Keys, key)
			}
		}
		if _, err := b.commander.give(ctx, c); err != nil || len(requests) < commandBatch {
			return err
		}
	}
}

func (b *backfill) send(ctx context.Context, eventIDs []string) error {
	return b.commander.run(ctx, b.job, record.Backfill, eventIDs)
}

// floors returns the last id of each page, with the lowest place in it and all later pages.
func (b *backfill) floors(ctx context.Context) ([]placed, error) {
	var floors []placed
	err := b.scan(ctx, func(until string, missed []placed) error {
		if len(missed) > 0 {
			floors = append(floors, placed{until, slices.MinFunc(missed, byPlace).place})
		}
		return nil
	})
	floors = append(floors, placed{record.EventIDAt(record.Never), math.MaxInt64 - 1})
	for i := len(floors) - 2; i >= 0; i-- {
		floors[i].place = min(floors[i].place, floors[i+1].place)
	}
	return floors, err
}

// scan calls each for every page of events, with its last id and those that the endpoint has missed.
func (b *backfill) scan(ctx context.Context, each func(until string, missed []placed) error) error {
	query := history.EventQuery{
		Tenant: b.job.Tenant, Shared: true, Internal: b.job.Endpoint.IsSubscriber(), Since: b.job.Since, Until: b.job.Until,
		OldestFirst: true, Limit: scanBatch,
	}
	for place := int64(0); query.Past < b.last; {
		ids, err := b.Log().EventIDs(ctx, query)
		if err != nil || len(ids) == 0 {
			return err
		}
		query.Past = ids[len(ids)-1]
		missed, err := b.missed(ctx, ids)
		if err != nil {
			return err
		}
		// Release 1 stores no order. Its events stay where their ids put them.
		for i := range missed {
			place = cmp.Or(missed[i].place, place)
			missed[i].place = place
		}
		if err := each(query.Past, missed); err != nil {
			return err
		}
	}
	return nil
}

// missed returns those of the events that the endpoint wants, and that are not in the
// intake, the queue or the log for it. One statement looks at all three, so none slips past.
func (b *backfill) missed(ctx context.Context, ids []string) (missed []placed, err error) {
	var args sqldb.Args
	// OFFSET keeps each subquery a look-up by key, whatever the statistics say.
	delivery := `WHERE event_id = e.id AND endpoint = ` + args.Add(b.job.Endpoint) + ` LIMIT 1 OFFSET 0`
	err = b.db.Query(ctx, func(row sqldb.Scanner) error {
		var r record.Request
		var place int64
		err := row.Scan(&r.EventID, &r.Tenant, &r.Platform, &r.Agent, &r.Type, &r.Local, &place)
		if err == nil && b.audience.Wants(&r) {
			missed = append(missed, placed{r.EventID, place})
		}
		return err
	}, `
		SELECT id, tenant, platform, agent, type, local, `+b.phrases.EventSeq+` FROM hookbus_events e WHERE id IN `+args.List(ids)+`
			AND target = 0 AND `+b.backend.UnindexedNumber("due_at")+` = 0 AND erasure = ''
			AND NOT EXISTS (SELECT 1 FROM hookbus_queue `+delivery+`) AND NOT EXISTS (SELECT 1 FROM hookbus_deliveries `+delivery+`)
			AND id NOT IN (SELECT event_id FROM hookbus_intake
				WHERE target = 0 AND event_id BETWEEN `+args.Add(ids[0])+` AND `+args.Add(ids[len(ids)-1])+`)
		ORDER BY id`, args...)
	if err != nil || b.audience.Passes == nil {
		return missed, err
	}

	passes := make(map[string]bool, len(missed))
	for some := range slices.Chunk(missed, payloadBatch) {
		events, err := b.Events(ctx, idsOf(some))
		if err != nil {
			return nil, err
		}
		for _, e := range events {
			passes[e.ID] = !e.Erased() && b.audience.Passes(e)
		}
	}
	return slices.DeleteFunc(missed, func(e placed) bool { return !passes[e.eventID] }), nil
}
