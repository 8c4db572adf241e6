package system_test

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"net"
	"sync/atomic"
	"testing"

	driver "github.com/go-sql-driver/mysql"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/outbox/mysql"
	"github.com/hookbus/hookbus/outbox/postgres"
)

// A commitHook is given a function that sends the COMMIT. An error breaks the connection.
type commitHook = func(send func() error) error

// firstCommit returns a way to treat the first commit specially.
func firstCommit(special commitHook) commitHook {
	var seen atomic.Bool
	return func(send func() error) error {
		if seen.Swap(true) {
			return send()
		}
		return special(send)
	}
}

// wire comes between a pool and its server at the COMMIT that follows a receipt's seal.
type wire struct {
	net.Conn
	// seal and commit are parts of those statements, as the driver sends them.
	seal, commit string
	atCommit     commitHook
	sealed       bool
}

func (w wire) dial(ctx context.Context, network, addr string) (_ net.Conn, err error) {
	w.Conn, err = new(net.Dialer).DialContext(ctx, network, addr)
	return &w, err
}

func (w *wire) Write(p []byte) (int, error) {
	send := func() error { return rig.ErrorOf(w.Conn.Write(p)) }
	commits := w.sealed && bytes.Contains(p, []byte(w.commit))
	if w.sealed = bytes.Contains(p, []byte(w.seal)); !commits || w.atCommit == nil {
		return len(p), send()
	}
	if err := w.atCommit(send); err != nil {
		return 0, errors.Join(err, w.Close())
	}
	return len(p), nil
}

// onPool returns the world with its store on a pool of the given size, which on PostgreSQL is pgx's.
func onPool(t *testing.T, w scene.World, size int32, atCommit commitHook) (_ scene.World, ping func(context.Context) error) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	if w.DB.IsMySQL() {
		config, err := driver.ParseDSN(w.DB.Source)
		check(err)
		config.DialFunc = wire{seal: "FROM hookbus_receipts r LEFT JOIN", commit: "COMMIT", atCommit: atCommit}.dial
		connector, err := driver.NewConnector(config)
		check(err)
		pool := sql.OpenDB(connector)
		t.Cleanup(func() { pool.Close() })
		pool.SetMaxOpenConns(int(size))
		w.Config.Store, err = mysql.New(t.Context(), pool)
		check(err)
		ping = pool.PingContext
	} else {
		config, err := pgxpool.ParseConfig(w.DB.With("sslmode", "disable").Source)
		check(err)
		config.MaxConns = size
		config.ConnConfig.DefaultQueryExecMode = pgx.QueryExecModeExec // Each statement is sent with its text.
		config.ConnConfig.DialFunc = wire{seal: "hookbus_seal_receipt", commit: "commit\x00", atCommit: atCommit}.dial
		pool, err := pgxpool.NewWithConfig(t.Context(), config)
		check(err)
		t.Cleanup(pool.Close)
		w.Config.Store, err = postgres.NewPool(t.Context(), pool)
		check(err)
		ping = pool.Ping
	}
	t.Cleanup(func() { w.Config.Store.Close() })
	return w, ping
}
