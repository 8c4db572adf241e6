package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const (
	// twinWithin is more than can pass between the stamping of an event and that of its twin.
	twinWithin = time.Minute
	// clocksWithin is more than the clocks of a publisher and a leader differ by.
	clocksWithin = time.Hour
	// ErasureGrace is how long an erasure is left to its caller.
	ErasureGrace = time.Minute
)

// Erase blanks the tenant's event that an erasure names, or else those with its subject, and all
// that was made from them. It records the erasure first, and returns that as it then stands.
// The bus announces failed deliveries under failureType.
func (c *Commander) Erase(ctx context.Context, r record.Erasure, failureType string) (record.Erasure, error) {
	e := c.newEventErasure(r, failureType)
	named, err := e.withTwin(ctx, r.EventID)
	if err != nil {
		return record.Erasure{}, err
	}
	if e.asked.ID, err = e.beginErasure(ctx, r); err != nil {
		return record.Erasure{}, err
	}
	done, err := e.finish(ctx, named)
	if err != nil {
		return record.Erasure{}, fmt.Errorf("%w (it is recorded as %s, for the relay to finish)", err, e.asked.ID)
	}
	return done, nil
}

// FinishErasures takes up those from before a time that have failed, or whose process has died. Each
// step also follows the events that are blank already, and does no harm to an erasure that is merely slow.
func (c *Commander) FinishErasures(ctx context.Context, before record.Time, failureType string) error {
	unfinished, err := c.store.unfinishedErasures(ctx, before)
	for _, r := range unfinished {
		e := c.newEventErasure(r, failureType)
		e.resumed = true
		named, failure := e.withTwin(ctx, r.EventID)
		if failure == nil || errors.Is(failure, record.ErrNotFound) { // Its retention has ended meanwhile.
			_, failure = e.finish(ctx, named)
		}
		if failure != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", r.ID, failure))
		}
	}
	return err
}

type eventErasure struct {
	erasure
	asked record.Erasure
	// resumed says that it was asked for a while ago. What has come about its subject since is left alone.
	resumed     bool
	failureType string
	alerts      alertTables
	// seen holds the subjects that have been begun. An alert and its events lead to each other.
	seen map[string]bool
}

func (c *Commander) newEventErasure(r record.Erasure, failureType string) *eventErasure {
	return &eventErasure{
		erasure: erasure{Store: c.store, commander: c, tenant: r.Tenant, verb: record.Withdraw, pending: unwithdrawnEntries},
		asked:   r, seen: make(map[string]bool), failureType: failureType,
	}
}

// finish erases the named events, or else the subject.
func (e *eventErasure) finish(ctx context.Context, named []string) (_ record.Erasure, err error) {
	switch e.alerts, err = e.alertTables(ctx); {
	case err != nil:
	case named != nil:
		err = e.events(ctx, named)
	case e.asked.Subject != "":
		err = e.subject(ctx, e.asked.Subject)
	}
	if err != nil {
		return record.Erasure{}, err
	}
	return e.endErasure(ctx, e.asked.ID)
}

// withTwin returns the ids of an event and of its twin, which has the same payload. For "" it returns none.
func (e *eventErasure) withTwin(ctx context.Context, id string) ([]string, error) {
	if id == "" {
		return nil, nil
	}
	found, err := e.Events(ctx, []string{id})
	if err != nil {
		return nil, err
	} else if len(found) == 0 || found[0].Tenant != e.tenant {
		return nil, record.ErrNotFound
	}
	event, all := found[0], []string{id}
	if family, _, _ := strings.Cut(event.Type, "."); !strings.EqualFold(family, "transaction") {
		return all, nil // No other has twins.
	}
	at := record.PublishedAt(id)
	near := history.EventQuery{Subject: event.Subject, Since: at.Add(-twinWithin), Until: at.Add(twinWithin)}
	if event.State != record.Published {
		all = append(all, record.PrincipalID(id), record.TwinID(id))
	}
	err = e.eachEvent(ctx, near, func(ctx context.Context, ids []string) error {
		args := sqldb.Args{id}
		twins, err := sqldb.Select(ctx, e.db, sqldb.ScanValue[string], `
			SELECT t.id FROM hookbus_events e CROSS JOIN hookbus_events t WHERE e.id = $1 AND t.id IN `+args.List(ids)+`
				AND t.type <> e.type AND t.occurred_at = e.occurred_at AND t.payload = e.payload AND t.erasure = e.erasure`, args...)
		all = append(all, twins...)
		return err
	})
	return slices.Compact(slices.Sorted(slices.Values(all))), err
}

