package postgres

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// maxConnectTimeout is the longest wait for a silent host that keeps a failover under 10 s.
const maxConnectTimeout = 2 * time.Second

var primary = sqldb.Primary{
	// No setting of a session changes an integer's text.
	Name: `CASE WHEN pg_is_in_recovery() THEN ''
		ELSE (extract(epoch FROM pg_postmaster_start_time()) * 1e6)::bigint::text END`,
	// A promotion changes the timeline. Statistics begin anew on another server, and after a crash, which
	// may have left connections silent. Any role may read both, but the latter is dear before PostgreSQL 15.
	Lineage: `SELECT coalesce(left(pg_walfile_name(pg_current_wal_lsn()), 8) || ' ' ||
		(SELECT extract(epoch FROM stats_reset) * 1e6 FROM pg_stat_archiver)::bigint::text, '')`,
	Refused: func(err error) bool { return hasState(err, anyState) },
}

var errNoWayAround = errors.New(`a silent host can fill the pool, and this driver offers no way around it (give the store an unwrapped pool of the driver "pgx")`)

// driverOf looks at one of the pool's connections.
func driverOf(ctx context.Context, db *sql.DB) (d sqldb.Driver, err error) {
	conn, err := db.Conn(ctx)
	if err != nil {
		return d, err
	}
	defer conn.Close()
	limited := func() bool { return db.Stats().MaxOpenConnections > 0 }
	var settings error
	d.Lacks = func() error {
		if !limited() {
			return settings
		}
		return errors.Join(settings, errNoWayAround)
	}
	err = conn.Raw(func(inner any) error {
		if c, ok := inner.(*stdlib.Conn); ok {
			d = pgxDriver(c.Conn().Config(), nil, limited)
		} else if fmt.Sprintf("%T", inner) == "*pq.conn" {
			d.Deaf, settings = true, pqLacks(reflect.ValueOf(inner).Elem())
		}
		return nil
	})
	return d, err
}

// pgxDriver describes a pool that connects by config, after prepare if there is one. queues
// says whether one connection that gets no answer holds up the rest: at its limit, a [sql.DB]
// opens them one at a time, and with no deadline.
func pgxDriver(config *pgx.ConnConfig, prepare func(context.Context, *pgx.ConnConfig) error, queues func() bool) (d sqldb.Driver) {
	d.Ask = func(ctx context.Context, query string) (string, error) {
		config := config.Copy()
		if prepare != nil {
			preparing, cancel := context.WithTimeout(ctx, maxConnectTimeout)
			defer cancel()
			if err := prepare(preparing, config); err != nil {
				return "", err
			}
		}
		return ask(ctx, &config.Config, query)
	}
	// One host has a fallback too, if it may go without TLS.
	several := slices.ContainsFunc(config.Fallbacks, func(f *pgconn.FallbackConfig) bool { return f.Host != config.Host || f.Port != config.Port })
	d.Lacks = func() error {
		if !several && !queues() {
			return nil
		}
		return lacks(config.ConnectTimeout, several && config.ValidateConnect == nil)
	}
	return d
}

// ask implements [sqldb.Driver.Ask]. It may change config.
func ask(ctx context.Context, config *pgconn.Config, query string) (string, error) {
	if config.ConnectTimeout == 0 || config.ConnectTimeout > maxConnectTimeout {
		config.ConnectTimeout = maxConnectTimeout
	}
	conn, err := pgconn.ConnectConfig(ctx, config)
	if err != nil {
		return "", err
	}
	ctx, cancel := context.WithTimeout(ctx, maxConnectTimeout)
	defer cancel()
	defer conn.Close(ctx)
	results, err := conn.Exec(ctx, query).ReadAll()
	if err != nil {
		return "", err
	}
	return string(results[0].Rows[0][0]), nil
}

// pqLacks reads the settings from a connection of lib/pq, which must not be linked. Those of
// older versions do not show them.
func pqLacks(conn reflect.Value) error {
	config := conn.FieldByName("cfg")
	if config.Kind() != reflect.Struct {
		return nil
	}
	timeout, others, target := config.FieldByName("ConnectTimeout"), config.FieldByName("Multi"), config.FieldByName("TargetSessionAttrs")
	if !timeout.CanInt() {
		return nil
	}
	// Even with one host, nothing but the time-out ends a handshake that gets no answer.
	several := others.Kind() == reflect.Slice && others.Len() > 0
	return lacks(time.Duration(timeout.Int()), several && (target.String() == "" || target.String() == "any"))
}

// lacks names the settings to add. anyHost says that the pool takes the first of several hosts to answer.
func lacks(connectTimeout time.Duration, anyHost bool) (err error) {
	if connectTimeout <= 0 || connectTimeout > maxConnectTimeout {
		err = errors.New("new connections would wait for a host that has gone silent (set connect_timeout to 1 or 2 in the database's URL)")
	}
	if anyHost {
		err = errors.Join(err, errors.New("new connections could go to a standby (set target_session_attrs=read-write in the database's URL)"))
	}
	return err
}
