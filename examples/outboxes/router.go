package main

import (
	"context"
	"database/sql"
	"fmt"
	"sync"

	"github.com/hookbus/hookbus/bus"
)

// A router knows each tenant's outbox. A tenant must never move, since its endpoints, its log,
// its idempotency keys and the order of its events are all there. So its outbox is chosen once
// and stored. A hash of its name would move it when an outbox is added.
type router struct {
	db *sql.DB
	// buses has one for each outbox, by a name that never changes.
	buses map[string]*bus.Bus
	// homes remembers the names that were read, none of which can go stale.
	homes sync.Map
}

func newRouter(ctx context.Context, db *sql.DB, buses map[string]*bus.Bus) (*router, error) {
	_, err := db.ExecContext(ctx, `CREATE TABLE IF NOT EXISTS tenants (name text PRIMARY KEY, outbox text NOT NULL)`)
	return &router{db: db, buses: buses}, err
}

// signUp puts a new tenant in an outbox, and leaves a known one where it is.
func (r *router) signUp(ctx context.Context, tenant, outbox string) error {
	if r.buses[outbox] == nil {
		return fmt.Errorf("sign up %s: there is no outbox %q", tenant, outbox)
	}
	_, err := r.db.ExecContext(ctx, `INSERT INTO tenants VALUES ($1, $2) ON CONFLICT DO NOTHING`, tenant, outbox)
	return err
}

// busOf returns the bus for all that concerns a tenant.
func (r *router) busOf(ctx context.Context, tenant string) (*bus.Bus, error) {
	var outbox string
	if known, ok := r.homes.Load(tenant); ok {
		outbox = known.(string)
	} else if err := r.db.QueryRowContext(ctx, `SELECT outbox FROM tenants WHERE name = $1`, tenant).Scan(&outbox); err != nil {
		return nil, fmt.Errorf("find the outbox of %s: %w", tenant, err)
	} else {
		r.homes.Store(tenant, outbox)
	}
	if r.buses[outbox] == nil {
		// Another outbox would take the event, and find no endpoint for it.
		return nil, fmt.Errorf("%s is in the outbox %q, which this process has not opened", tenant, outbox)
	}
	return r.buses[outbox], nil
}
