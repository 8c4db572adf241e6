package bus_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/signer"
)

// wantImport checks each outcome, with its fields.
func wantImport(t *testing.T, b *rig.Rig, list []bus.Endpoint, o bus.ImportOptions, want ...string) []bus.Imported {
	t.Helper()
	results, err := b.ImportEndpoints(t.Context(), list, o)
	b.Check(err)
	var got []string
	for _, r := range results {
		got = append(got, strings.Join(append([]string{string(r.Outcome)}, r.Fields...), " "))
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("with %+v: %s", o, diff)
	}
	return results
}

func TestARepeatedImportUndoesNothingUnlessAsked(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		b, ctx := rig.New(t, bus.Config{Store: db.Open()}), t.Context()
		var list []bus.Endpoint
		for _, name := range []string{"kept", "rotated", "deleted", "kept", ""} {
			list = append(list, bus.Endpoint{Tenant: rig.Tenant, Name: name, URL: namedURL, Secret: signer.NewSecret(), Headers: map[string]string{"x-a": "1"}})
		}
		wantImport(t, b, list, bus.ImportOptions{DryRun: true}, "added", "added", "added", "refused", "refused")
		first := wantImport(t, b, list, bus.ImportOptions{}, "added", "added", "added", "refused", "refused")

		list = list[:3]
		b.Edit(bus.Endpoint{Tenant: rig.Tenant, ID: first[0].ID}, func(ep *bus.Endpoint) { ep.Description = "not in the list" })
		_, err := b.RotateSecret(ctx, rig.Tenant, first[1].ID, bus.Rotation{})
		b.Check(errors.Join(err, b.DeleteEndpoint(ctx, rig.Tenant, first[2].ID)))
		wantImport(t, b, list, bus.ImportOptions{}, "unchanged", "differs secret", "deleted")
		wantImport(t, b, list, bus.ImportOptions{Update: true, DryRun: true}, "unchanged", "updated secret", "added")
		if n := b.Count("hookbus_changes"); n != 6 {
			t.Errorf("the history has %d entries, want 3 additions and 3 changes", n)
		}
		wantImport(t, b, list, bus.ImportOptions{Update: true}, "unchanged", "updated secret", "added")
		wantImport(t, b, list, bus.ImportOptions{}, "unchanged", "unchanged", "unchanged")
	})
}

func TestImportsThatRaceAddEachEndpointOnceWithinTheApplicationsRules(t *testing.T) {
	t.Parallel()
	const tenants, each, quota = 30, 3, 2
	for name, check := range map[string]func(context.Context, bus.Proposal) error{
		"without a check": nil,
		"with a quota": func(_ context.Context, p bus.Proposal) error {
			if p.Count >= quota {
				return bus.Refuse("too many")
			}
			return nil
		},
	} {
		t.Run(name, func(t *testing.T) {
			storetest.Each(t, func(t *testing.T, db storetest.Database) {
				var list []bus.Endpoint
				for i := range tenants * each {
					list = append(list, bus.Endpoint{Tenant: fmt.Sprint("org_", i%tenants), Name: fmt.Sprint(i), URL: namedURL})
				}
				b := rig.New(t, bus.Config{Store: db.Open(), CheckChange: check})
				var added atomic.Int32
				var wg sync.WaitGroup
				for _, replica := range []*rig.Rig{b, b.Replica(db.Open())} {
					wg.Go(func() {
						results, err := replica.ImportEndpoints(t.Context(), list, bus.ImportOptions{})
						for _, r := range results {
							if _, refused := errors.AsType[*bus.RefusedError](r.Err); r.Outcome == bus.ImportAdded {
								added.Add(1)
							} else if r.Outcome != bus.ImportUnchanged && !refused {
								t.Errorf("a result is %+v, with %v", r, err)
							}
						}
					})
				}
				wg.Wait()
				want := tenants * each
				if check != nil {
					want = tenants * quota
				}
				if stored := b.Count("hookbus_endpoints"); stored != want || int(added.Load()) != want {
					t.Errorf("%d were added and %d are stored, want %d", added.Load(), stored, want)
				}
			})
		})
	}
}
