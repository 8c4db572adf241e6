package backend

import (
	"encoding/json"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// This file says how records become rows, where a column holds more than its name says.

// The column due_at of an event is zero once that is published, and its time while it is scheduled. Else it is one of these.
const (
	DueCancelled int64 = -1
	DueWithTwin  int64 = -2
)

// StoredDue returns an event's due_at.
func StoredDue(e *record.Event) int64 {
	switch e.State {
	case record.Cancelled:
		return DueCancelled
	case record.WithTwin:
		return DueWithTwin
	default:
		return int64(e.DueAt)
	}
}

// DecodeDue reverses [StoredDue].
func DecodeDue(dueAt int64) (record.State, record.Time) {
	switch dueAt {
	case 0:
		return record.Published, 0
	case DueCancelled:
		return record.Cancelled, 0
	case DueWithTwin:
		return record.WithTwin, 0
	}
	return record.Scheduled, record.Time(dueAt)
}

// ScopeEnd ends the scope with which a stored idempotency key may begin. No key that a caller gives has
// it. Where a unique index has the keys, to free an event's is to make its id the scope.
const ScopeEnd = "\n"

// StoredKey returns an event's idempotency key with its scope, or "" if it has none.
func StoredKey(e *record.Event) string {
	if e.KeyScope == "" || e.IdempotencyKey == "" {
		return e.IdempotencyKey
	}
	return e.KeyScope + ScopeEnd + e.IdempotencyKey
}

// EventColumns are what an attempt needs of an event.
const EventColumns = `id, tenant, agent, type, payload, erasure, occurred_at, source, trace, target, subject, ordering_key, local, version, platform, due_at`

// ScanEvent reads [EventColumns].
func ScanEvent(row sqldb.Scanner, e *record.Event) error {
	err := row.Scan(&e.ID, &e.Tenant, &e.Agent, &e.Type, &e.Payload, &e.Erasure, (*int64)(&e.OccurredAt), &e.Source, &e.Trace, (*int64)(&e.Target),
		&e.Subject, &e.OrderingKey, &e.Local, &e.Version, &e.Platform, (*int64)(&e.DueAt))
	e.State, e.DueAt = DecodeDue(int64(e.DueAt))
	return err
}

// RequestColumns are those of hookbus_intake.
const RequestColumns = `seq, event_id, tenant, agent, type, ordering_key, size, local, target, platform`

// ScanRequest reads [RequestColumns].
func ScanRequest(row sqldb.Scanner, r *record.Request) error {
	err := row.Scan(&r.Seq, &r.EventID, &r.Tenant, &r.Agent, &r.Type, &r.OrderingKey, &r.Size, &r.Local, (*int64)(&r.Target), &r.Platform)
	DecodeRequest(r)
	return err
}

// DecodeRequest finds the kind of a request whose fields have its [RequestColumns].
func DecodeRequest(r *record.Request) {
	if r.Agent == "\nbackfill" { // No agent has a line break.
		r.Kind, r.Agent = record.SendIfMissed, ""
	}
}

// EntryColumns are those of hookbus_queue, in the order of the fields of an entry.
const EntryColumns = `event_id, endpoint, tenant, type, ordering_key, size, position, due_at,
	lease, leased_until, attempts, first_attempt_at, replays, logged, declined_since,
	cancelled, planned_at, extra, lapses, began_at, replayed, undecided`

// ScanEntry reads [EntryColumns].
func ScanEntry(row sqldb.Scanner, e *record.Entry) error {
	return row.Scan(
		&e.EventID, (*int64)(&e.Endpoint), &e.Tenant, &e.Type, &e.OrderingKey, &e.Size, &e.Position,
		(*int64)(&e.DueAt), &e.Lease, (*int64)(&e.LeasedUntil), &e.Attempts, (*int64)(&e.FirstAttemptAt),
		&e.Replays, &e.Logged, (*int64)(&e.DeclinedSince),
		&e.Cancelled, (*int64)(&e.PlannedAt), &e.Extra, &e.Lapses, (*int64)(&e.BeganAt), &e.Replayed, &e.Undecided)
}

// DecodeCommand reads a row of hookbus_commands. One that makes no sense has no verb.
func DecodeCommand(id string, body []byte) record.Command {
	c := record.Command{ID: id}
	if json.Unmarshal(body, &c) != nil {
		return record.Command{ID: id}
	}
	return c
}

// EncodeAnswer returns what is stored of an answer.
func EncodeAnswer(a record.Answer) string {
	text, _ := json.Marshal(a) // It has nothing that JSON cannot hold.
	return string(text)
}

// Report is a row of hookbus_reports.
type Report struct {
	Seq  int64
	Body []byte
}

// ScanReport reads the columns seq and body.
func ScanReport(row sqldb.Scanner, r *Report) error { return row.Scan(&r.Seq, &r.Body) }

const reportVersion = 1

type reportBody struct {
	Version int `json:"version"`
	record.Report
}

// EncodeReport returns a report's body.
func EncodeReport(r record.Report) ([]byte, error) { return json.Marshal(reportBody{reportVersion, r}) }

// Decode returns what the report says.
func (r Report) Decode() (record.Report, error) {
	var body reportBody
	if err := json.Unmarshal(r.Body, &body); err != nil {
		return record.Report{}, err
	}
	if body.Version != reportVersion {
		return record.Report{}, fmt.Errorf("unknown version %d", body.Version)
	}
	return body.Report, nil
}
