package storetest

import (
	"context"
	"crypto/rand"
	"database/sql"
	"strings"
	"sync"
	"testing"

	"github.com/go-sql-driver/mysql"
)

// MySQL returns a database of its own in the test server for MySQL.
func MySQL(t testing.TB) Database {
	t.Helper()
	return onMySQL(t, "mysql", "HOOKBUS_TEST_MYSQL")
}

// MariaDB returns a database of its own in the test server for MariaDB.
func MariaDB(t testing.TB) Database {
	t.Helper()
	return onMySQL(t, "mariadb", "HOOKBUS_TEST_MARIADB")
}

// IsMySQL reports whether the database is MySQL's or MariaDB's.
func (d Database) IsMySQL() bool { return d.Name == "mysql" || d.Name == "mariadb" }

func onMySQL(t testing.TB, name, variable string) Database {
	t.Helper()
	if onMattn() || OnPgBouncer() {
		t.Skip("neither mattn/go-sqlite3 nor PgBouncer has a part in MySQL")
	}
	d := Database{Name: name, Source: serverIn(t, variable), t: t}
	if recyclingMySQL != nil {
		return recyclingMySQL.lend(d)
	}
	return d.emptyBeside()
}

// emptyBeside returns a new database on the same server, which is dropped when the test ends.
func (d Database) emptyBeside() Database {
	d.t.Helper()
	d = d.create()
	d.t.Cleanup(func() { must(d.t, d.drop()) })
	return d
}

func (d Database) create() Database {
	d.t.Helper()
	name := "test_" + strings.ToLower(rand.Text())
	must(d.t, d.onServer("CREATE DATABASE "+name))
	config := d.config()
	config.DBName = name
	d.Source = config.FormatDSN()
	return d
}

// drop first ends the sessions that a test has left in the database, which it would wait for.
func (d Database) drop() error {
	server := d.server()
	defer server.Close()
	var sessions string
	err := server.QueryRowContext(context.Background(),
		`SELECT coalesce(group_concat(id), '') FROM information_schema.processlist WHERE db = ?`, d.Schema()).Scan(&sessions)
	if err != nil {
		return err
	}
	for id := range strings.FieldsFuncSeq(sessions, func(r rune) bool { return r == ',' }) {
		_ = d.onServer("KILL " + id) // It may have ended meanwhile.
	}
	return d.onServer("DROP DATABASE " + d.Schema())
}

func (d Database) config() *mysql.Config {
	config, err := mysql.ParseDSN(d.Source)
	must(d.t, err)
	return config
}

// server returns a pool that is in no database. The caller closes it.
func (d Database) server() *sql.DB {
	config := d.config()
	config.DBName = ""
	db, err := sql.Open("mysql", config.FormatDSN())
	must(d.t, err)
	return db
}

func (d Database) onServer(statements ...string) error {
	server := d.server()
	defer server.Close()
	for _, statement := range statements {
		if _, err := server.ExecContext(context.Background(), statement); err != nil {
			return err
		}
	}
	return nil
}

// AsUser returns the same MySQL database, reached as a new user who has some rights on it, and no others.
func (d Database) AsUser(rights string) Database {
	d.t.Helper()
	config := d.config()
	config.User, config.Passwd = "test_"+strings.ToLower(rand.Text()), rand.Text()
	admin := d
	must(d.t, d.onServer("CREATE USER "+config.User+" IDENTIFIED BY '"+config.Passwd+"'", "GRANT "+rights+" ON "+d.Schema()+".* TO "+config.User))
	d.t.Cleanup(func() { must(d.t, admin.onServer("DROP USER "+config.User)) })
	d.Source = config.FormatDSN()
	return d
}

// recyclingMySQL is nil outside [Recycle].
var recyclingMySQL *spareDatabases

// spareDatabases have the outbox's tables, with no rows.
type spareDatabases struct {
	mu     sync.Mutex
	byName map[string][]spareDatabase
}

type spareDatabase struct {
	Database
	// shape is that of each table, as the migrations have left it.
	shape map[string]string
}

// lend returns a spare on d's server, or a new one.
func (s *spareDatabases) lend(d Database) Database {
	d.t.Helper()
	var spare spareDatabase
	s.mu.Lock()
	if all := s.byName[d.Name]; len(all) > 0 {
		spare, s.byName[d.Name] = all[0], all[1:]
	}
	s.mu.Unlock()
	if spare.t = d.t; spare.shape == nil {
		spare.Database = d.create()
		must(d.t, spare.migrate())
		spare.shape = spare.currentShape()
		must(d.t, spare.empty(spare.shape))
	}
	d.t.Cleanup(func() { s.takeBack(spare) })
	return spare.Database
}

func (s *spareDatabases) takeBack(d spareDatabase) {
	shape := d.currentShape()
	sound := !d.t.Failed()
	for table, was := range d.shape {
		sound = sound && shape[table] == was
	}
	if !sound || d.empty(shape) != nil {
		must(d.t, d.drop())
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.byName[d.Name] = append(s.byName[d.Name], d)
}

func (s *spareDatabases) drop() error {
	for _, all := range s.byName {
		for _, d := range all {
			if err := d.drop(); err != nil {
				return err
			}
		}
	}
	return nil
}

// empty deletes the rows of the outbox's tables, and drops the other tables of a shape. It fails if
// a session that the test has left still has a lock.
func (d spareDatabase) empty(shape map[string]string) error {
	config := d.config()
	config.MultiStatements = true
	script := []string{"SET innodb_lock_wait_timeout = 1, lock_wait_timeout = 1, foreign_key_checks = 0", "START TRANSACTION"}
	others := []string{"COMMIT"}
	for table := range shape {
		if d.shape[table] != "" {
			script = append(script, "DELETE FROM "+table)
		} else {
			others = append(others, "DROP TABLE "+table)
		}
	}
	db, err := sql.Open("mysql", config.FormatDSN())
	if err != nil {
		return err
	}
	defer db.Close()
	_, err = db.ExecContext(context.Background(), strings.Join(append(script, others...), "; "))
	return err
}

// currentShape describes each table, by its columns, indexes, constraints and triggers.
func (d spareDatabase) currentShape() map[string]string {
	in := ` = '` + d.Schema() + `'`
	server := d.server()
	defer server.Close()
	rows, err := server.QueryContext(context.Background(), `
		SELECT table_name, concat(column_name, column_type) FROM information_schema.columns WHERE table_schema`+in+`
		UNION ALL SELECT table_name, index_name FROM information_schema.statistics WHERE table_schema`+in+`
		UNION ALL SELECT table_name, constraint_name FROM information_schema.table_constraints WHERE table_schema`+in+`
		UNION ALL SELECT event_object_table, trigger_name FROM information_schema.triggers WHERE event_object_schema`+in+` ORDER BY 1, 2`)
	must(d.t, err)
	defer rows.Close()
	shape := make(map[string]string)
	for rows.Next() {
		var table, part string
		must(d.t, rows.Scan(&table, &part))
		shape[table] += part + " "
	}
	must(d.t, rows.Err())
	return shape
}

func (d spareDatabase) migrate() error {
	db, err := sql.Open("mysql", d.Source)
	if err != nil {
		return err
	}
	defer db.Close()
	s, err := openMySQL(d.t.Context(), db)
	if err != nil {
		return err
	}
	return s.Close()
}
