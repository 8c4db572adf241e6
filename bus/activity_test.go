package bus_test

import (
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

func TestTotalActivitySumsOneEndpointOrAll(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.URL})
		flaky := b.Add(bus.Endpoint{URL: w.Rx.On("/flaky", rig.FailFirst(1)), Policy: rig.Quick})
		b.SendNotes(rig.Tenant, 3)
		b.Settle()
		total := func(tenant, endpointID string) (sum [2]int) {
			tallies, err := b.TotalActivity(t.Context(), tenant, endpointID, time.Time{}, time.Time{})
			b.Check(err)
			for _, tally := range tallies {
				sum = [2]int{sum[0] + tally.Succeeded, sum[1] + tally.Failed}
			}
			return sum
		}
		rig.Equal(t, "all endpoints", total(rig.Tenant, ""), [2]int{6, 3})
		rig.Equal(t, "one endpoint", total(rig.Tenant, flaky.ID), [2]int{3, 3})
		rig.Equal(t, "a malformed id", total(rig.Tenant, "ep_"), [2]int{})
		rig.Equal(t, "another tenant", total("org_2", flaky.ID), [2]int{})
	})
}
