// Package sqlite keeps the outbox in an SQLite database, without cgo.
//
// [Open] opens a file, or a database in memory for tests, and the application
// gets the pool from [outbox.Store.DB] to keep its own tables beside the outbox.
// [New] takes a pool that the application has already opened. Several processes
// can share the file, but only on one machine.
//
// SQLite has one writer at a time. While the application holds a transaction, it
// must publish through that transaction: anything else that writes waits for it.
// That includes the bus, which writes before and after each attempt.
//
// # GORM and mattn/go-sqlite3
//
// A process must use one driver for a file. Each has its own copy of SQLite, and two copies do not
// see each other's locks, so they corrupt it. [Open] uses modernc.org/sqlite. An application on
// github.com/mattn/go-sqlite3, as one with gorm.io/driver/sqlite is, gives its own pool to [New]:
//
//	db, err := sql.Open("sqlite3", "file:app.db?_txlock=immediate"+
//		"&_busy_timeout=30000&_journal_mode=WAL&_synchronous=FULL")
//	store, err := sqlite.New(ctx, db)
//	orm, err := gorm.Open(gormsqlite.New(gormsqlite.Config{Conn: db}))
//
// Or let GORM open the file with that DSN, and pass [New] the pool from its DB method.
//
// Publishing in a transaction of another driver fails with bus.ErrInvalid. Do not rely on that
// check. It compares only SQLite's version and compile options, and cannot detect a driver whose
// transactions it never sees.
//
// # GORM without cgo
//
// Importing this package, as bustest does, registers modernc.org/sqlite as the driver "sqlite".
// github.com/glebarez/sqlite takes that name too, so a program with both panics as it starts, with
// "sql: Register called twice for driver sqlite". Build and test it with this flag, or put it in GOFLAGS:
//
//	-tags=hookbus_nosqlitedriver
//
// This package then registers nothing, and [Open] and bustest use the program's driver "sqlite".
// Give GORM the store's pool:
//
//	orm, err := gorm.Open(glebarez.Dialector{Conn: store.DB()})
//
// Or let GORM open the file with the DSN that [New] shows, and pass that the pool from its DB
// method. A test binary that uses bustest without GORM must import the driver itself, as
// _ "github.com/glebarez/go-sqlite".
package sqlite
