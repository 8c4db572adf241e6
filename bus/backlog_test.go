package bus_test

import (
	"fmt"
	"net/http"
	"reflect"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestBacklogsAreCountedOnlyForTheTenantsEndpointsThatAreNamed(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		b := rig.New(t, bus.Config{Store: db.Open()})
		add := func(tenant string) string { return b.Add(bus.Endpoint{Tenant: tenant, URL: "https://a.localhost/"}).ID }
		named, _, foreign := add(rig.Tenant), add(rig.Tenant), add("org_2")
		got, err := b.Backlogs(t.Context(), rig.Tenant, named, foreign, "nonsense")
		b.Check(err)
		if want := []bus.Backlog{{Tenant: rig.Tenant, EndpointID: named}}; !reflect.DeepEqual(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	})
}

// trouble sums up all tenants' on one line.
func trouble(t *testing.T, b *rig.Rig, limit int) string {
	t.Helper()
	found, err := b.Trouble(t.Context(), bus.TroubleQuery{AllTenants: true, Limit: limit})
	b.Check(err)
	line := fmt.Sprintf("%d endpoints, %d waiting, %d lost:", found.Endpoints, found.Waiting, found.Lost)
	for _, backlog := range found.Worst {
		line += fmt.Sprintf(" %s %d/%d", backlog.Tenant, backlog.Pending, backlog.Lost)
	}
	return line
}

// lose has a tenant's new endpoint give up n deliveries, and then accept one.
func lose(w world, b *rig.Rig, tenant string, n int) bus.Endpoint {
	ep := b.Add(bus.Endpoint{Tenant: tenant, URL: w.rx.On("/down", rig.Status(http.StatusInternalServerError)), Policy: rig.Quick})
	b.SendNotes(tenant, n)
	b.Await(bus.DeliveryQuery{Tenant: tenant, Status: bus.DeliveryFailed}, n)
	b.Edit(ep, func(ep *bus.Endpoint) { ep.URL = w.rx.On("/up", nil) })
	b.SendNotes(tenant, 1)
	b.Await(bus.DeliveryQuery{Tenant: tenant, Status: bus.DeliverySucceeded}, 1)
	return ep
}

func TestTroubleHasTheWorstFirstAndCountsTheRest(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		withPatientPolicy(&w)
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{Tenant: "pull", Pull: true})
		b.SendNotes("pull", 9)
		for i, tenant := range []string{"first", "second"} {
			b.Add(bus.Endpoint{Tenant: tenant, URL: w.rx.On("/late", rig.FailFirst(1)), Policy: patient})
			b.SendNotes(tenant, 1+3*i)
			awaitRetries(t, b, bus.DeliveryQuery{Tenant: tenant}, 1+3*i)
		}
		b.Check(b.CancelDelivery(t.Context(), "second", b.List(bus.DeliveryQuery{Tenant: "second"})[0].ID))
		lose(w, b, "lossy", 2)
		b.SetStatus(lose(w, b, "off", 4), bus.EndpointDisabled)

		equal(t, "all", trouble(t, b, 0), "4 endpoints, 4 waiting, 6 lost: second 3/0 lossy 0/2 first 1/0 off 0/4")
		equal(t, "the worst", trouble(t, b, 1), "4 endpoints, 4 waiting, 6 lost: second 3/0")
		own, err := b.Trouble(t.Context(), bus.TroubleQuery{Tenant: "lossy"})
		b.Check(err)
		equal(t, "one tenant's", fmt.Sprint(own.Endpoints, own.Lost, own.More), "1 2 false")
		lagging, err := b.LaggingEndpoints(t.Context(), 1)
		b.Check(err)
		equal(t, "furthest behind", lagging[0].Tenant, "first")
		_, err = b.Trouble(t.Context(), bus.TroubleQuery{})
		wantError(t, "no tenant", err, "", bus.ErrNoTenant)
	})
}

func TestALossCountsForAWeekOrUntilItIsReplayed(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		ep := lose(w, b, "replayed", 2)
		lose(w, b, "left", 1)
		_, err := b.ReplayFailed(t.Context(), ep.Tenant, ep.ID, time.Time{}, time.Time{})
		b.Check(err)
		b.Settle()
		b.Stop()
		equal(t, "after a replay", trouble(t, b, 0), "1 endpoints, 0 waiting, 1 lost: left 0/1")
		pass(7 * 24 * time.Hour)
		equal(t, "after a week", trouble(t, b, 0), "0 endpoints, 0 waiting, 0 lost:")
	})
}
