// Package postgres keeps the outbox in the application's PostgreSQL database,
// version 13 or later. It needs no extension.
//
// [New] takes the application's [*sql.DB], on any PostgreSQL driver, and
// [NewPool] takes its pgx pool. Importing this package registers the driver
// "pgx" with database/sql. A [*sql.Tx] goes to the bus as it is, and a pgx.Tx
// through [Tx].
//
//	db, err := sql.Open("pgx", "postgres://app@localhost/app")
//	store, err := postgres.New(ctx, db)
//
// # The schema
//
// The tables are in the schema that the option [Schema] names. Without it, they go into
// the first schema of the connections' search_path, unless a schema on that path already
// has them. If that is a later one, bus.New logs a warning that names both.
//
// Once the store is open, no search_path matters. A trigger of yours on its tables sees the
// caller's path, at times with the outbox's schema in front.
//
// After you rename the schema, or restore it under another name, restart every process. Opening the
// store ties some of its functions to the new name. If the role does not own them, opening fails
// with the statement that their owner must run.
//
// # Poolers
//
// Nothing relies on a session (no LISTEN, no session locks), so the pool may go through
// a pooler in transaction mode. Its URL then needs default_query_exec_mode=exec for pgx,
// or binary_parameters=yes for lib/pq. Otherwise the driver may prepare a statement on one server
// connection and run it on another, which fails with an error that names the setting.
//
// The bus reserves connections for itself in the pool, but cannot do so in the pooler's.
//
// hookbus is tested with PgBouncer 1.18, fully on pgx and in part on lib/pq. That version
// refuses search_path in a URL, so use [Schema].
//
// # Failovers
//
// A server that loses its power or its network closes no connection. So while a statement has
// waited for over a second, the store asks once a second which server is the primary, on one
// extra connection. When a new one answers, or the same one after a crash, the store closes the
// pool's idle connections, and ends the earlier statements that do not finish within another
// second. It waits for a server that is only slow, for a lock, and for a clean restart behind a pooler.
//
// Deliveries resume within 10 seconds of the promotion, or of the moment when the URL's one
// address leads to the new primary. For that, the pool's URL needs:
//
//   - connect_timeout=2, or 1, with several hosts, lib/pq, or a [*sql.DB] with SetMaxOpenConns
//   - target_session_attrs=read-write, with several hosts
//
// Behind a pooler, it is the pooler that must find the new primary. The store never ends the
// application's transactions. If those hang and fill a [*sql.DB], the bus gets no connection.
//
// With lib/pq, or a wrapper that hides the driver, as for tracing, the store has to ask through
// the pool. The 10 seconds then hold only if the pool has no limit, and bus.New warns of one.
// Behind a wrapper the store can neither check the URL nor interrupt lib/pq, so give it a pool of
// its own, of the driver "pgx". On a pgx pool, it opens a second pool with the same settings for
// about 15 seconds, while the first closes its connections.
//
// The store tells a clean restart by pg_stat_archiver, pg_current_wal_lsn and pg_walfile_name,
// which any role may use by default. If it is refused one, every restart counts as a failover.
// So does the first after those statistics were reset.
//
// # Sharing the database
//
// The relay vacuums the tables of pending work as it goes. If its role does not own them,
// PostgreSQL logs a warning each time, and they wait for autovacuum.
//
// A long report or dump keeps deleted rows on disk. That slows Health and the backlog metrics, but
// has little effect on deliveries. Those do slow down if a transaction that has written stays open
// while more than 64 transactions that published roll back.
//
// Events and the results of attempts follow the setting synchronous_commit. The bus does not wait
// for a sync to record that an attempt is starting. If a crash loses that record, the delivery is
// sent again.
//
// The bus's own statements run at READ COMMITTED, whatever the default is. Its migrations and
// batched deletions are exempt from statement_timeout. If the database's encoding is not UTF-8,
// error texts are stored with escapes such as \u20ac.
package postgres
