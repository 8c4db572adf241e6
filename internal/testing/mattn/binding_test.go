package mattn_test

import (
	"bytes"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

// SQLite takes $2 for a name, and numbers names as they first appear. This driver binds
// by that number, so these calls go wrong if their statements reach it as written.

func TestEraseTenantErasesOnlyThatTenant(t *testing.T) {
	a := newApp(t, newStore(t, mattn.connect(t, newPath(t))))
	// The others are named like the revisions that the erasure could have.
	tenants := []string{"42", "5", "6", "7", "8"}
	for _, tenant := range tenants {
		a.Add(bus.Endpoint{Tenant: tenant, URL: "https://a.localhost/"})
		_, _, err := a.desk.Raise(t.Context(), tenant, lowBalance)
		check(t, err)
	}
	check(t, a.EraseTenant(t.Context(), tenants[0]))

	for i, tenant := range tenants {
		endpoints, err := a.Endpoints(t.Context(), tenant)
		check(t, err)
		page, err := a.desk.Alerts(t.Context(), alerts.Query{Tenant: tenant})
		check(t, err)
		if want := min(i, 1); len(endpoints) != want || page.Total != want {
			t.Errorf("tenant %s has %d endpoints and %d alerts, want %d of each", tenant, len(endpoints), page.Total, want)
		}
	}
	if got, want := a.Count("hookbus_events"), len(tenants)-1; got != want {
		t.Errorf("%d events are left, want %d", got, want)
	}
}

func TestAMasterKeyEncryptsAndCanBeRotated(t *testing.T) {
	db := mattn.connect(t, newPath(t))
	oldKey, newKey := bytes.Repeat([]byte("o"), 32), bytes.Repeat([]byte("n"), 32)
	ep := newApp(t, newStore(t, db)).Add(bus.Endpoint{URL: "https://a.localhost/"})
	requireSealedUnder := func(key []byte) {
		t.Helper()
		secret, err := newApp(t, newStore(t, db, outbox.MasterKey(key))).RevealSecret(t.Context(), ep.Tenant, ep.ID)
		check(t, err)
		if secret != ep.Secret {
			t.Error("the secret has changed")
		}
		var stored []byte
		check(t, db.QueryRowContext(t.Context(), `SELECT secrets FROM hookbus_endpoints`).Scan(&stored))
		if bytes.Contains(stored, []byte("whsec_")) {
			t.Error("the secret is stored in the clear")
		}
	}

	requireSealedUnder(oldKey)
	check(t, newStore(t, db, outbox.MasterKey(newKey, oldKey)).RotateMasterKey(t.Context()))
	requireSealedUnder(newKey)
	_, err := sqlite.New(t.Context(), db, outbox.MasterKey(oldKey))
	refused(t, "the old key", err, outbox.ErrMasterKey)
}

func TestAnAlertIsAcknowledgedAndResolved(t *testing.T) {
	desk := newApp(t, newStore(t, mattn.connect(t, newPath(t)))).desk
	alert, _, err := desk.Raise(t.Context(), rig.Tenant, lowBalance)
	check(t, err)
	operator := events.Ref{ID: "user_1", Name: "Operator"}
	_, err = desk.Acknowledge(t.Context(), rig.Tenant, alert.ID, operator, "Looking")
	check(t, err)
	_, err = desk.Resolve(t.Context(), rig.Tenant, alert.ID, "Topped up")
	check(t, err)

	got, err := desk.Alert(t.Context(), rig.Tenant, alert.ID)
	check(t, err)
	if got.Status != events.StatusResolved || got.AcknowledgedBy != operator || got.Notes != "Looking" || got.Resolution != "Topped up" {
		t.Errorf("the alert is %+v", got)
	}
}
