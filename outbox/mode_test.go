package outbox_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
)

func TestAnOutboxOpensOnlyInItsOwnMode(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		refuses := func(what, words string, options ...outbox.Option) {
			t.Helper()
			if _, err := db.TryOpen(options...); !errors.Is(err, outbox.ErrWrongMode) || !strings.Contains(err.Error(), words) {
				t.Errorf("%s: got %v, want ErrWrongMode with %q", what, err, words)
			}
		}
		test := rig.New(t, bus.Config{Store: db.Open(outbox.TestMode())})
		admin := storetest.NewAdmin(t, test.Store())
		refuses("an unused test outbox", "it is a test outbox")
		// Release 2 has no MySQL.
		if required := admin.Texts(`SELECT component FROM hookbus_schema WHERE component = 'outbox' AND version > 4`); len(required) != 1 && !db.IsMySQL() {
			t.Error("release 2 would open a test outbox")
		}
		test.SendNotes(rig.Tenant, 1)
		db.Open(outbox.TestMode())

		// So an earlier release leaves an outbox.
		admin.Exec(`DELETE FROM hookbus_mode`)
		refuses("an outbox that was used without a mode", "it is a live outbox", outbox.TestMode())
		db.Open()
		refuses("a live outbox", "it is a live outbox", outbox.TestMode())
		if err := test.Health(t.Context()).Store; !errors.Is(err, outbox.ErrWrongMode) {
			t.Errorf("a test bus whose outbox has become a live one reports %v", err)
		}
	})
}
