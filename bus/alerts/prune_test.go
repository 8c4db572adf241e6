package alerts_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

// resolvedAgo returns the id of an alert that was resolved that long ago.
func (a app) resolvedAgo(age time.Duration) string {
	a.t.Helper()
	id := a.raise(tenant, warning).ID
	a.exec(`UPDATE hookbus_alerts SET status = 'RESOLVED', resolved_at = $1 WHERE id = $2`, time.Now().Add(-age).UnixMicro(), id)
	return id
}

// prune resolves another tenant's alert, and returns what is left of the tenant's.
func (a app) prune() []string {
	a.t.Helper()
	_, err := a.Resolve(a.t.Context(), stranger, a.raise(stranger, info).ID, "")
	a.bus.Check(err)
	return ids(a.all(tenant)...)
}

func TestNoProcessPrunesWhatAnotherKeeps(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		unset, short := open(t, db, alerts.Config{}), open(t, db, alerts.Config{Retention: day})
		open(t, db, alerts.Config{Retention: 500 * day})
		kept := unset.resolvedAgo(499 * day)
		for _, a := range []app{unset, short} {
			a.resolvedAgo(501 * day)
			same(t, "alerts", a.prune(), []string{kept})
		}

		forever := open(t, db, alerts.Config{Retention: -1})
		ancient := unset.resolvedAgo(5000 * day)
		for _, a := range []app{unset, short, forever} {
			same(t, "alerts that are kept for ever", a.prune(), []string{ancient, kept})
		}
	})
}

func TestAShorterRetentionCountsADayAfterTheLongerIsGone(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		long := open(t, db, alerts.Config{Retention: 100 * day})
		old := long.resolvedAgo(50 * day)
		long.exec(`UPDATE hookbus_retention SET declared_at = declared_at - $1`, (25 * time.Hour).Microseconds())

		short := open(t, db, alerts.Config{Retention: day})
		same(t, "alerts, by a process's own retention", long.prune(), []string{old})
		same(t, "alerts", short.prune(), nil)
	})
}

func TestARunningBusKeepsItsDesksRetentionInForce(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		s, err := sqlite.Open(t.Context(), sqlite.Memory)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { s.Close() })
		long := openOn(t, bus.Config{Store: s}, alerts.Config{Retention: 100 * day}).start()
		old := long.resolvedAgo(50 * day)
		long.exec(`UPDATE hookbus_retention SET declared_at = declared_at - $1`, (23 * time.Hour).Microseconds())
		time.Sleep(2 * time.Hour)

		short := openOn(t, bus.Config{Store: s}, alerts.Config{Retention: day})
		same(t, "alerts", short.prune(), []string{old})
	})
}

func TestPruningAnAlertWithManyReceiptsTakesSeveralBatches(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		id := a.resolvedAgo(400 * day)
		a.exec(`INSERT INTO hookbus_alert_receipts SELECT tenant, 'rule', concat('evt_', n), id FROM hookbus_alerts, ` + storetest.Series(6000))

		same(t, "alerts after one batch", a.prune(), []string{id})
		same(t, "receipts after one batch", a.bus.Count("hookbus_alert_receipts"), 1000)
		same(t, "alerts", a.prune(), nil)
		same(t, "receipts", a.bus.Count("hookbus_alert_receipts"), 0)
	})
}
