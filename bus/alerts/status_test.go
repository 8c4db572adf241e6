package alerts_test

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestOneOfRacingResolvesWins(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a, other := open(t, db, alerts.Config{}), open(t, db, alerts.Config{})
		for range 10 {
			id := a.raise(tenant, warning).ID
			won := make(chan string, 8)
			race(a, other, func(ctx context.Context, a app, racer int) {
				if _, err := a.Resolve(ctx, tenant, id, strconv.Itoa(racer)); err == nil {
					won <- strconv.Itoa(racer)
				} else {
					refused(t, err, alerts.ErrAlreadyResolved, id)
				}
			})
			if len(won) != 1 {
				t.Fatalf("%d resolves won", len(won))
			}
			same(t, "the resolution", a.get(id).Resolution, <-won)
			same(t, "events", a.published(id), []string{"alert.created", "alert.resolved"})
		}
	})
}

func TestRacingBatchesChangeEachAlertOnce(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a, other := open(t, db, alerts.Config{}), open(t, db, alerts.Config{})
		var all []string
		for range 20 {
			all = append(all, a.raise(tenant, warning).ID)
		}
		var resolved atomic.Int32
		race(a, other, func(ctx context.Context, a app, racer int) {
			batch := slices.Concat(all[2*racer:], all[:2*racer])
			if racer%3 == 0 {
				if _, err := a.AcknowledgeBatch(ctx, tenant, batch, operator, ""); err != nil {
					t.Error(err)
				}
				return
			}
			outcomes, err := a.ResolveBatch(ctx, tenant, batch, "")
			if err != nil {
				t.Error(err)
			}
			same(t, "the order of the outcomes", each(outcomes, func(o alerts.Outcome) string { return o.ID }), batch)
			for _, o := range outcomes {
				if o.Err == nil {
					resolved.Add(1)
				} else if !errors.Is(o.Err, alerts.ErrAlreadyResolved) {
					t.Error(o.Err)
				}
			}
		})
		same(t, "resolves that won", int(resolved.Load()), len(all))
		for _, id := range all {
			want := []string{"alert.created", "alert.resolved"}
			if !a.get(id).AcknowledgedAt.IsZero() {
				want = append(want, "alert.acknowledged")
			}
			same(t, "events", sorted(a.published(id)), sorted(want))
		}
	})
}

func TestResolvedAlertsGoAfterTheRetentionAndOpenOnesStay(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		stillOpen := a.acknowledge(a.raise(tenant, warning).ID)
		young, old := a.resolve(a.raise(tenant, warning).ID), a.resolve(a.raise(tenant, warning).ID)
		a.exec(`UPDATE hookbus_alerts SET created_at = $1`, time.Now().Add(-1000*day).UnixMicro())
		a.exec(`UPDATE hookbus_alerts SET resolved_at = $1 WHERE id = $2`, time.Now().Add(-364*day).UnixMicro(), young.ID)
		a.exec(`UPDATE hookbus_alerts SET resolved_at = $1 WHERE id = $2`, time.Now().Add(-366*day).UnixMicro(), old.ID)

		latest := a.resolve(a.raise(tenant, info).ID)
		same(t, "alerts", ids(a.all(tenant)...), ids(latest, young, stillOpen))
		_, err := a.Alert(t.Context(), tenant, old.ID)
		refused(t, err, bus.ErrNotFound, old.ID)
	})
}
