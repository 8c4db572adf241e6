// Package backend says all that a database must supply. The rest of the store is written once, and
// never asks which database it has.
//
// # Adding a database
//
//  1. Make a package beneath outbox, with migrations for the tables. Those of PostgreSQL show the
//     columns. Text must compare and sort byte by byte, and each [Path] needs an index.
//  2. Implement [Backend], and give it to store.Open.
//  3. Add the database to package storetest, and run package conformance, which checks the
//     guarantees that the comments here state.
//
// # The SQL that shared code may use
//
// A statement outside those packages must mean the same to SQLite, PostgreSQL, MySQL 8.0 and MariaDB
// 10.11, and examine a bounded number of rows on each. It is one statement, with the placeholders of
// package sqldb. It may have joins, UNION ALL, CASE, EXISTS, LIMIT and OFFSET, the usual aggregates,
// coalesce, nullif, length and substr. A subquery may refer to the query around it, but only to find
// rows by equality. It must do without:
//
//   - RETURNING. Write, and then read in the same transaction.
//   - ON CONFLICT. See [Writes.InsertNew] and [Writes.OrUpdate].
//   - WITH and VALUES as a table. See [Reads.Distinct], [Reads.PerEndpoint] and [Wording.Keys].
//   - LIMIT in a subquery of IN, or a subquery on the table that is written. See [Writes.Delete].
//   - Comparing rows, as in (a, b) > (x, y). See [Wording.Within] and [Wording.After].
//   - Expressions that steer a planner. See [Wording.Via] and [Wording.Unindexed].
//   - CAST, ||, division, quoted names, and settings.
//   - The count of an UPDATE that may leave a matching row as it was, and an assignment that reads a
//     column which the same statement assigns to before it.
//
// A test in this package looks for most of these.
package backend
