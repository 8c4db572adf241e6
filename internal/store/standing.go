package store

import (
	"context"
	"slices"
	"sync"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const (
	selectRevision = `SELECT revision FROM hookbus_state`
	// manyEndpoints is where a tenant's standing begins to be worth keeping.
	manyEndpoints = 50
)

// Standing sums up a tenant's endpoints.
type Standing struct {
	// Count leaves out the deleted ones.
	Count int
	// revision differs after any change to them.
	revision int64
	holds    int
}

// Standings returns those of some tenants.
func (s *Store) Standings(ctx context.Context, tenants ...string) (all map[string]Standing, err error) {
	err = s.lookUp(ctx, func(tx sqldb.Tx) error {
		var revision int64
		if err = tx.Row(ctx, selectRevision).Scan(&revision); err == nil {
			all, err = s.counted.standings(ctx, tx, revision, tenants)
		}
		return err
	})
	return all, err
}

func countStandings(ctx context.Context, q sqldb.Querier, tenants []string) (map[string]Standing, error) {
	all := make(map[string]Standing)
	scan := func(row sqldb.Scanner) error {
		var tenant string
		var s Standing
		err := row.Scan(&tenant, &s.revision, &s.Count, &s.holds)
		all[tenant] = s
		return err
	}
	for some := range slices.Chunk(slices.Compact(slices.Sorted(slices.Values(tenants))), listLength) {
		var args sqldb.Args
		err := q.Query(ctx, scan, `
			SELECT tenant, max(revision), count(CASE WHEN status <> 'deleted' THEN 1 END), count(CASE WHEN hold <> '' THEN 1 END)
			FROM hookbus_endpoints WHERE tenant IN `+args.List(some)+` GROUP BY tenant`, args...)
		if err != nil {
			return nil, err
		}
	}
	return all, nil
}

// add counts an endpoint in, or with n = -1 out.
func (s *Standing) add(e *record.Endpoint, n int) {
	if e.ID != 0 && e.Status != record.Deleted {
		s.Count += n
	}
	if e.OnHold() {
		s.holds += n
	}
}

// standingCache has the standings of large tenants at one revision, so that a run of commits does
// not count them again for each. It follows this store's commits, and any other change empties it.
type standingCache struct {
	mu       sync.Mutex
	revision int64
	tenants  map[string]Standing
}

// standings counts the tenants that it lacks. The revision is the committed one that tx sees.
func (c *standingCache) standings(ctx context.Context, tx sqldb.Tx, revision int64, tenants []string) (map[string]Standing, error) {
	all := make(map[string]Standing)
	var missing []string
	c.mu.Lock()
	for _, tenant := range tenants {
		if standing, ok := c.tenants[tenant]; ok && c.revision == revision {
			all[tenant] = standing
		} else {
			missing = append(missing, tenant)
		}
	}
	c.mu.Unlock()
	counted, err := countStandings(ctx, tx, missing)
	if err != nil {
		return nil, err
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.tenants == nil || c.revision != revision {
		c.revision, c.tenants = revision, make(map[string]Standing)
	}
	for tenant, standing := range counted {
		if all[tenant] = standing; standing.Count >= manyEndpoints {
			c.tenants[tenant] = standing
		}
	}
	return all, nil
}

// advance follows the commit of some edits, which has led from one revision to another.
func (c *standingCache) advance(from, to int64, edits []*Edit) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.revision != from {
		return
	}
	c.revision = to
	for _, e := range edits {
		if standing, ok := c.tenants[e.New.Tenant]; ok {
			standing.revision = to
			standing.add(&e.Old, -1)
			standing.add(&e.New, 1)
			c.tenants[e.New.Tenant] = standing
		}
	}
}