// subject erases the events and the alerts about something, which may itself be an alert.
func (e *eventErasure) subject(ctx context.Context, subject string) error {
	if e.seen[subject] {
		return nil
	}
	e.seen[subject] = true
	// An alert goes before its events, since each later one would copy it again.
	err := e.db.Transact(ctx, func(tx sqldb.Tx) error {
		n, err := e.alerts.erase(ctx, tx, e.tenant, subject)
		if err != nil {
			return err
		}
		return countErased(ctx, tx, e.asked.ID, "alerts", n)
	})
	if err != nil {
		return fmt.Errorf("erase an alert: %w", err)
	}
	erase, raisedBefore := e.events, record.Never
	if e.resumed && !strings.HasPrefix(subject, alertPrefix) {
		erase, raisedBefore = e.earlierEvents, e.asked.BeganAt.Add(ErasureGrace)
	}
	if err := e.eachEvent(ctx, history.EventQuery{Subject: subject}, erase); err != nil {
		return err
	}
	alerts, err := e.alerts.about(ctx, e.db, e.tenant, subject, raisedBefore)
	if err != nil {
		return fmt.Errorf("find the subject's alerts: %w", err)
	}
	return e.subjects(ctx, alerts)
}

func (e *eventErasure) subjects(ctx context.Context, all []string) error {
	for _, subject := range all {
		if err := e.subject(ctx, subject); err != nil {
			return err
		}
	}
	return nil
}

// earlierEvents blanks those of a batch that may have been stored when the erasure began.
func (e *eventErasure) earlierEvents(ctx context.Context, ids []string) error {
	args := sqldb.Args{e.asked.LastSeq, e.asked.ID}
	ids, err := sqldb.Select(ctx, e.db, sqldb.ScanValue[string],
		`SELECT id FROM hookbus_events e WHERE id IN `+args.List(ids)+` AND (`+e.backend.UnindexedNumber(e.phrases.EventSeq)+` <= $1 OR erasure = $2)`, args...)
	if err != nil || len(ids) == 0 {
		return err
	}
	return e.events(ctx, ids)
}

// events blanks a batch, and then what was made from it, of which no more can come by then.
func (e *eventErasure) events(ctx context.Context, ids []string) error {
	if err := e.unscheduleWithTwins(ctx, ids); err != nil {
		return err
	}
	if err := e.setErased(ctx, ids); err != nil {
		return fmt.Errorf("mark the events as erased: %w", err)
	}
	if err := e.whenIdle(ctx, ids, func(tx sqldb.Tx) (bool, error) { return e.blank(ctx, tx, ids, e.pending) }); err != nil {
		return err
	}
	if err := e.queue.BlankReports(ctx); err != nil {
		return fmt.Errorf("erase the outcomes that are not yet in the log: %w", err)
	}
	if err := e.announcements(ctx, ids); err != nil {
		return err
	}
	raised, err := e.alerts.raisedBy(ctx, e.db, ids)
	var args sqldb.Args
	described, failure := sqldb.Select(ctx, e.db, sqldb.ScanValue[string],
		`SELECT subject FROM hookbus_events WHERE id IN `+args.List(ids)+`
			AND `+e.backend.Unindexed("type")+` LIKE 'alert.%' AND substr(subject, 1, 6) = '`+alertPrefix+`'`, args...)
	if err = errors.Join(err, failure); err != nil {
		return fmt.Errorf("find the events' alerts: %w", err)
	}
	return e.subjects(ctx, append(raised, described...))
}

