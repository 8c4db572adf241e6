// Package store opens the outbox, and makes the changes that any process may make:
// it appends events, edits endpoints, gives commands to the leader, and deletes.
//
// The packages beneath it have one job each:
//
//	record   the types of what is stored
//	queue    the pending work, which only the leader changes
//	history  queries of the log
//	backend  what a database must supply
//	seal     the encryption of secrets
//	sqldb    running statements on the application's pool
//
// Their SQL is that which every database understands. The rest is behind [backend.Backend].
//
// # Events
//
// An event is stored with a request in the intake. Concurrent calls that have no transaction of
// the application's share one commit. In such a transaction, a call's first statement has a
// condition that holds only on the store's server and database: see [Store.Guard].
//
// A scheduled event is stored with a due_at and no request. Its id encodes the due time, so its
// place in the log and its retention count from then. When it is due, one commit clears due_at and
// writes the request. A cancellation updates the same row, so the row's lock decides which of the
// two wins. If more events are due than fit in one batch, the tenants take turns.
//
// An event is stored with two versions: its publisher's, and the first in which its type had that
// shape. A process needs to know only one of them.
//
// An erasure first marks its events, so that nothing revives them. It then has the leader withdraw
// their deliveries, and blanks the log and the payloads. The leader strips the outcome of an attempt
// that was under way.
//
// # Receipts
//
// A transactional subscriber's transaction begins by writing a receipt for the event, and seals
// that when the handler has returned. Its connection comes from the half of the pool that such
// subscribers share.
//
// The transaction may commit only while its lease is valid. On PostgreSQL, a deferred trigger checks
// and locks the lease during COMMIT, so a frozen client never holds a lock that a round needs. On
// MySQL, sealing the receipt locks the lease. On SQLite the transaction is the only writer, so the
// lease cannot change while it is open.
//
// A failover can undo that commit and keep the lease. So its success always goes to the leader as a
// report, in a statement that writes it only if the receipt is there.
//
// # Processes that differ
//
// A subscriber gets the union of the patterns that its processes have registered, and the longest
// retention of any process applies. An edit patches an endpoint's stored JSON, so members of a
// later release survive it. A process that holds a revision unknown to the database reloads all
// endpoints.
package store
