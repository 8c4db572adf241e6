//go:build linux

package faults

import (
	"cmp"
	"context"
	"database/sql"

	"github.com/hookbus/hookbus/bus"
)

// administer calls do with a bus of the test's own, which reaches the database
// through no link and does not run.
func (s *system) administer(ctx context.Context, do func(*bus.Bus, *sql.DB) error) error {
	store, closeStore, err := s.config.openStore(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = closeStore() }()
	b, err := bus.New(busConfig(store))
	if err != nil {
		return err
	}
	return do(b, store.DB())
}

// install makes the tables and the endpoints.
func (s *system) install(ctx context.Context) error {
	return s.administer(ctx, func(b *bus.Bus, db *sql.DB) error {
		for _, ep := range s.endpoints {
			if err := s.addEndpoint(ctx, b, ep); err != nil {
				return err
			}
		}
		return createLedger(ctx, db)
	})
}

func (s *system) addEndpoint(ctx context.Context, b *bus.Bus, ep endpoint) error {
	pattern := "ledger.*"
	if ep.creditsOnly {
		pattern = credited{}.EventType()
	}
	added, err := b.AddEndpoint(ctx, bus.Endpoint{
		Tenant: ep.tenant, URL: s.receiver.urlOf(address{endpoint: ep.name}), Events: []string{pattern},
		Secret: s.receiver.secret(ep.name), Policy: s.setup.policy,
	})
	s.endpointIDs[ep.name] = added.ID
	return err
}

// editEndpoints adds an endpoint, and moves another of its tenant to a new address.
func (s *system) editEndpoints(ctx context.Context, added endpoint, moved address) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return s.administer(ctx, func(b *bus.Bus, _ *sql.DB) error {
		if err := s.addEndpoint(ctx, b, added); err != nil {
			return err
		}
		_, err := b.UpdateEndpoint(ctx, added.tenant, s.endpointIDs[moved.endpoint], func(ep *bus.Endpoint) {
			ep.URL = s.receiver.urlOf(moved)
		})
		return err
	})
}

// idle takes the bus's word that it has nothing left to send. That decides only
// when to judge: if it is wrong, the verdict finds deliveries lost.
func idle(ctx context.Context, b *bus.Bus) bool {
	if health := b.Health(ctx); health.Store != nil || health.OldestDue > 0 {
		return false
	}
	for n := range tenants {
		for _, subscriber := range []string{"", bookkeeper} {
			page, err := b.Deliveries(ctx, bus.DeliveryQuery{Tenant: tenantName(n), Subscriber: subscriber, Status: bus.DeliveryPending, Limit: 1})
			if err != nil || len(page.Deliveries) > 0 {
				return false
			}
		}
	}
	return true
}

// readLog returns the bus's whole log.
func (s *system) readLog(ctx context.Context, b *bus.Bus) ([]record, error) {
	names := make(map[string]string)
	for name, id := range s.endpointIDs {
		names[id] = name
	}
	var log []record
	for n := range tenants {
		for query, more := (bus.DeliveryQuery{Tenant: tenantName(n), Limit: 500}), true; more; {
			page, err := b.Deliveries(ctx, query)
			if err != nil {
				return nil, err
			}
			for _, d := range page.Deliveries {
				r := record{eventID: d.EventID, endpoint: cmp.Or(names[d.EndpointID], d.EndpointID), succeeded: d.Status == bus.DeliverySucceeded}
				for _, a := range d.Attempts {
					r.answers = append(r.answers, string(a.Response))
				}
				log = append(log, r)
			}
			query.Cursor, more = page.NextCursor, page.NextCursor != ""
		}
	}
	return log, nil
}
