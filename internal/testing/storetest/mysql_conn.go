package storetest

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"encoding/hex"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/go-sql-driver/mysql"
)

// interceptor makes connections to MySQL whose statements a test can come between.
type interceptor struct {
	driver.Connector
	// tap and steps may be nil. The server's clock seems ahead by steps and skew.
	tap   *Tap
	steps *atomic.Int64
	skew  time.Duration
}

func (d Database) intercepted(tap *Tap) *sql.DB {
	connector, err := mysql.NewConnector(d.config())
	must(d.t, err)
	return sql.OpenDB(&interceptor{connector, tap, d.steps, d.skew})
}

// mysqlConn is what database/sql uses of the driver's connections.
type mysqlConn interface {
	driver.Conn
	driver.ConnBeginTx
	driver.ConnPrepareContext
	driver.ExecerContext
	driver.QueryerContext
	driver.NamedValueChecker
	driver.Pinger
	driver.SessionResetter
	driver.Validator
}

func (i *interceptor) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := i.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	c := &interceptedConn{mysqlConn: conn.(mysqlConn), by: i}
	return c, c.applySetting(ctx)
}

type interceptedConn struct {
	mysqlConn
	by *interceptor
	// set is the last of the tap's settings that it has got.
	set *string
}

func (c *interceptedConn) ResetSession(ctx context.Context) error {
	if err := c.mysqlConn.ResetSession(ctx); err != nil {
		return err
	}
	return c.applySetting(ctx)
}

func (c *interceptedConn) applySetting(ctx context.Context) (err error) {
	if tap := c.by.tap; tap != nil && tap.set.Load() != c.set {
		c.set = tap.set.Load()
		_, err = c.mysqlConn.ExecContext(ctx, *c.set, nil)
	}
	return err
}

func (c *interceptedConn) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Result, error) {
	return c.mysqlConn.ExecContext(ctx, c.intercept(query, args), args)
}

func (c *interceptedConn) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	return c.mysqlConn.QueryContext(ctx, c.intercept(query, args), args)
}

// intercept shows a statement to the tap, and returns it with the clock moved.
func (c *interceptedConn) intercept(query string, args []driver.NamedValue) string {
	if tap := c.by.tap; tap != nil && tap.watch.Load() != nil {
		defer func() {
			// After a panic, database/sql never takes the connection back.
			if cause := recover(); cause != nil {
				c.Close()
				panic(cause)
			}
		}()
		(*tap.watch.Load())(decodeHex(fmt.Sprint(query, args)))
	}
	if c.by.steps == nil {
		return query
	}
	ahead := time.Duration(c.by.steps.Load()) + c.by.skew
	return strings.ReplaceAll(query, `utc_timestamp(6)`, fmt.Sprintf(`utc_timestamp(6) + INTERVAL %d MICROSECOND`, ahead.Microseconds()))
}

// decodeHex returns the values in a statement, which the store writes in hexadecimal.
func decodeHex(statement string) string {
	var values []byte
	for word := range strings.FieldsFuncSeq(statement, func(r rune) bool { return strings.ContainsRune(`'" {}`, r) }) {
		if value, err := hex.DecodeString(word); err == nil {
			values = append(append(values, value...), ' ')
		}
	}
	return string(values)
}
