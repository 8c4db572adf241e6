package storetest

import (
	"slices"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestMain(m *testing.M) { Recycle(m) }

// visit runs a subtest with a store. It returns what identifies the store's tables, whatever their schema's name.
func visit(t *testing.T, name string, use func(*rig.Rig, *Admin)) (identity int) {
	t.Run(name, func(t *testing.T) {
		s := Postgres(t).Open()
		a := NewAdmin(t, s)
		identity = a.Numbers(`SELECT 'hookbus_events'::regclass::int`)[0]
		use(rig.New(t, bus.Config{Store: s}), a)
	})
	return identity
}

func TestARecycledSchemaIsAsGoodAsNew(t *testing.T) {
	serverURL(t)
	must(t, recycling.drop(t.Context()))
	var ids []string
	contents := func(a *Admin) []string {
		ids = append(ids, a.Texts(`SELECT id FROM hookbus_state`)...)
		all := a.Texts(`
			SELECT concat_ws(' ', relname, reltuples, pg_relation_size(oid), CASE relkind WHEN 'S' THEN pg_sequence_last_value(oid) END)
			FROM pg_class WHERE relnamespace = current_schema()::regnamespace AND relkind IN ('r', 'S')`)
		for _, table := range a.Tables() {
			all = append(all, a.Texts(`SELECT '`+table+`' || (to_jsonb(t) - 'id')::text FROM `+table+` t`)...)
		}
		return slices.Sorted(slices.Values(all))
	}

	var want, got []string
	first := visit(t, "new", func(b *rig.Rig, a *Admin) {
		want = contents(a)
		b.Add(bus.Endpoint{URL: "https://127.0.0.1/hook", Status: bus.EndpointPaused})
		b.Start().AwaitEvent(b.Send(rig.Note{}), bus.DeliveryPending)
	})
	if second := visit(t, "recycled", func(_ *rig.Rig, a *Admin) { got = contents(a) }); second != first {
		t.Fatal("the second test did not get the first one's tables")
	}
	if !slices.Equal(got, want) {
		t.Errorf("a recycled schema has\n%q\nand a new one\n%q", got, want)
	}
	if ids[0] == ids[1] {
		t.Error("the two outboxes have the same id")
	}
}

func TestAChangedSchemaIsNotRecycled(t *testing.T) {
	serverURL(t)
	for _, change := range []string{
		`CREATE TABLE more (n int)`,
		`CREATE RULE deaf AS ON INSERT TO hookbus_events DO INSTEAD NOTHING`,
		`ALTER TABLE hookbus_events ALTER tenant DROP NOT NULL`,
		`ALTER TABLE hookbus_intake DISABLE TRIGGER hookbus_before_drawing`,
		`ALTER FUNCTION hookbus_settle STABLE`,
		`DROP INDEX hookbus_queue_marked`,
		`GRANT SELECT ON hookbus_events TO PUBLIC`,
		`INSERT INTO hookbus_schema VALUES ('more', 1); ANALYZE hookbus_schema`,
	} {
		must(t, recycling.drop(t.Context()))
		visit(t, change, func(_ *rig.Rig, a *Admin) { a.Exec(change) })
		if len(recycling.names) > 0 {
			t.Errorf("the schema was kept after %s", change)
		}
	}
}
