package bus_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/signer"
)

const namedURL = "https://a.localhost/"

func TestANameBelongsToOneOfATenantsEndpoints(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		b, ctx := rig.New(t, bus.Config{Store: db.Open()}), t.Context()
		var adds atomic.Int32
		var wg sync.WaitGroup
		for _, replica := range slices.Repeat([]*rig.Rig{b, b.Replica(db.Open())}, 3) {
			wg.Go(func() {
				ep, added, err := replica.PutEndpoint(ctx, rig.Tenant, "orders", func(ep *bus.Endpoint) { ep.URL, ep.RateLimit = namedURL, ep.RateLimit+1 })
				if err != nil || added == (ep.Secret == signer.Mask) {
					t.Errorf("added is %v, with %+v and %v", added, ep, err)
				} else if added {
					adds.Add(1)
				}
			})
		}
		wg.Wait()
		orders, err := b.EndpointNamed(ctx, rig.Tenant, "orders")
		if b.Check(err); adds.Load() != 1 || orders.RateLimit != 6 {
			t.Fatalf("of 6 calls, %d added and %d took effect", adds.Load(), orders.RateLimit)
		}

		secret, err := b.RotateSecret(ctx, rig.Tenant, orders.ID, bus.Rotation{Grace: time.Hour})
		b.Check(err)
		again, _, err := b.PutEndpoint(ctx, rig.Tenant, "orders", func(ep *bus.Endpoint) { ep.Secret = secret })
		if b.Check(err); again.OldSecretExpiresAt.IsZero() {
			t.Error("to repeat the secret has ended the grace period")
		}

		b.Add(bus.Endpoint{Tenant: "org_2", Name: "orders", URL: namedURL})
		other := b.Add(bus.Endpoint{Name: "Orders", URL: namedURL})
		for name, want := range map[string]error{"orders": bus.ErrNameTaken, "x\t": bus.ErrInvalid, strings.Repeat("x", 256): bus.ErrTooLarge} {
			_, addErr := b.AddEndpoint(ctx, bus.Endpoint{Tenant: rig.Tenant, Name: name, URL: namedURL})
			_, editErr := b.UpdateEndpoint(ctx, rig.Tenant, other.ID, func(ep *bus.Endpoint) { ep.Name = name })
			if !errors.Is(addErr, want) || !errors.Is(editErr, want) {
				t.Errorf("%q gives %v and %v, want %v", name, addErr, editErr, want)
			}
		}

		b.Check(b.DeleteEndpoint(ctx, rig.Tenant, orders.ID))
		if _, err := b.EndpointNamed(ctx, rig.Tenant, "orders"); !errors.Is(err, bus.ErrNotFound) {
			t.Errorf("a deleted endpoint's name gives %v", err)
		}
		b.Edit(other, func(ep *bus.Endpoint) { ep.Name = "orders" })
		if found, err := b.EndpointNamed(ctx, rig.Tenant, "orders"); found.ID != other.ID {
			t.Errorf("a name that was passed on gives %q and %v", found.ID, err)
		}

		b.Check(b.EraseTenant(ctx, rig.Tenant))
		if left := storetest.NewAdmin(t, b.Store()).Texts(`SELECT tenant FROM hookbus_endpoints WHERE name <> ''`); !slices.Equal(left, []string{"org_2"}) {
			t.Errorf("after an erasure, %q have names", left)
		}
	})
}

func TestALargeTenantsCountAndHoldsFollowTheChangesOfEveryProcess(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		var counted int
		ctx, b := t.Context(), rig.New(t, bus.Config{Store: db.Open(), CheckChange: func(_ context.Context, p bus.Proposal) error {
			counted = p.Count
			return nil
		}})
		other := rig.New(t, bus.Config{Store: db.Open()})
		var list []bus.Endpoint
		for i := range 60 {
			list = append(list, bus.Endpoint{Tenant: rig.Tenant, Name: fmt.Sprint(i), URL: fmt.Sprint(namedURL, i)})
		}
		imported, err := other.ImportEndpoints(ctx, list, bus.ImportOptions{})
		b.Check(err)
		add := func(url string, wantCount int, wantErr error) {
			t.Helper()
			if _, err := b.AddEndpoint(ctx, bus.Endpoint{Tenant: rig.Tenant, URL: url}); counted != wantCount || !errors.Is(err, wantErr) {
				t.Fatalf("%d were counted, with %v; want %d, with %v", counted, err, wantCount, wantErr)
			}
		}
		add(namedURL, 60, nil)
		for i, by := range []*rig.Rig{b, other} {
			b.Check(by.DeleteEndpoint(ctx, rig.Tenant, imported[10+i].ID))
			b.Check(by.HoldEndpoint(ctx, rig.Tenant, imported[i].ID, "fraud"))
			add(list[i].URL, 60, bus.ErrHeld)
			b.Check(by.LiftHold(ctx, rig.Tenant, imported[i].ID))
			add(list[i].URL, 60, nil)
		}
		b.Check(b.EraseTenant(ctx, rig.Tenant))
		add(namedURL, 0, nil)
	})
}