// setErased keeps the events from being sent. Without that, replays could keep them pending for ever.
func (e *eventErasure) setErased(ctx context.Context, ids []string) error {
	return e.exclusive(ctx, func(tx sqldb.Tx, _ State) error {
		args := sqldb.Args{e.asked.ID, record.Expired}
		n, err := tx.Exec(ctx, `UPDATE hookbus_events SET erasure = $1 WHERE id IN `+args.List(ids)+`
			AND erasure <> $1 AND (`+hasPayload+` OR erasure = $2)`, args...)
		if err != nil {
			return err
		}
		return countErased(ctx, tx, e.asked.ID, "events", n)
	})
}

// unscheduleWithTwins cancels a twin only after the event that would publish it.
func (e *eventErasure) unscheduleWithTwins(ctx context.Context, ids []string) error {
	var args sqldb.Args
	dueAt := e.backend.UnindexedNumber("due_at")
	waiting, err := sqldb.Select(ctx, e.db, sqldb.ScanValue[string],
		`SELECT id FROM hookbus_events WHERE id IN `+args.List(ids)+` AND `+dueAt+` <> 0`, args...)
	if err != nil || len(waiting) == 0 {
		return err
	}
	principals, twins := make([]string, len(waiting)), make([]string, len(waiting))
	for i, id := range waiting {
		principals[i], twins[i] = record.PrincipalID(id), record.TwinID(id)
	}
	if err := e.unschedule(ctx, principals); err != nil {
		return err
	}
	args = sqldb.Args{backend.DueCancelled, backend.DueWithTwin}
	if _, err := e.db.Exec(ctx, `UPDATE hookbus_events SET due_at = $1 WHERE `+dueAt+` = $2 AND id IN `+args.List(twins), args...); err != nil {
		return fmt.Errorf("cancel the scheduled events: %w", err)
	}
	return nil
}

// announcements erases those that tell of the events' failures, with an error that may quote a
// payload. Each belongs to its delivery's tenant, and has the event's subject or else its id.
func (e *eventErasure) announcements(ctx context.Context, ids []string) error {
	type shelf struct{ tenant, subject string }
	shelves := make(map[shelf]record.Period)
	var args sqldb.Args
	err := e.db.Query(ctx, func(row sqldb.Scanner) error {
		var id, tenant, subject string
		var last record.Time
		err := row.Scan(&id, &tenant, &subject, &last)
		for _, s := range []shelf{{tenant, id}, {tenant, subject}} {
			if err == nil && s.subject != "" {
				shelves[s] = shelves[s].Join(record.Period{Since: min(record.PublishedAt(id), last).Add(-clocksWithin), Until: last.Add(clocksWithin)})
			}
		}
		return err
	}, `
		SELECT event_id, tenant, coalesce((SELECT subject FROM hookbus_events WHERE id = d.event_id), ''), max(updated_at) FROM hookbus_deliveries d
		WHERE event_id IN `+args.List(ids)+` AND (`+e.backend.Unindexed("status")+` <> 'succeeded' OR serial > 1) GROUP BY event_id, tenant`, args...)
	if err != nil {
		return fmt.Errorf("find the failed deliveries: %w", err)
	}

	found := make(map[string]bool)
	for s, in := range shelves {
		q := history.EventQuery{Tenant: s.tenant, Subject: s.subject, Type: history.Types(e.failureType), Since: in.Since, Until: in.Until}
		err := e.eachEvent(ctx, q, func(ctx context.Context, candidates []string) error {
			stored, err := e.Events(ctx, candidates)
			for _, announcement := range stored {
				var failure struct{ EventID string }
				if json.Unmarshal(announcement.Payload, &failure) == nil && slices.Contains(ids, failure.EventID) {
					found[announcement.ID] = true
				}
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	for some := range slices.Chunk(slices.Sorted(maps.Keys(found)), eraseBatch) {
		if err := e.events(ctx, some); err != nil {
			return err
		}
	}
	return nil
}
