package alerts_test

import (
	"errors"
	"fmt"
	"sync"
	"testing"

	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestRacingCallsSucceedWhenTheDefaultIsolationIsSerializable(t *testing.T) {
	t.Parallel()
	storetest.EachServer(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db.Serializable(), alerts.Config{})
		for range 20 {
			a.resolvedAgo(400 * day)
		}
		draft := warning
		draft.Key = "the same condition"

		var wg sync.WaitGroup
		for i := range 6 {
			wg.Go(func() {
				for range 5 {
					ctx := t.Context()
					alert, _, raiseErr := a.Raise(ctx, tenant, draft)
					_, acknowledgeErr := a.AcknowledgeBatch(ctx, tenant, ids(alert), operator, "")
					_, resolveErr := a.ResolveBatch(ctx, tenant, ids(alert), "")
					_, listErr := a.Alerts(ctx, alerts.Query{Tenant: tenant})
					_, statsErr := a.Stats(ctx, tenant, 7)
					_, preferErr := a.UpdatePreferences(ctx, tenant, func(p *alerts.Preferences) { p.Slack.Channel = fmt.Sprint("#", i) })
					if err := errors.Join(raiseErr, acknowledgeErr, resolveErr, listErr, statsErr, preferErr); err != nil {
						t.Error(err)
					}
				}
			})
		}
		wg.Wait()
	})
}
