package storetest

import (
	"fmt"
	"net/url"
	"testing"
	"time"
)

// Clock is a PostgreSQL database whose clock a test can set. Its schema has a
// clock_timestamp of its own, which hides the server's.
type Clock struct{ Database }

// PostgresWithClock is [Postgres] with a [Clock], which at first is right.
func PostgresWithClock(t testing.TB) Clock {
	t.Helper()
	d := Postgres(t)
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
	execute(c.t, c.Source, `UPDATE clock SET stepped = stepped + '`+interval(d)+`'`)
}

// Skewed returns the database as a process sees it whose clock is ahead by d.
func (c Clock) Skewed(d time.Duration) Database { return c.With("clock.skew", interval(d)) }

func interval(d time.Duration) string { return fmt.Sprintf("%dms", d.Milliseconds()) }
