package mysql

import (
	"context"
	"database/sql"
	"errors"
	"reflect"
	"strings"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// maxConnectTimeout is the longest wait for a silent host that keeps a failover under 10 s.
const maxConnectTimeout = 2 * time.Second

// identity lists expressions that together tell the server from any other.
func (s server) identity() string {
	details := []string{"datadir"}
	for _, name := range []string{"server_uuid", "server_uid"} {
		if s.has(name) {
			details = append(details, name)
		}
	}
	return `@@hostname, ':', @@port, ' (', @@` + strings.Join(details, `, ', ', @@`) + `, ')'`
}

// primary takes the second of the server's start from the middle of UUID_SHORT(). Nothing tells a
// clean restart from a crash, so each counts as a failover.
func (e *engine) primary() sqldb.Primary {
	return sqldb.Primary{
		Name:    `if(@@read_only <> 0 OR @@innodb_read_only, x'', concat(` + e.server.identity() + `, uuid_short() >> 24))`,
		Lineage: `SELECT x''`,
		Refused: func(error) bool { return false },
	}
}

// configOf returns how the pool connects, or nil. Neither database/sql nor the driver offers
// that, and without it there is no way around a pool that a silent server has filled.
func configOf(conn *sql.Conn) (config *mysql.Config) {
	_ = conn.Raw(func(inner any) error { // If the connection is closed, its next statement says so.
		if v := reflect.Indirect(reflect.ValueOf(inner)); v.Kind() == reflect.Struct {
			if field := v.FieldByName("cfg"); field.IsValid() && field.Type() == reflect.TypeOf(config) {
				config = (*mysql.Config)(field.UnsafePointer()).Clone()
			}
		}
		return nil
	})
	return config
}

func (s server) driver(pool *sql.DB) (d sqldb.Driver) {
	// At its limit, a pool opens connections one at a time, and with no deadline.
	d.Lacks = func() error {
		switch {
		case pool.Stats().MaxOpenConnections == 0:
		case s.config == nil:
			return errors.New(`a silent host can fill the pool, and this driver offers no way around it (give the store an unwrapped pool of the driver "mysql")`)
		case s.config.Timeout <= 0 || s.config.Timeout > maxConnectTimeout:
			return errors.New("new connections would wait for a host that has gone silent (set timeout to 1s or 2s in the DSN)")
		}
		return nil
	}
	if s.config != nil {
		d.Ask = s.ask
	}
	return d
}

// ask implements [sqldb.Driver.Ask].
func (s server) ask(ctx context.Context, query string) (answer string, _ error) {
	connector, err := mysql.NewConnector(s.config)
	if err != nil {
		return "", err
	}
	db := sql.OpenDB(connector)
	defer db.Close()
	ctx, cancel := context.WithTimeout(ctx, maxConnectTimeout)
	defer cancel()
	err = db.QueryRowContext(ctx, query).Scan(&answer)
	return answer, err
}
