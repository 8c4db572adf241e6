package bus_test

import (
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestTotalActivitySumsOneEndpointOrAll(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.URL})
		flaky := b.Add(bus.Endpoint{URL: w.rx.On("/flaky", rig.FailFirst(1)), Policy: rig.Quick})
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
		equal(t, "all endpoints", total(rig.Tenant, ""), [2]int{6, 3})
		equal(t, "one endpoint", total(rig.Tenant, flaky.ID), [2]int{3, 3})
		equal(t, "a malformed id", total(rig.Tenant, "ep_"), [2]int{})
		equal(t, "another tenant", total("org_2", flaky.ID), [2]int{})
	})
}
