package interop_test

import (
	"context"
	"crypto/rand"
	"database/sql"
	"slices"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
)

// roles are a new schema's owner, and a role of the application's that has no rights
// but those that the test grants.
type roles struct {
	t     *testing.T
	owner *sql.DB
	// app is the database as the application's role reaches it.
	app storetest.Database
	// names puts the test's schema and role in place of the docs'.
	names *strings.Replacer
}

func newRoles(t *testing.T) roles {
	db, role := storetest.Postgres(t), "test_"+strings.ToLower(rand.Text())
	r := roles{t: t, owner: db.Connect(), app: db.With("role", role)}
	var schema string
	check(t, r.owner.QueryRowContext(t.Context(), `SELECT current_schema()`).Scan(&schema))
	r.names = strings.NewReplacer(" webhooks ", " "+schema+" ", " app;", " "+role+";")
	r.run(`CREATE ROLE app; GRANT ` + role + ` TO current_user`)
	t.Cleanup(func() { r.run(`DROP OWNED BY app; DROP ROLE app;`) })
	return r
}

func (r roles) run(statements ...string) {
	r.t.Helper()
	_, err := r.owner.ExecContext(context.WithoutCancel(r.t.Context()), r.names.Replace(strings.Join(statements, "\n")))
	check(r.t, err)
}

// migrate has the owner apply every migration, on a server that lets PUBLIC run no function.
func (r roles) migrate() {
	r.t.Helper()
	apply(r.t, r.owner, slices.Concat(scripts(r.t, postgres.Migrations()), scripts(r.t, alerts.Migrations())))
	r.run(`REVOKE EXECUTE ON ALL FUNCTIONS IN SCHEMA webhooks FROM PUBLIC`)
}

func (r roles) world() world { return driver{name: "pgx"}.world(r.t, r.app) }

func (r roles) publish() error {
	s, err := r.app.TryOpen(outbox.SkipMigrations())
	if err != nil {
		return err
	}
	note := bus.Publication{Tenant: rig.Tenant, Event: rig.Note{}}
	_, err = rig.New(r.t, bus.Config{Store: s}).PublishBatch(r.t.Context(), []bus.Publication{note, note})
	return err
}

func TestTheDocumentedGrantsAreEnough(t *testing.T) {
	t.Parallel()
	keepsPromises(t, func(t *testing.T) world {
		r := newRoles(t)
		r.migrate()
		r.run(documented(t, "GRANT"))
		return r.world()
	})
}

func TestTheDocumentedDefaultPrivilegesCoverLaterMigrations(t *testing.T) {
	t.Parallel()
	keepsPromises(t, func(t *testing.T) world {
		r := newRoles(t)
		r.run(documented(t, "GRANT"), documented(t, "ALTER DEFAULT PRIVILEGES"))
		r.migrate()
		return r.world()
	})
}

func TestEachDocumentedGrantIsNeeded(t *testing.T) {
	t.Parallel()
	grants := strings.Split(documented(t, "GRANT"), "\n")
	for i, grant := range grants {
		t.Run(grant, func(t *testing.T) {
			r := newRoles(t)
			r.migrate()
			r.run(slices.Concat(grants[:i], grants[i+1:])...)
			if r.publish() == nil {
				t.Error("the role can publish without it")
			}
			r.run(grant)
			check(t, r.publish())
		})
	}
}

func TestAnUpgradeNeedsTheGrantsAgain(t *testing.T) {
	t.Parallel()
	r, all := newRoles(t), scripts(t, postgres.Migrations())
	apply(t, r.owner, all[:1])
	r.run(documented(t, "GRANT"))
	apply(t, r.owner, all[1:])
	if err := r.publish(); err == nil || !strings.Contains(err.Error(), "permission denied") {
		t.Errorf("with the grants of release 1, publishing gave %v, want a denial", err)
	}
	r.run(documented(t, "GRANT"))
	check(t, r.publish())
}
