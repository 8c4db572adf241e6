package conformance

import (
	"fmt"
	"testing"
	"testing/fstest"
	"time"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
)

func TestProcessesThatStartTogetherShareOneOutbox(t *testing.T) {
	t.Parallel()
	storetest.All(t, func(t *testing.T, db storetest.Database) {
		defer failOnPanic(t)
		f := &fixture{T: t, db: db}
		f.fails("opening an empty database without migrating", errorOf(f.reopen(outbox.SkipMigrations())), outbox.ErrSchemaTooOld)
		stores := race(3, func(int) (*store.Store, error) { return f.reopen() })
		id := must(f.reopen(outbox.SkipMigrations())).State().ID
		inOrder(f, "their ids", mapped(stores, func(s *store.Store) string { return s.State().ID }), id, id, id)
	})
}

func TestOpening(t *testing.T) {
	verify(t,
		aSoundDatabaseShowsNoObstacle,
		emptiedTablesGetTheirFirstRowsBack,
		anOutboxKeepsItsFirstMode,
		anOutboxThatWasUsedWithoutAModeIsLive,
		migrationsRunOnceAndOnlyAdditionsSuitOlderCode,
		anUpgradeAppliesWhatIsPendingAndRestoresIndexes,
	)
}

func aSoundDatabaseShowsNoObstacle(f *fixture) {
	found := must(f.store.Examine(f.ctx))
	inOrder(f, "the obstacles", append(found.Obstacles, found.Grants...))
	equal(f, "the database has a name", found.Database != "", true)
	equal(f, "it is read-only", f.store.State().ReadOnly, false)
	equal(f, "its clock is about right", time.Since(f.store.Now().UTC()).Abs() < 10*time.Minute, true)
	inOrder(f, "the broken indexes", must(f.store.BrokenIndexes(f.ctx)))
}

func emptiedTablesGetTheirFirstRowsBack(f *fixture) {
	id, versions := f.store.State().ID, f.count(`hookbus_schema`)
	f.admin.DeleteAll()
	e := f.add(record.Endpoint{})
	equal(f, "the versions", f.count(`hookbus_schema`), versions)
	f.exec(`DELETE FROM hookbus_state`)
	state := must(f.store.ReadState(f.ctx))
	equal(f, "the id", state.ID, id)
	equal(f, "the revision", state.Revision, e.Revision)

	f.admin.DeleteAll()
	equal(f, "a new process can lead", must(must(f.reopen()).Queue().Lead(f.ctx, "holder", 0)) != nil, true)
}

func anOutboxKeepsItsFirstMode(f *fixture) {
	f.fails("a live one in test mode", errorOf(f.reopen(outbox.TestMode())), outbox.ErrWrongMode)
	f.exec(`DELETE FROM hookbus_mode`)
	race(2, func(int) (*store.Store, error) { return f.reopen(outbox.TestMode()) })
	must(f.reopen(outbox.TestMode()))
	f.fails("a test one as live", errorOf(f.reopen()), outbox.ErrWrongMode)
	f.fails("a live process that finds it", errorOf(f.store.ReadState(f.ctx)), outbox.ErrWrongMode)
}

func anOutboxThatWasUsedWithoutAModeIsLive(f *fixture) {
	for _, use := range []func(){func() { f.publish(record.Event{}) }, func() { f.endpoint(tenant) }} {
		f.exec(`DELETE FROM hookbus_events`)
		use()
		f.exec(`DELETE FROM hookbus_mode`)
		f.fails("test mode", errorOf(f.reopen(outbox.TestMode())), outbox.ErrWrongMode)
	}
}

// migrations returns one for each name to record a version under. The nth adds the table hookbus_component_n.
func migrations(component string, recordedAs ...string) fstest.MapFS {
	files := make(fstest.MapFS)
	for i, name := range recordedAs {
		files[fmt.Sprintf("%04d.sql", i+1)] = &fstest.MapFile{Data: fmt.Appendf(nil,
			"CREATE TABLE hookbus_%s_%d (id bigint PRIMARY KEY, n bigint);\nINSERT INTO hookbus_schema VALUES ('%s', %[2]d);\n", component, i+1, name)}
	}
	return files
}

func migrationsRunOnceAndOnlyAdditionsSuitOlderCode(f *fixture) {
	v1, v2, v3 := migrations("a", "a"), migrations("a", "a", "a_additions"), migrations("a", "a", "a_additions", "a")
	check(f.store.Migrate(f.ctx, "a", v1))
	f.fails("without migrating", must(f.reopen(outbox.SkipMigrations())).Migrate(f.ctx, "a", v2), outbox.ErrSchemaTooOld)
	race(3, func(int) (bool, error) { return true, f.store.Migrate(f.ctx, "a", v2) })
	equal(f, "the rows of the added table", f.count(`hookbus_a_2`), 0)
	check(f.store.Migrate(f.ctx, "a", v1))
	check(f.store.Migrate(f.ctx, "a", v3))
	f.fails("older code", f.store.Migrate(f.ctx, "a", v2), outbox.ErrSchemaTooNew)
}

func anUpgradeAppliesWhatIsPendingAndRestoresIndexes(f *fixture) {
	check(f.store.Migrate(f.ctx, "b", migrations("b", "b")))
	files := migrations("b", "b", "b")
	files["0001.sql"].Data = append(files["0001.sql"].Data, "CREATE INDEX hookbus_b_n ON hookbus_b_1 (n);\n"...)
	component := store.Component{Name: "b", Migrations: files}
	s := (*store.Store)(f.db.Direct().Open(func(o *store.Options) { o.Purpose = store.ForUpgrading }))
	equal(f, "the status before", must(s.Status(f.ctx, component)),
		store.Status{Version: 1, Pending: []string{"0002.sql"}, MissingIndexes: []backend.Index{{Name: "hookbus_b_n", Definition: "ON hookbus_b_1 (n)"}}})

	var done []string
	check(s.Upgrade(f.ctx, []store.Component{component}, func(step backend.Step) {
		if step.Done {
			done = append(done, string(step.Action)+" "+step.Name)
		}
	}))
	inOrder(f, "the steps", done, "build hookbus_b_n", "apply b/0002.sql")
	equal(f, "the status after", must(s.Status(f.ctx, component)), store.Status{Version: 2, Pending: []string{}})
}
