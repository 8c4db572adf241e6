package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/signer"
)

// EndpointNamed returns the one of a tenant's endpoints that has a [Endpoint.Name].
func (b *Bus) EndpointNamed(ctx context.Context, tenant, name string) (Endpoint, error) {
	stored, err := b.named(ctx, store.Name{Tenant: tenant, Name: name})
	if err == nil && !exists(&stored) {
		err = fmt.Errorf("endpoint named %.80q: %w", name, ErrNotFound)
	}
	if err != nil {
		return Endpoint{}, err
	}
	return only(b.describe(ctx, tenant, stored))
}

// PutEndpoint is [Bus.UpdateEndpoint] for the one of a tenant's endpoints that has a name, or
// [Bus.AddEndpoint] if none has it. Then change is given an endpoint with only its Tenant and Name,
// and the result has the Secret. Of calls that race, in any processes, one adds.
//
// It is safe to repeat. To set the secret that the endpoint has changes nothing, and ends no grace period.
//
//	b.PutEndpoint(ctx, tenant, "orders", func(ep *bus.Endpoint) { ep.URL = url })
func (b *Bus) PutEndpoint(ctx context.Context, tenant, name string, change func(*Endpoint)) (_ Endpoint, added bool, _ error) {
	n := store.Name{Tenant: tenant, Name: name}
	draft := func() (store.Edit, error) {
		old, err := b.named(ctx, n)
		if err != nil {
			return store.Edit{}, err
		}
		added = !exists(&old)
		return b.draftPut(n, old, change)
	}
	stored, err := b.save(ctx, draft)
	for errors.Is(err, ErrNameTaken) { // Someone else has just added it.
		stored, err = b.save(ctx, draft)
	}
	switch {
	case err != nil:
		return Endpoint{}, false, err
	case added:
		return b.addedOf(&stored), true, nil
	}
	ep, err := only(b.describe(ctx, tenant, stored))
	return ep, false, err
}

func (b *Bus) named(ctx context.Context, n store.Name) (record.Endpoint, error) {
	if err := checkNamed(n); err != nil {
		return record.Endpoint{}, err
	}
	found, err := b.store.Named(ctx, n)
	if err != nil {
		return record.Endpoint{}, fmt.Errorf("look for the endpoint: %w", err)
	}
	return found[n], nil
}

func exists(e *record.Endpoint) bool { return e.ID != 0 && e.Status != record.Deleted }

// draftPut returns the edit that change makes of what a name has led to.
func (b *Bus) draftPut(n store.Name, old record.Endpoint, change func(*Endpoint)) (edit store.Edit, err error) {
	ep := Endpoint{Tenant: n.Tenant, Name: n.Name}
	if exists(&old) {
		ep = b.endpointOf(&old, 0)
	}
	if change(&ep); ep.Tenant != n.Tenant || ep.Name != n.Name {
		return edit, invalidf("Tenant and Name find the endpoint, and so cannot be changed here")
	}
	if !exists(&old) {
		edit.New, err = b.newEndpoint(ep)
		return edit, err
	}
	if ep.Secret == old.Secrets.Current {
		ep.Secret = signer.Mask
	}
	edit.Old, edit.New = old, old
	err = b.applyEdit(&edit.New, ep)
	return edit, err
}

func checkNamed(n store.Name) error {
	if n.Name == "" {
		return cmp.Or(checkTenant(n.Tenant), invalidf("name is required"))
	}
	return cmp.Or(checkTenant(n.Tenant), checkEndpointName(n.Name))
}

func checkEndpointName(name string) error {
	if name != strings.TrimSpace(name) {
		return invalidf("name has white space around it")
	}
	return checkText("name", name, maxNameLength)
}
