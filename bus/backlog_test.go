package bus_test

import (
	"reflect"
	"testing"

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
