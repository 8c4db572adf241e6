package bus_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

func TestALimitHoldsAgainstEightRequestsOnTwoReplicas(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		const requests = 8
		var asked, refused atomic.Int32
		allHaveCounted := make(chan struct{})
		w.Config.CheckChange = func(_ context.Context, p bus.Proposal) error {
			// Each request first finds no endpoints, which takes that none of them holds a lock.
			if asked.Add(1) == requests {
				close(allHaveCounted)
			}
			<-allHaveCounted
			if p.Count >= 2 {
				return fmt.Errorf("the plan: %w", bus.Refuse("Your plan allows two."))
			}
			return nil
		}
		replicas := []*rig.Rig{rig.New(t, w.Config), rig.New(t, w.Process())}

		var all sync.WaitGroup
		for i := range requests {
			all.Go(func() {
				_, err := replicas[i%2].AddEndpoint(t.Context(), bus.Endpoint{Tenant: rig.Tenant, Pull: true})
				if refusal, ok := errors.AsType[*bus.RefusedError](err); ok && refusal.Message == "Your plan allows two." {
					refused.Add(1)
				} else if err != nil {
					t.Error(err)
				}
			})
		}
		all.Wait()
		rig.Equal(t, "refusals", refused.Load(), 6)
		rig.Equal(t, "endpoints", replicas[0].Count("hookbus_endpoints"), 2)
		rig.Equal(t, "changes", replicas[0].Count("hookbus_changes"), 2)
	})
}

func TestARepeatIsNotRefusedForThePlaceThatItsTwinHasTaken(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		other, ctx := rig.New(t, w.Process()), t.Context()
		twin := func(tenant string) { other.Add(bus.Endpoint{Tenant: tenant, Name: "orders", Pull: true}) }
		w.Config.CheckChange = func(_ context.Context, p bus.Proposal) error {
			if p.Count == 0 {
				twin(p.Tenant)
			}
			return bus.Refuse("Your plan allows one.")
		}
		b := rig.New(t, w.Config)

		// This twin comes before the endpoints are counted, and the others during the check.
		once := sync.OnceFunc(func() { twin("early") })
		for tenant, meanwhile := range map[string]func(){"early": once, "late": func() {}} {
			_, added, err := b.PutEndpoint(ctx, tenant, "orders", func(ep *bus.Endpoint) {
				meanwhile()
				ep.Pull = true
			})
			b.Check(err)
			rig.Equal(t, "whether it added for "+tenant, added, false)
		}
		results, err := b.ImportEndpoints(ctx, []bus.Endpoint{{Tenant: "imported", Name: "orders", Pull: true}}, bus.ImportOptions{})
		b.Check(err)
		rig.Equal(t, "the import's outcome", results[0].Outcome, bus.ImportUnchanged)

		// The API's PUT goes by this error.
		_, err = b.AddEndpoint(ctx, bus.Endpoint{Tenant: "late", Name: "orders", Pull: true})
		rig.WantError(t, "adding a namesake", err, "name", bus.ErrNameTaken)
		_, err = b.AddEndpoint(ctx, bus.Endpoint{Tenant: "late", Name: "refunds", Pull: true})
		rig.WantError(t, "adding another", err, "Your plan allows one.")
	})
}

func TestTheCheckIsRepeatedOnlyAfterAChangeToItsTenantsEndpoints(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		other := rig.New(t, w.Process())
		ep, sibling := other.Add(bus.Endpoint{Pull: true}), other.Add(bus.Endpoint{Pull: true})
		meanwhile := []func(){
			func() { other.SetStatus(sibling, bus.EndpointPaused) },
			func() { other.Check(other.DeleteEndpoint(t.Context(), sibling.Tenant, sibling.ID)) },
			func() { other.Add(bus.Endpoint{Tenant: "other", Pull: true}) },
			func() {},
		}
		var counts []int
		w.Config.CheckChange = func(_ context.Context, p bus.Proposal) error {
			meanwhile[len(counts)]()
			counts = append(counts, p.Count)
			return nil
		}
		rig.New(t, w.Config).SetStatus(ep, bus.EndpointPaused)
		rig.EqualList(t, "the counts that it saw", counts, 2, 2, 1)
		rig.Equal(t, "changes", len(changesOf(t, other, ep)), 2)
	})
}

func TestACheckThatFailsStopsTheChange(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		ep := rig.New(t, w.Config).Add(bus.Endpoint{Pull: true})
		var b *rig.Rig
		for cause, check := range map[string]func(context.Context, bus.Proposal) error{
			"no such plan":          func(context.Context, bus.Proposal) error { return fmt.Errorf("no such plan: %w", bus.ErrNotFound) },
			"a panic":               func(context.Context, bus.Proposal) error { panic("oops") },
			"change is not allowed": func(context.Context, bus.Proposal) error { return bus.Refuse(" ") },
			"from within":           func(ctx context.Context, p bus.Proposal) error { return b.DeleteEndpoint(ctx, p.Tenant, p.EndpointID) },
		} {
			w.Config.CheckChange = check
			b = rig.New(t, w.Config)
			secret, err := b.RevealSecret(t.Context(), ep.Tenant, ep.ID)
			rig.WantError(t, "revealing", err, cause)
			rig.Equal(t, "the secret", secret, "")
			rig.Equal(t, "whether it passes for the caller's fault", errors.Is(err, bus.ErrNotFound), false)
			rig.WantError(t, "deleting", b.DeleteEndpoint(t.Context(), ep.Tenant, ep.ID), cause)
		}
		rig.Equal(t, "changes", len(changesOf(t, b, ep)), 1)
	})
}
