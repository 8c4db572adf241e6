//go:build linux

package faults

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
)

// asOwner returns the URL at addr for a new role, which may only create tables.
func (s *postgresServer) asOwner(t *testing.T, addr string) string {
	t.Helper()
	must(t, s.run("psql", postgresURL(s.addr()), "--command", `CREATE ROLE app LOGIN; GRANT CREATE ON SCHEMA public TO app`))
	return strings.Replace(postgresURL(addr), "postgres@", "app@", 1)
}

func TestAStatementThatAPoolerHoldsThroughARestartRunsToItsEnd(t *testing.T) {
	t.Parallel()
	ctx, server, db := t.Context(), newPostgres(t), storetest.Postgres(t).Direct()
	db.Source = server.asOwner(t, server.addr()) + "&search_path=public&default_query_exec_mode=exec"
	pooled := db.BehindPgBouncer(10).Source
	s, _ := openSQL(0)(t, pooled)
	config, err := pgconn.ParseConfig(pooled)
	must(t, err)
	config.Database, config.RuntimeParams = "pgbouncer", nil
	console, err := pgconn.ConnectConfig(ctx, config)
	must(t, err)
	defer console.Close(ctx)

	must(t, slowly(ctx, s, 0))
	must(t, console.Exec(ctx, "PAUSE").Close())
	result := make(chan error, 1)
	go func() { result <- slowly(ctx, s, 5) }()
	must(t, server.stop(ctx, fastShutdown))
	must(t, server.start(ctx))
	must(t, console.Exec(ctx, "RESUME").Close())
	must(t, <-result)
}

// The host comes back with the same data on the same timeline, and has closed no connection.
func TestAStatementEndsWhenItsServerIsBackFromALossOfPower(t *testing.T) {
	t.Parallel()
	for name, setup := range map[string]string{
		"with the default rights": `SELECT`,
		"with statistics hidden":  `REVOKE SELECT ON pg_stat_archiver FROM PUBLIC`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ctx, server := t.Context(), newPostgres(t)
			must(t, server.run("psql", postgresURL(server.addr()), "--command", setup))
			before := newLinks(t, 1, server.addr())[0]
			address := newLinks(t, 1, before.addr())[0]
			s, _ := openSQL(0)(t, server.asOwner(t, address.addr()))
			defer before.close() // The pool would wait for it as it closes.

			waiting, cancel := context.WithTimeout(ctx, patience)
			defer cancel()
			result := make(chan error, 1)
			go func() { result <- slowly(waiting, s, 600) }()
			must(t, server.awaitTrue(ctx, "the statement", `SELECT count(*) = 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'`))
			before.cut()
			must(t, server.stop(ctx, immediateShutdown))
			must(t, server.start(ctx))
			address.redirect(server.addr())
			if err := <-result; !errors.Is(err, sqldb.ErrReplaced) {
				t.Errorf("got the error %v, want ErrReplaced", err)
			}
		})
	}
}

// The server that takes over has the same disk and address, as in RDS's Multi-AZ, and the
// first has closed no connection.
func TestDeliveriesResumeWhenASilentMySQLIsReplaced(t *testing.T) {
	t.Parallel()
	onEachOrAll(t, func(t *testing.T, d database) {
		ctx, server := t.Context(), newMySQL(t, d)
		toPrimary := newLinks(t, 1, server.addr())[0]
		address := newLinks(t, 1, toPrimary.addr())[0]
		var apps []*survivor
		for limit, needs := range map[int]string{0: "", 4: "?timeout=2s"} {
			suffix := fmt.Sprint("_", limit)
			must(t, run(server.connect(server.client, "--execute", "CREATE DATABASE "+mysqlDatabase+suffix)))
			open := func(t *testing.T, dsn string) (*outbox.Store, func()) {
				db, err := d.open(dsn)
				must(t, err)
				return d.storeOn(t, db, limit), nil
			}
			apps = append(apps, startSurvivor(t, fmt.Sprint("a pool with the limit ", limit), open, mysqlDSN(address.addr())+suffix+needs, `SELECT sleep(600)`))
		}

		defer toPrimary.close() // The pools would wait for it as they close.
		survive(t, apps, toPrimary, func() {
			must(t, server.stop(ctx, syscall.SIGKILL))
			must(t, sleep(ctx, *silence))
			must(t, server.start(ctx))
			address.redirect(server.addr())
		})
	}, onMariaDB)
}
