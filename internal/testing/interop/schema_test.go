package interop_test

import (
	"context"
	"crypto/rand"
	"regexp"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
)

func TestASchemaThatDoesNotExistIsExplained(t *testing.T) {
	t.Parallel()
	db := storetest.Postgres(t).With("search_path", "never_created").Connect()
	if _, err := postgres.New(t.Context(), db); err == nil || !strings.Contains(err.Error(), "create the schema that search_path names") {
		t.Errorf("got the error %v, want one that says to create the schema", err)
	}
}

func TestEachDriverWorksInAnOddSchemaOffThePath(t *testing.T) {
	test := func(t *testing.T, d driver, db storetest.Database) {
		admin, name := db.Direct().Connect(), quoted+rand.Text()
		_, err := admin.ExecContext(t.Context(), `CREATE SCHEMA `+pgx.Identifier{name}.Sanitize())
		check(t, err)
		t.Cleanup(func() {
			_, err := admin.ExecContext(context.WithoutCancel(t.Context()), `DROP SCHEMA `+pgx.Identifier{name}.Sanitize()+` CASCADE`)
			check(t, err)
		})
		w := d.world(t, db)
		b := rig.Start(t, w.config(postgres.Schema(name)))
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		b.SendNotes(rig.Tenant, 2)
		tx, err := b.Store().DB().BeginTx(t.Context(), nil)
		check(t, err)
		_, err = b.PublishTx(t.Context(), tx, rig.Tenant, rig.Note{})
		check(t, err)
		check(t, tx.Commit())
		b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 3)
	}
	t.Run("pgx simple_protocol", func(t *testing.T) {
		test(t, driver{"pgx", "&default_query_exec_mode=simple_protocol"}, storetest.Postgres(t))
	})
	onEachPooledDriver(t, func(t *testing.T, d driver) { test(t, d, twoSessions(t)) })
}

func TestARoleThatCannotFollowARenamedSchemaSaysWhatItsOwnerMustRun(t *testing.T) {
	t.Parallel()
	r := newRoles(t)
	r.migrate()
	r.run(documented(t, "GRANT"))
	old, renamed := r.app.Schema(), storetest.Postgres(t).Schema()
	r.run(`DROP SCHEMA `+renamed+`;`, `ALTER SCHEMA `+old+` RENAME TO `+renamed+`;`, `CREATE SCHEMA `+old)
	r.app = r.app.With("search_path", renamed)

	_, err := r.app.TryOpen(outbox.SkipMigrations())
	if err == nil {
		t.Fatal("the store has opened with functions that look in another schema")
	}
	r.run(regexp.MustCompile(`BEGIN;.*COMMIT`).FindString(err.Error()))
	check(t, r.publish())
}
