package store

import (
	"context"
	"database/sql"
	"errors"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// To blank an event is to empty its payload, and all in the log that may quote that. Its row
// stays, and with it its idempotency key. An erasure and the payloads' retention both do this.

// hasPayload holds for an event that is not blank.
const hasPayload = `length(payload) > 0`

// blank blanks events of which nothing is among the pending entries. Those that no erasure has marked
// count as expired. If their log is large, it blanks only some of that, and reports that there is
// more. So the log is blank by the time that a payload is.
func (s *Store) blank(ctx context.Context, tx sqldb.Tx, ids []string, pending string) (more bool, err error) {
	if more, err := s.blankLog(ctx, tx, ids); more || err != nil {
		return more, err
	}
	args := sqldb.Args{record.Expired}
	_, err = tx.Exec(ctx, `UPDATE hookbus_events SET payload = '', erasure = coalesce(nullif(erasure, ''), $1)
		WHERE id IN `+args.List(ids)+` AND `+hasPayload, args...)
	if err != nil {
		return false, err
	}
	// A round locks the events that it revives, so it has either committed by now or will find them marked.
	if err := s.requireIdle(ctx, tx, ids, pending); err != nil {
		return false, err
	}
	if more, err = s.blankLog(ctx, tx, ids); more { // What it has revived may also have ended.
		err = errRevived
	}
	return false, err
}

// blankLog blanks a batch of rows at most, in each of the log's tables.
func (s *Store) blankLog(ctx context.Context, tx sqldb.Tx, ids []string) (more bool, _ error) {
	const (
		erased    = `'` + record.ErasedText + `'`
		hasError  = `error NOT IN ('', ` + erased + `)`
		hasReason = `reason NOT IN ('', ` + erased + `, '` + record.CancelReason + `', '` + record.ErasedReason + `')`
		// Only a success has no error.
		answer = `response = NULL, error = CASE WHEN ` + hasError + ` THEN ` + erased + ` ELSE error END`
	)
	var args sqldb.Args
	ofEvents := `event_id IN ` + args.List(ids)
	for _, t := range []struct {
		table      backend.Table
		set, where string
	}{
		{
			deliveries,
			answer + `, request = NULL, reason = CASE WHEN ` + hasReason + ` THEN ` + erased + ` ELSE reason END`,
			`length(response) > 0 OR length(request) > 0 OR ` + hasError + ` OR ` + hasReason,
		},
		{attempts, answer, `length(response) > 0 OR ` + hasError},
		{backend.Table{Name: s.phrases.ArchivedRequests, Key: attempts.Key}, `request = ''`, `length(request) > 0`},
	} {
		rows := backend.Rows{Table: t.table, Where: ofEvents + ` AND (` + t.where + `)`, Near: ofEvents, Args: args, Limit: 2 * batchRows}
		n, err := s.backend.Update(ctx, tx, rows, t.set)
		if err != nil {
			return false, err
		}
		more = more || n == 2*batchRows
	}
	return more, nil
}

// HoldPayload keeps an event from being erased until tx ends, or returns [record.ErrErased] if it
// has been. So an erasure finds whatever tx copies from the payload.
func (s *Store) HoldPayload(ctx context.Context, tx sqldb.Tx, eventID string) error {
	var erasure string
	switch err := tx.Row(ctx, `SELECT erasure FROM hookbus_events WHERE id = $1`+s.phrases.ForShare, eventID).Scan(&erasure); {
	case erasure != "":
		return record.ErrErased
	case !errors.Is(err, sql.ErrNoRows):
		return err
	}
	return nil
}
