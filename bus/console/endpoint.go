package console

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/internal/store/record"
)

// endpoint is what the pages show of one. It has none of its secrets, so a process without
// the master key can show it too.
type endpoint struct {
	bus.Backlog
	// Name is its URL, if it has one that can be read.
	Name, Description, DisabledReason string
	// OwnName is the application's for it.
	OwnName string
	Pull    bool
	Agent   string
	Events  []string
	Filter  map[string][]json.RawMessage
	Status  record.EndpointStatus
	Hold    record.Hold
	// Unreadable says why this process cannot send to it.
	Unreadable error
	Version    string
	// UnknownVersion says that this process lacks it.
	UnknownVersion bool
}

func (ep endpoint) target() target { return target{Tenant: ep.Tenant, EndpointID: ep.EndpointID} }

func endpointOf(stored record.Endpoint) endpoint {
	name := cmp.Or(stored.URL, stored.ID.String())
	if stored.Pull {
		name = web.PullName(stored.ID.String())
	}
	return endpoint{
		Backlog: bus.Backlog{Tenant: stored.Tenant, EndpointID: stored.ID.String()},
		Name:    name, OwnName: stored.Name, Pull: stored.Pull, Description: stored.Description, DisabledReason: stored.DisabledReason,
		Agent: stored.Agent, Events: stored.Events, Filter: stored.Filter,
		Status: stored.Status, Hold: stored.Hold, Unreadable: stored.Unreadable, Version: stored.Version,
	}
}

// endpointEvenDeleted finds one of any tenant that has not been erased.
func (p pages) endpointEvenDeleted(ctx context.Context, id string) (record.Endpoint, error) {
	stored, err := record.Endpoint{}, bus.ErrNotFound
	if parsed, ok := record.ParseEndpointID(id); ok {
		stored, err = p.store.Endpoint(ctx, parsed)
	}
	if err == nil && stored.Tenant == "" {
		err = bus.ErrNotFound
	}
	if err != nil {
		return record.Endpoint{}, fmt.Errorf("endpoint %.80q: %w", id, err)
	}
	return stored, nil
}

// endpoint finds one of any tenant's, without its backlog.
func (p pages) endpoint(ctx context.Context, id string) (endpoint, error) {
	stored, err := p.endpointEvenDeleted(ctx, id)
	if err != nil {
		return endpoint{}, err
	} else if stored.Status == record.Deleted {
		return endpoint{}, fmt.Errorf("endpoint %.80q: %w", id, bus.ErrNotFound)
	}
	ep, catalog := endpointOf(stored), p.bus.Catalog()
	if ep.Version == "" && catalog.Version() != "" {
		// It is from before versions, and the bus knows which was the first.
		pinned, err := p.bus.Endpoint(ctx, ep.Tenant, ep.EndpointID)
		if err != nil {
			return endpoint{}, err
		}
		ep.Version = pinned.Version
	}
	_, unknown := catalog.In(ep.Version)
	ep.UnknownVersion = unknown != nil
	return ep, nil
}

// endpoints describes those that have the backlogs, and are still there.
func (p pages) endpoints(ctx context.Context, backlogs []bus.Backlog) (all []endpoint, _ error) {
	for _, backlog := range backlogs {
		ep, err := p.endpoint(ctx, backlog.EndpointID)
		if errors.Is(err, bus.ErrNotFound) {
			continue
		} else if err != nil {
			return nil, err
		}
		ep.Backlog = backlog
		all = append(all, ep)
	}
	return all, nil
}

// filterWarnings says what looks like a mistake in an endpoint's filter.
func (p pages) filterWarnings(ep endpoint) []string {
	filter := make(bus.Filter)
	for path, values := range ep.Filter {
		for _, value := range values {
			filter[path] = append(filter[path], value)
		}
	}
	return p.bus.FilterWarnings(bus.Endpoint{Events: ep.Events, Filter: filter, Version: ep.Version})
}

// recipient is an endpoint or a subscriber, as it is now.
type recipient struct {
	// Endpoint has only its id if it was deleted.
	Endpoint   endpoint
	Subscriber string
	Status     record.EndpointStatus
}

// Sendable reports whether anything can be sent to it, now or after a pause.
func (to recipient) Sendable() bool { return to.Status == record.Active || to.Status == record.Paused }

// recipient describes whichever is named. If neither is, it is zero.
func (p pages) recipient(ctx context.Context, endpointID, subscriber string) (to recipient, err error) {
	switch {
	case subscriber != "":
		var stored record.Endpoint
		stored, err = p.store.Endpoint(ctx, record.SubscriberID(subscriber))
		to.Status = cmp.Or(stored.AfterCatchUp, stored.Status)
	case endpointID != "":
		to.Endpoint, err = p.endpoint(ctx, endpointID)
		to.Status = to.Endpoint.Status
	}
	if to.Endpoint.EndpointID, to.Subscriber = endpointID, subscriber; errors.Is(err, bus.ErrNotFound) {
		to.Status, err = record.Deleted, nil
	}
	return to, err
}

// trouble is [bus.Trouble] with the worst described.
type trouble struct {
	bus.Trouble
	Listed []endpoint
}

// beginTrouble reads it in the background, since that takes longer than all the rest of a page.
func (p pages) beginTrouble(ctx context.Context, limit int) (wait func() (trouble, error)) {
	read := sync.OnceValues(func() (t trouble, err error) {
		if t.Trouble, err = p.bus.Trouble(ctx, bus.TroubleQuery{AllTenants: true, Limit: limit}); err == nil {
			t.Listed, err = p.endpoints(ctx, t.Worst)
		}
		return t, err
	})
	go read() //nolint:errcheck // Its caller gets the error.
	return read
}
