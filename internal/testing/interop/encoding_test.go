package interop_test

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"net/url"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
)

// openLatin1 opens a store in a new LATIN1 database through lib/pq, which has the
// server convert text, and so refuse what the encoding lacks.
func openLatin1(t *testing.T) *outbox.Store {
	server, name := storetest.Postgres(t), "test_"+strings.ToLower(rand.Text())
	admin := server.Connect()
	_, err := admin.ExecContext(t.Context(), `CREATE DATABASE `+name+` TEMPLATE template0 ENCODING 'LATIN1' LOCALE 'C'`)
	check(t, err)
	t.Cleanup(func() {
		_, err := admin.ExecContext(context.WithoutCancel(t.Context()), `DROP DATABASE `+name+` WITH (FORCE)`)
		check(t, err)
	})

	source, err := url.Parse(server.With("search_path", "public").Source)
	check(t, err)
	source.Path = name
	db, err := sql.Open("postgres", source.String())
	check(t, err)
	t.Cleanup(func() { db.Close() })
	s, err := postgres.New(t.Context(), db)
	check(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

func TestAnyErrorsTextIsStoredInALatin1Database(t *testing.T) {
	t.Parallel()
	b := rig.Start(t, bus.Config{Store: openLatin1(t)})
	check(t, bus.Subscribe(t.Context(), b.Bus, "ledger", func(_ context.Context, m bus.Message[rig.Note]) error {
		if m.Tenant == rig.Tenant {
			return errors.New("short by 5 € \x00\xff 🙁 in all")
		}
		return nil
	}, bus.Policy(rig.Quick)))
	b.Send(rig.Note{})
	b.SendNotes("org_2", 1)

	b.Await(bus.DeliveryQuery{Subscriber: "ledger", Tenant: "org_2", Status: bus.DeliverySucceeded}, 1)
	d := b.Await(bus.DeliveryQuery{Subscriber: "ledger", Status: bus.DeliveryFailed}, 1)[0]
	if len(d.Attempts) != 3 {
		t.Fatalf("the log has %d attempts, want 3", len(d.Attempts))
	}
	for _, text := range []string{d.Attempts[0].Error, d.Attempts[2].Error, d.Reason} {
		if !strings.Contains(text, `short by 5 \u20ac`) || !strings.HasSuffix(text, " in all") {
			t.Errorf("the log says %q, want the whole error with the euro sign escaped", text)
		}
	}
	check(t, b.Health(t.Context()).Err())
}
