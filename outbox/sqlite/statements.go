package sqlite

import (
	"strconv"

	"github.com/hookbus/hookbus/internal/store/backend"
)

// statement names one of the statements on the busy paths.
type statement int

const (
	insertEvent statement = iota
	insertRequest
	publishEvent
	requestPublished
	selectEvents
	selectRequests
	selectReports
	selectCommands
	selectFirstDue
	selectRevision
	selectNextTenant
	selectTenantsRequests
	selectEndpointDue
	selectSubscriberDue
	selectHeads
	selectEntry
	countRound
	renewTerm
	noteReview
	deleteRequest
	deleteReport
	deleteEntry
	insertEntry
	updateEntry
	archiveAttempt
	archiveRequest
	upsertResult
	deleteResult
	deleteAttempts
	upsertFailing
	upsertEpisode
	addTally
	answerCommand
	statementCount
)

// selectDue answers a [record.DueRead], given in ?1 to ?4, for the flow that the
// condition selects through the index.
func selectDue(index, condition string) string {
	waiting := `SELECT ` + backend.EntryColumns + ` FROM hookbus_queue INDEXED BY ` + index + `
		WHERE endpoint = ?1 AND lease = 0 AND ` + condition
	return `SELECT * FROM (` + waiting + ` AND due_at BETWEEN ?2 AND ?3 ORDER BY due_at, position LIMIT ?4)
		UNION ALL SELECT * FROM (` + waiting + ` AND due_at > ?3 ORDER BY due_at, position LIMIT 1)`
}

