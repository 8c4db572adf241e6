package bus_test

import (
	"fmt"
	"net/http"
	"reflect"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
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
func lose(w scene.World, b *rig.Rig, tenant string, n int) bus.Endpoint {
	ep := b.Add(bus.Endpoint{Tenant: tenant, URL: w.Rx.On("/down", rig.Status(http.StatusInternalServerError)), Policy: rig.Quick})
	b.SendNotes(tenant, n)
	b.Await(bus.DeliveryQuery{Tenant: tenant, Status: bus.DeliveryFailed}, n)
	b.Edit(ep, func(ep *bus.Endpoint) { ep.URL = w.Rx.On("/up", nil) })
	b.SendNotes(tenant, 1)
	b.Await(bus.DeliveryQuery{Tenant: tenant, Status: bus.DeliverySucceeded}, 1)
	return ep
}

func TestTroubleHasTheWorstFirstAndCountsTheRest(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		scene.WithPatientPolicy(&w)
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{Tenant: "pull", Pull: true})
		b.SendNotes("pull", 9)
		for i, tenant := range []string{"first", "second"} {
			b.Add(bus.Endpoint{Tenant: tenant, URL: w.Rx.On("/late", rig.FailFirst(1)), Policy: scene.Patient})
			b.SendNotes(tenant, 1+3*i)
			awaitRetries(t, b, bus.DeliveryQuery{Tenant: tenant}, 1+3*i)
		}
		b.Check(b.CancelDelivery(t.Context(), "second", b.List(bus.DeliveryQuery{Tenant: "second"})[0].ID))
		lose(w, b, "lossy", 2)
		b.SetStatus(lose(w, b, "off", 4), bus.EndpointDisabled)

		rig.Equal(t, "all", trouble(t, b, 0), "4 endpoints, 4 waiting, 6 lost: second 3/0 lossy 0/2 first 1/0 off 0/4")
		rig.Equal(t, "the worst", trouble(t, b, 1), "4 endpoints, 4 waiting, 6 lost: second 3/0")
		own, err := b.Trouble(t.Context(), bus.TroubleQuery{Tenant: "lossy"})
		b.Check(err)
		rig.Equal(t, "one tenant's", fmt.Sprint(own.Endpoints, own.Lost, own.More), "1 2 false")
		lagging, err := b.LaggingEndpoints(t.Context(), 1)
		b.Check(err)
		rig.Equal(t, "furthest behind", lagging[0].Tenant, "first")
		_, err = b.Trouble(t.Context(), bus.TroubleQuery{})
		rig.WantError(t, "no tenant", err, "", bus.ErrNoTenant)
	})
}

func TestALossCountsForAWeekOrUntilItIsReplayed(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		ep := lose(w, b, "replayed", 2)
		lose(w, b, "left", 1)
		_, err := b.ReplayFailed(t.Context(), ep.Tenant, ep.ID, time.Time{}, time.Time{})
		b.Check(err)
		b.Settle()
		b.Stop()
		rig.Equal(t, "after a replay", trouble(t, b, 0), "1 endpoints, 0 waiting, 1 lost: left 0/1")
		rig.Pass(7 * 24 * time.Hour)
		rig.Equal(t, "after a week", trouble(t, b, 0), "0 endpoints, 0 waiting, 0 lost:")
	})
}

func TestAPausedSubscriberStaysPausedThroughADeploy(t *testing.T) {
	scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
		describe := func(b *rig.Rig) string {
			all, err := b.Subscribers(t.Context())
			b.Check(err)
			return fmt.Sprint(all[0].Name, " ", all[0].Events, all[0].Paused, all[0].Processes, all[0].Backlog.Pending)
		}
		old := rig.Start(t, w.Config)
		old.Check(bus.Subscribe(t.Context(), old.Bus, "ledger", rig.IgnoreNote))
		old.Check(old.PauseSubscriber(t.Context(), "ledger"))
		old.SendNotes(rig.Tenant, 3)
		rig.Pass(time.Second)
		old.Stop()
		rig.Equal(t, "with no process", describe(old), "ledger [test.note] true 0 3")

		b := rig.Start(t, w.Process())
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", rig.IgnoreNote))
		rig.Pass(5 * time.Second)
		rig.Equal(t, "after the deploy", describe(b), "ledger [test.note] true 1 3")
		b.Check(b.ResumeSubscriber(t.Context(), "ledger"))
		b.Settle()
		rig.Equal(t, "resumed", describe(b), "ledger [test.note] false 1 0")
		rig.WantError(t, "an unknown name", b.PauseSubscriber(t.Context(), "nobody"), "nobody", bus.ErrNotFound)
	})
}

func TestTheWorstEndpointsOfAllTenantsComeFirst(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		scene.WithPatientPolicy(&w)
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{Tenant: "paused", URL: w.Rx.On("/", nil), Status: bus.EndpointPaused})
		b.SendNotes("paused", 3)
		scene.NewBystander(w, b).RoundTrip()
		for _, tenant := range []string{"z", "a"} {
			b.Add(bus.Endpoint{Tenant: tenant, URL: w.Rx.On("/down", rig.FailFirst(1)), Policy: scene.Patient})
			b.SendNotes(tenant, 2)
			awaitRetries(t, b, bus.DeliveryQuery{Tenant: tenant}, 2)
		}
		describe := func(all []bus.Backlog, err error) (lines []string) {
			b.Check(err)
			for _, backlog := range all {
				lines = append(lines, fmt.Sprint(backlog.Tenant, backlog.Pending))
			}
			return lines
		}
		rig.EqualList(t, "failing", describe(b.FailingEndpoints(t.Context(), 0)), "z2", "a2")
		rig.EqualList(t, "lagging", describe(b.LaggingEndpoints(t.Context(), 2)), "paused3", "z2")
	})
}
