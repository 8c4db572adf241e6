package storetest

import (
	"fmt"
	"net/url"
	"sync/atomic"
	"testing"
	"time"
)

// Clock is a database whose clock a test can set. On PostgreSQL its schema has a clock_timestamp of
// its own, which hides the server's. On MySQL only the pools from its own methods see the change.
type Clock struct{ Database }

// PostgresWithClock is [Postgres] with a [Clock], which at first is right.
func PostgresWithClock(t testing.TB) Clock {
	t.Helper()
	return Postgres(t).WithClock()
}

// WithClock gives a new database of a server a [Clock], which at first is right.
func (d Database) WithClock() Clock {
	t := d.t
	t.Helper()
	if d.IsMySQL() {
		d.steps = new(atomic.Int64)
		return Clock{d}
	}
	u, err := url.Parse(d.Direct().Source)
	if err != nil {
		t.Fatal(err)
	}
	d = d.With("search_path", u.Query().Get("search_path")+",pg_catalog")
	execute(t, d.Source, `
		CREATE TABLE clock AS SELECT interval '0' AS stepped;
		CREATE FUNCTION clock_timestamp() RETURNS timestamptz LANGUAGE sql AS $$
			SELECT pg_catalog.clock_timestamp() + stepped + coalesce(current_setting('clock.skew', true), '0')::interval
			FROM clock $$`)
	return Clock{d}
}

// Step moves the clock for every process.
func (c Clock) Step(d time.Duration) {
	c.t.Helper()
	if c.IsMySQL() {
		c.steps.Add(int64(d))
		return
	}
	execute(c.t, c.Source, `UPDATE clock SET stepped = stepped + '`+interval(d)+`'`)
}

// Skewed returns the database as a process sees it whose clock is ahead by d.
func (c Clock) Skewed(d time.Duration) Database {
	if c.IsMySQL() {
		c.skew = d
		return c.Database
	}
	return c.With("clock.skew", interval(d))
}

func interval(d time.Duration) string { return fmt.Sprintf("%dms", d.Milliseconds()) }
