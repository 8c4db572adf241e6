package storetest

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
)

// Recycle runs a package's tests from its TestMain, and has them pass their PostgreSQL schemas on, since
// emptying one costs far less than migrating one and dropping it. It is not for a package that tests migration.
//
// A test gets an emptied schema when the first thing that it does with its own is [Database.Open], with no option
// or setting. A schema in which a test has changed anything but rows and sequences is dropped as usual.
//
// On MySQL and MariaDB every test gets a database that has the outbox's tables, with no rows.
func Recycle(m *testing.M) {
	recyclingMySQL = &spareDatabases{byName: make(map[string][]spareDatabase)}
	defer func() {
		if err := recyclingMySQL.drop(); err != nil {
			log.Fatal(err)
		}
	}()
	if server := os.Getenv("HOOKBUS_TEST_POSTGRES"); server != "" {
		db, err := sql.Open("pgx", server)
		if err != nil {
			log.Panic(err)
		}
		recycling = &spares{db: db}
		defer func() {
			if err := errors.Join(recycling.drop(context.Background()), db.Close()); err != nil {
				log.Fatal(err)
			}
		}()
	}
	m.Run()
}

// recycling is nil outside [Recycle].
var recycling *spares

// spares are migrated schemas that are as good as new.
type spares struct {
	db    *sql.DB
	mu    sync.Mutex
	names []string
}

func (s *spares) take() (name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.names) > 0 {
		name, s.names = s.names[0], s.names[1:]
	}
	return name
}

func (s *spares) add(name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.names = append(s.names, name)
}

func (s *spares) drop(ctx context.Context) (err error) {
	for name := s.take(); name != "" && err == nil; name = s.take() {
		_, err = s.db.ExecContext(ctx, "DROP SCHEMA "+name+" CASCADE")
	}
	return err
}

// recyclable is one test's schema. Its statements outlast the test's context.
type recyclable struct {
	t      testing.TB
	spares *spares
	name   string
	// source is the [Database.Source] before the test has changed any setting.
	source string

	first sync.Once
	// pristine is the catalog as the first store left it. It is empty if the test came before that store.
	pristine string
}

func (s *spares) newSchema(t testing.TB, name string) *recyclable {
	r := &recyclable{t: t, spares: s, name: name}
	r.exec("CREATE SCHEMA " + name)
	t.Cleanup(r.putBack)
	return r
}

// open calls openStore, and the first time puts a spare in the place of the schema if that is empty.
func (r *recyclable) open(openStore func() *outbox.Store) (s *outbox.Store) {
	r.first.Do(func() {
		if r.text(selectContents) != "" {
			return
		}
		if spare := r.spares.take(); spare != "" {
			r.exec("DROP SCHEMA " + r.name + "; ALTER SCHEMA " + spare + " RENAME TO " + r.name)
		}
		s = openStore()
		r.pristine = r.text(selectCatalog)
	})
	if s == nil {
		return openStore()
	}
	return s
}

// putBack makes a spare of the schema, or drops it.
func (r *recyclable) putBack() {
	if r.pristine == "" || r.t.Failed() || r.text(selectCatalog) != r.pristine {
		r.exec("DROP SCHEMA " + r.name + " CASCADE")
		return
	}
	seeds, err := firstRows()
	must(r.t, err)
	spare := "spare_" + strings.ToLower(rand.Text())
	r.exec(fmt.Sprintf("SET LOCAL search_path = %s; %s; %s; ALTER SCHEMA %[1]s RENAME TO %[4]s", r.name, r.text(selectEmptying), seeds, spare))
	r.spares.add(spare)
}

func (r *recyclable) exec(script string) {
	_, err := r.spares.db.ExecContext(context.Background(), script)
	must(r.t, err)
}

// text runs one of the queries below.
func (r *recyclable) text(query string) string {
	var text sql.NullString
	must(r.t, r.spares.db.QueryRowContext(context.Background(), withRelations+query, r.name).Scan(&text))
	return text.String
}

const (
	withRelations = `WITH own AS (SELECT oid, xmin FROM pg_namespace WHERE nspname = $1),
		relations AS (SELECT oid, xmin, relkind, reltuples FROM pg_class WHERE relnamespace = (SELECT oid FROM own)) `

	selectContents = `SELECT min(objid)::text FROM pg_depend WHERE refclassid = 'pg_namespace'::regclass AND refobjid = (SELECT oid FROM own)`

	// selectCatalog names the version of each row of the catalog that concerns the schema, so any DDL changes its
	// result. So do statistics, which would outlast TRUNCATE.
	selectCatalog = `SELECT md5(string_agg(xmin::text, ' ' ORDER BY xmin::text)) FROM (
		SELECT xmin FROM own UNION ALL SELECT xmin FROM relations
		UNION ALL SELECT xmin FROM pg_depend WHERE refclassid = 'pg_namespace'::regclass AND refobjid = (SELECT oid FROM own)
		UNION ALL SELECT xmin FROM pg_depend WHERE refclassid = 'pg_class'::regclass AND refobjid = ANY (ARRAY(SELECT oid FROM relations))
		UNION ALL SELECT xmin FROM pg_attribute WHERE attrelid = ANY (ARRAY(SELECT oid FROM relations)) AND attnum > 0
		UNION ALL SELECT xmin FROM pg_trigger WHERE tgrelid = ANY (ARRAY(SELECT oid FROM relations))
		UNION ALL SELECT '0'::xid FROM pg_stats WHERE schemaname = $1
		UNION ALL SELECT xmin FROM pg_proc WHERE pronamespace = (SELECT oid FROM own)) versions`

	// selectEmptying returns a script. Unlike DELETE, TRUNCATE also has the planner take a table for new.
	selectEmptying = `SELECT string_agg(CASE relkind WHEN 'S' THEN 'ALTER SEQUENCE ' || oid::regclass || ' RESTART' ELSE 'TRUNCATE ' || oid::regclass END, '; ')
		FROM relations WHERE CASE relkind
			WHEN 'S' THEN pg_sequence_last_value(oid) IS NOT NULL
			WHEN 'r' THEN pg_relation_size(oid) > 0 OR reltuples >= 0 END`
)

// firstRows returns the statements with which the migrations fill their tables.
var firstRows = sync.OnceValues(func() (string, error) {
	files, inserts := postgres.Migrations(), regexp.MustCompile(`\nINSERT INTO [^;]+;`)
	names, err := fs.Glob(files, "*.sql")
	if err != nil {
		return "", err
	}
	var statements []string
	for _, name := range names {
		script, err := fs.ReadFile(files, name)
		if err != nil {
			return "", err
		}
		statements = append(statements, inserts.FindAllString(string(script), -1)...)
	}
	return strings.Join(statements, ""), nil
})
