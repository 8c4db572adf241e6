package storetest

import (
	"context"
	"fmt"
	"net/url"
	"strings"
	"sync/atomic"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
)

// With returns the same PostgreSQL database, reached with one more setting.
func (d Database) With(setting, value string) Database {
	d.t.Helper()
	if d.pooler != nil {
		return d.Direct().With(setting, value).BehindPgBouncer(d.pooler.connections)
	}
	u, err := url.Parse(d.Source)
	if err != nil {
		d.t.Fatal(err)
	}
	query := u.Query()
	query.Set(setting, value)
	u.RawQuery = query.Encode()
	d.Source = u.String()
	return d
}

// A Tap comes between one process's store and PostgreSQL.
type Tap struct {
	Store *outbox.Store

	pooler *pgBouncer
	set    atomic.Pointer[string]
	watch  atomic.Pointer[func(args string)]
}

// Tap is [Database.Open] for a store whose statements the test can come between.
func (d Database) Tap() *Tap {
	d.t.Helper()
	if d.pooler != nil {
		d = d.BehindPgBouncer(d.pooler.connections) // Its settings must reach no other store.
	}
	config, err := pgx.ParseConfig(d.Source)
	if err != nil {
		d.t.Fatal(err)
	}
	tap := &Tap{pooler: d.pooler}
	config.Tracer = (*tracer)(tap)
	db := stdlib.OpenDB(*config)
	db.SetMaxIdleConns(8)
	d.t.Cleanup(func() { db.Close() })
	if tap.Store, err = postgres.New(d.t.Context(), db); err != nil {
		d.t.Fatal(err)
	}
	d.t.Cleanup(func() { tap.Store.Close() })
	return tap
}

// Set gives each connection a setting, from its next transaction on.
func (tap *Tap) Set(setting, value string) {
	if tap.pooler != nil {
		tap.pooler.set(setting, value)
		return
	}
	tap.set.Store(new(fmt.Sprintf(`SET %s = '%s'`, setting, value)))
}

// Before has f called before each statement with the text in one of its arguments.
// The statement waits for f, and f may panic.
func (tap *Tap) Before(text string, f func()) {
	tap.watch.Store(new(func(args string) {
		if strings.Contains(args, text) {
			f()
		}
	}))
}

// tracer is a Tap as pgx sees it.
type tracer Tap

func (tr *tracer) TraceQueryStart(ctx context.Context, conn *pgx.Conn, query pgx.TraceQueryStartData) context.Context {
	const idle = 'I'
	session := conn.PgConn()
	if set := tr.set.Load(); set != nil && session.TxStatus() == idle && session.CustomData()["set"] != set {
		// If the connection is broken, the statement that follows says so.
		if session.Exec(ctx, *set).Close() == nil {
			session.CustomData()["set"] = set
		}
	}
	if watch := tr.watch.Load(); watch != nil {
		defer func() {
			// After a panic, database/sql never takes the connection back.
			if cause := recover(); cause != nil {
				conn.Close(ctx)
				panic(cause)
			}
		}()
		(*watch)(fmt.Sprintf("%s", query.Args))
	}
	return ctx
}

func (*tracer) TraceQueryEnd(context.Context, *pgx.Conn, pgx.TraceQueryEndData) {}
