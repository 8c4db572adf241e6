package web_test

import (
	"sync"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestAHeaderThatIsStoredDuringAnEditDoesNotMoveWithIt(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		b := rig.New(t, bus.Config{Store: db.Open()})
		ep := b.Add(bus.Endpoint{URL: "https://a.localhost/"})
		var want bus.Endpoint
		storeHeader := sync.OnceFunc(func() {
			want = b.Edit(ep, func(ep *bus.Endpoint) { ep.Headers["Authorization"] = "Bearer stored" })
		})

		_, err := web.UpdateEndpoint(t.Context(), b.Bus, web.Principal{Tenant: ep.Tenant}, ep.ID, func(ep *bus.Endpoint) error {
			storeHeader()
			ep.URL = "https://b.localhost/"
			return nil
		})
		if err == nil || web.Explain(err).Code != web.InsufficientScope {
			t.Errorf("got the error %v, want one for the scope", err)
		}
		got, err := b.Endpoint(t.Context(), ep.Tenant, ep.ID)
		b.Check(err)
		if got.URL != want.URL || !got.UpdatedAt.Equal(want.UpdatedAt) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	})
}