var statements = [statementCount]string{
	insertEvent: `
		INSERT INTO hookbus_events
			(id, tenant, agent, type, ordering_key, idempotency_key, occurred_at, source, trace, local, target, payload, subject, due_at, version, platform)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`,
	insertRequest: `
		INSERT INTO hookbus_intake (event_id, tenant, agent, type, ordering_key, size, local, target, platform)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)`,
	publishEvent: `
		UPDATE hookbus_events SET due_at = 0, rowid = (SELECT max(rowid) + 1 FROM hookbus_events)
		WHERE id = ? AND due_at NOT IN (0, ` + strconv.FormatInt(backend.DueCancelled, 10) + `)`,
	requestPublished: `
		INSERT INTO hookbus_intake (event_id, tenant, agent, type, ordering_key, size, local, target, platform, scheduled)
		SELECT id, tenant, agent, type, ordering_key, length(payload), local, target, platform, ordering_key <> '' FROM hookbus_events WHERE id = ?`,

	selectEvents:   `SELECT ` + backend.EventColumns + ` FROM hookbus_events WHERE id IN (SELECT value FROM json_each(?))`,
	selectRequests: `SELECT ` + backend.RequestColumns + ` FROM hookbus_intake ORDER BY seq LIMIT ?`,
	selectReports:  `SELECT seq, body FROM hookbus_reports ORDER BY seq LIMIT ?`,
	selectCommands: `SELECT id, body FROM hookbus_commands WHERE id > ? AND answer = '' ORDER BY id LIMIT ?`,
	selectFirstDue: `
		SELECT coalesce((SELECT due_at FROM hookbus_events INDEXED BY hookbus_events_due
			WHERE due_at > 0 AND (due_at, rowid) > (?1, ?2) AND due_at < ?3 ORDER BY due_at LIMIT 1), ?3)`,
	selectRevision:   `SELECT revision FROM hookbus_state`,
	selectNextTenant: `SELECT tenant FROM hookbus_intake WHERE tenant > ? ORDER BY tenant LIMIT 1`,
	selectTenantsRequests: `
		SELECT ` + backend.RequestColumns + ` FROM hookbus_intake INDEXED BY hookbus_intake_tenant WHERE tenant = ? ORDER BY seq LIMIT ?`,
	selectEndpointDue:   selectDue("hookbus_queue_due", `due_at > 0`),
	selectSubscriberDue: selectDue("hookbus_queue_tenant_due", `endpoint < 0 AND due_at <> 0 AND tenant = ?5`),
	selectHeads: `
		SELECT ` + backend.EntryColumns + ` FROM hookbus_queue INDEXED BY hookbus_queue_line
		WHERE endpoint = ? AND tenant = ? AND ordering_key = ? AND ordering_key <> '' ORDER BY position LIMIT ?`,
	selectEntry: `SELECT ` + backend.EntryColumns + ` FROM hookbus_queue WHERE event_id = ? AND endpoint = ?`,

	countRound:    `UPDATE hookbus_rounds SET number = ?1 WHERE number = ?1 - 1 AND (SELECT term FROM hookbus_relay) = ?2`,
	renewTerm:     `UPDATE hookbus_relay SET clock = ?, expires_at = ?, counter = ?, stalled = ?, refused = ?`,
	noteReview:    `UPDATE hookbus_relay SET reviewed_at = ?, behind_since = ?`,
	deleteRequest: `DELETE FROM hookbus_intake WHERE seq = ? AND event_id = ?`,
	deleteReport:  `DELETE FROM hookbus_reports WHERE seq = ?`,
	deleteEntry:   `DELETE FROM hookbus_queue WHERE event_id = ? AND endpoint = ?`,
	insertEntry: `
		INSERT INTO hookbus_queue (` + backend.EntryColumns + `, fresh)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, false)`,
	updateEntry: `
		UPDATE hookbus_queue SET position = ?, due_at = ?, lease = ?, leased_until = ?,
			attempts = ?, first_attempt_at = ?, replays = ?, logged = ?, declined_since = ?,
			cancelled = ?, planned_at = ?, extra = ?, lapses = ?, began_at = ?, replayed = ?, undecided = ?, fresh = false
		WHERE event_id = ? AND endpoint = ?`,

	archiveAttempt: `
		INSERT INTO hookbus_attempts
		SELECT event_id, endpoint, serial, number, started_at, duration, status_code, error, response
		FROM hookbus_deliveries WHERE event_id = ? AND endpoint = ? AND number > 0`,
	archiveRequest: `
		INSERT INTO hookbus_attempt_requests SELECT event_id, endpoint, serial, request
		FROM hookbus_deliveries WHERE event_id = ? AND endpoint = ? AND number > 0 AND request IS NOT NULL`,
	upsertResult: `
		INSERT INTO hookbus_deliveries (event_id, endpoint, tenant, type, status, reason,
			number, started_at, duration, status_code, error, response, request, updated_at, position, undecided, serial)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 1)
		ON CONFLICT (event_id, endpoint) DO UPDATE SET
			status = excluded.status, reason = excluded.reason, number = excluded.number,
			started_at = excluded.started_at, duration = excluded.duration, status_code = excluded.status_code,
			error = excluded.error, response = excluded.response, request = excluded.request,
			updated_at = excluded.updated_at, undecided = excluded.undecided, serial = serial + 1`,
	deleteResult:   `DELETE FROM hookbus_deliveries WHERE event_id = ? AND endpoint = ?`,
	deleteAttempts: `DELETE FROM hookbus_attempts WHERE event_id = ? AND endpoint = ?`,
	upsertFailing:  `INSERT OR REPLACE INTO hookbus_failing (endpoint, since, latest) VALUES (?, ?, ?)`,
	upsertEpisode:  `INSERT OR REPLACE INTO hookbus_episodes (endpoint, since, announced_at) VALUES (?, ?, ?)`,
	addTally: `
		INSERT INTO hookbus_tallies (tenant, hour, endpoint, succeeded, failed)
		SELECT ?1, ?2, ?3, ?4, ?5 WHERE (SELECT tenant FROM hookbus_endpoints WHERE id = ?3) IS NOT ''
		ON CONFLICT DO UPDATE SET succeeded = succeeded + excluded.succeeded, failed = failed + excluded.failed`,
	answerCommand: `UPDATE hookbus_commands SET answer = ? WHERE id = ? AND answer = ''`,
}
