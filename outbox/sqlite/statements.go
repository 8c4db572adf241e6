package sqlite

import "github.com/hookbus/hookbus/internal/store"

// statement names one of the statements on the busy paths.
type statement int

const (
	insertEvent statement = iota
	insertIntake
	selectEvents
	selectDue
	renewTerm
	deleteIntake
	deleteReport
	setMark
	deleteEntry
	insertEntry
	updateEntry
	advanceLine
	archiveAttempt
	upsertResult
	upsertFailing
	addTally
	statementCount
)

// waiting holds for an entry that has a due time and no lease, by the mark in ?5 and ?6.
const waiting = `due_at > 0 AND lease = 0 AND NOT (fresh AND (due_at, position) <= (?5, ?6))`

var statements = [statementCount]string{
	insertEvent: `
		INSERT INTO hookbus_events
			(id, tenant, agent, type, ordering_key, idempotency_key, occurred_at, source, trace, local, target, payload)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`,
	insertIntake: `
		INSERT INTO hookbus_intake (event_id, tenant, agent, type, ordering_key, size, local, target)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?)`,
	selectEvents: `
		SELECT ` + store.EventColumns + ` FROM hookbus_events WHERE id IN (SELECT value FROM json_each(?))`,
	selectDue: `
		SELECT * FROM (
			SELECT ` + store.EntryColumns + ` FROM hookbus_queue INDEXED BY hookbus_queue_due
			WHERE endpoint = ?1 AND due_at BETWEEN ?2 AND ?3 AND ` + waiting + `
			ORDER BY due_at, position LIMIT ?4)
		UNION ALL
		SELECT * FROM (
			SELECT ` + store.EntryColumns + ` FROM hookbus_queue INDEXED BY hookbus_queue_due
			WHERE endpoint = ?1 AND due_at > ?3 AND ` + waiting + `
			ORDER BY due_at, position LIMIT 1)`,

	renewTerm:    `UPDATE hookbus_relay SET expires_at = ?, counter = ?, stalled = ? WHERE term = ?`,
	deleteIntake: `DELETE FROM hookbus_intake WHERE seq BETWEEN ? AND ?`,
	deleteReport: `DELETE FROM hookbus_reports WHERE seq = ?`,
	setMark:      `INSERT OR REPLACE INTO hookbus_marks (endpoint, due_at, position, leased_until, term) VALUES (?, ?, ?, ?, ?)`,
	deleteEntry:  `DELETE FROM hookbus_queue WHERE event_id = ? AND endpoint = ?`,
	insertEntry: `
		INSERT INTO hookbus_queue (` + store.EntryColumns + `) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
	updateEntry: `
		UPDATE hookbus_queue SET position = ?, due_at = ?, lease = ?, leased_until = ?,
			attempts = ?, first_attempt_at = ?, replays = ?, logged = ?, fresh = ?
		WHERE event_id = ? AND endpoint = ?`,
	advanceLine: `
		UPDATE hookbus_queue SET due_at = ?1 WHERE due_at = 0 AND endpoint = ?2 AND event_id = (
			SELECT event_id FROM hookbus_queue INDEXED BY hookbus_queue_line
			WHERE endpoint = ?2 AND tenant = ?3 AND ordering_key = ?4 AND ordering_key <> ''
			ORDER BY position LIMIT 1)`,

	archiveAttempt: `
		INSERT INTO hookbus_attempts
		SELECT event_id, endpoint, serial, number, started_at, duration, status_code, error, response
		FROM hookbus_deliveries WHERE event_id = ? AND endpoint = ? AND number > 0`,
	upsertResult: `
		INSERT INTO hookbus_deliveries (event_id, endpoint, tenant, type, status, reason,
			number, started_at, duration, status_code, error, response, updated_at, serial)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 1)
		ON CONFLICT (event_id, endpoint) DO UPDATE SET
			status = excluded.status, reason = excluded.reason, number = excluded.number,
			started_at = excluded.started_at, duration = excluded.duration, status_code = excluded.status_code,
			error = excluded.error, response = excluded.response, updated_at = excluded.updated_at, serial = serial + 1`,
	upsertFailing: `INSERT OR REPLACE INTO hookbus_failing (endpoint, since) VALUES (?, ?)`,
	addTally: `
		INSERT INTO hookbus_tallies (tenant, hour, endpoint, succeeded, failed) VALUES (?, ?, ?, ?, ?)
		ON CONFLICT DO UPDATE SET succeeded = succeeded + excluded.succeeded, failed = failed + excluded.failed`,
}
