package storetest

import (
	"database/sql"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"
)

// A Session is another program's open transaction on a server. It ends with the test at the latest.
// Its level is READ COMMITTED, so that it locks the same rows on every server.
type Session struct {
	*sql.Tx
	d    Database
	pool *sql.DB
	id   int
}

// Begin returns a Session that has no lock yet.
func (d Database) Begin() *Session {
	d.t.Helper()
	whoAmI := `SELECT pg_backend_pid()`
	if d.IsMySQL() {
		d, whoAmI = d.With("clientFoundRows", "true"), `SELECT connection_id()`
	}
	s := &Session{d: d, pool: d.Connect()}
	var err error
	s.Tx, err = s.pool.BeginTx(d.t.Context(), &sql.TxOptions{Isolation: sql.LevelReadCommitted})
	must(d.t, err)
	must(d.t, s.QueryRowContext(d.t.Context(), whoAmI).Scan(&s.id))
	return s
}

// Lock returns a Session that has run the statements. Each must lock a row.
func (d Database) Lock(statements ...string) *Session {
	d.t.Helper()
	s := d.Begin()
	for _, statement := range statements {
		if rows, err := s.touch(statement); err != nil || rows == 0 {
			d.t.Fatalf("%s has locked nothing (the error is %v)", statement, err)
		}
	}
	return s
}

func (s *Session) touch(statement string) (rows int64, _ error) {
	if strings.HasPrefix(statement, "SELECT") {
		err := s.QueryRowContext(s.d.t.Context(), `SELECT count(*) FROM (`+statement+`) locked`).Scan(&rows)
		return rows, err
	}
	result, err := s.ExecContext(s.d.t.Context(), statement)
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

// LockTable returns a Session that lets others only read a table.
func (d Database) LockTable(name string) *Session {
	d.t.Helper()
	s, statement := d.Begin(), `LOCK `+name+` IN EXCLUSIVE MODE`
	if d.IsMySQL() {
		statement = `LOCK TABLES ` + name + ` READ`
	}
	_, err := s.ExecContext(d.t.Context(), statement)
	must(d.t, err)
	return s
}

// Close rolls back and disconnects, which frees every kind of lock.
func (s *Session) Close() {
	s.d.t.Helper()
	must(s.d.t, s.Rollback())
	must(s.d.t, s.pool.Close())
}

// Name returns what the bus calls the session, once the server would tell it.
func (s *Session) Name() string {
	s.d.t.Helper()
	if !s.d.IsMySQL() {
		return fmt.Sprintf("pid %d ", s.id)
	}
	for s.countTransactions(fmt.Sprint(`trx_rows_locked > 0 AND id = `, s.id)) == 0 {
		continue
	}
	return fmt.Sprintf("id %d ", s.id)
}

// Waiters counts the sessions that wait for this one, or for each other behind it. MySQL does not
// say for whom a session waits, so there it counts all of the database's that do.
func (s *Session) Waiters() int {
	s.d.t.Helper()
	if s.d.IsMySQL() {
		return s.countTransactions(`trx_state = 'LOCK WAIT' OR state = 'User lock'`)
	}
	return s.count(fmt.Sprintf(`WITH RECURSIVE line (pid) AS (
		SELECT %d UNION SELECT a.pid FROM pg_stat_activity a, line WHERE line.pid = ANY (pg_blocking_pids(a.pid))
	) SELECT count(*) - 1 FROM line`, s.id))
}

// countTransactions pauses first. InnoDB renews its list only when nobody has read it for 100 ms.
func (s *Session) countTransactions(where string) int {
	s.d.t.Helper()
	time.Sleep(110*time.Millisecond + rand.N(200*time.Millisecond))
	return s.count(`SELECT count(*) FROM information_schema.innodb_trx JOIN information_schema.processlist ON id = trx_mysql_thread_id
		WHERE db = database() AND (` + where + `)`)
}

func (s *Session) count(query string) (n int) {
	s.d.t.Helper()
	must(s.d.t, s.pool.QueryRowContext(s.d.t.Context(), query).Scan(&n))
	return n
}
