// Package directory keeps a running process's copy of the endpoints.
package directory

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
)

// maxAge bounds how long an edit in another process, or the end of its relay's term, goes unseen.
const maxAge = 500 * time.Millisecond

// Directory is a copy of the endpoints, which is empty until the first Sync. It is safe
// for concurrent use. The endpoints that it returns are shared and never change.
type Directory struct {
	store *store.Store
	// loading is held by the one goroutine that reads the database.
	loading chan struct{}

	mu       sync.RWMutex
	revision int64
	version  int64
	// checkedAt and edits say how new the copy is known to be.
	checkedAt time.Time
	edits     int64
	byID      map[record.EndpointID]*record.Endpoint
	byScope   map[scope][]*record.Endpoint
}

// scope is whose events an endpoint gets. That of subscribers is empty.
type scope struct{ tenant, agent string }

// New returns an empty copy of a store's endpoints.
func New(s *store.Store) *Directory {
	return &Directory{
		store: s, loading: make(chan struct{}, 1), revision: -1,
		byID: make(map[record.EndpointID]*record.Endpoint), byScope: make(map[scope][]*record.Endpoint),
	}
}

// Sync returns once the copy holds every edit made in this process, and is at most half
// a second old.
func (d *Directory) Sync(ctx context.Context) error { return d.syncUnless(ctx, d.Current) }

// SyncTo is Sync that also reaches a revision which the database has had, or else what
// has taken its place.
func (d *Directory) SyncTo(ctx context.Context, revision int64) error {
	// Not even a higher one will do, since the database may have gone back.
	return d.syncUnless(ctx, func() bool { return d.Current() && d.Revision() == revision })
}

// Current reports whether Sync would return at once.
func (d *Directory) Current() bool {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.edits == d.store.Edits() && time.Since(d.checkedAt) < maxAge
}

// UntilStale returns how long it is until the copy's age has Sync read the database.
func (d *Directory) UntilStale() time.Duration {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return maxAge - time.Since(d.checkedAt)
}

// Expire has the next Sync read the database.
func (d *Directory) Expire() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.checkedAt = time.Time{}
}

func (d *Directory) syncUnless(ctx context.Context, current func() bool) error {
	if current() {
		return nil
	}
	select {
	case d.loading <- struct{}{}:
		defer func() { <-d.loading }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if current() {
		return nil
	}
	return d.load(ctx)
}

func (d *Directory) load(ctx context.Context) error {
	started, edits := time.Now(), d.store.Edits()
	state, err := d.store.ReadState(ctx)
	changes := store.EndpointChanges{Revision: d.Revision()}
	if err == nil && state.Revision != changes.Revision {
		changes, err = d.store.EndpointsSince(ctx, changes.Revision)
	}
	if err != nil {
		return err
	}

	d.mu.Lock()
	defer d.mu.Unlock()
	if changes.Revision != d.revision {
		d.apply(changes)
	}
	d.checkedAt, d.edits = started, edits
	return nil
}

func (d *Directory) apply(changes store.EndpointChanges) {
	known := d.byID
	if changes.Whole {
		d.byID, d.byScope = make(map[record.EndpointID]*record.Endpoint), make(map[scope][]*record.Endpoint)
	}
	for _, e := range changes.Endpoints {
		// One that is unchanged stays usable, even if it has since been encrypted under a
		// key that this process lacks.
		if old := known[e.ID]; old != nil && old.Revision == e.Revision && old.UpdatedAt == e.UpdatedAt {
			d.put(old)
		} else {
			d.put(&e)
		}
	}
	d.revision = changes.Revision
	d.version++
}

func (d *Directory) put(e *record.Endpoint) {
	if old := d.byID[e.ID]; old != nil {
		at := scope{old.Tenant, old.Agent}
		d.byScope[at] = slices.DeleteFunc(d.byScope[at], func(other *record.Endpoint) bool { return other == old })
		if len(d.byScope[at]) == 0 {
			delete(d.byScope, at)
		}
		delete(d.byID, e.ID)
	}
	if e.Status != record.Deleted {
		at := scope{e.Tenant, e.Agent}
		d.byScope[at] = append(d.byScope[at], e)
		d.byID[e.ID] = e
	}
}

// Revision returns the revision that the copy has reached.
func (d *Directory) Revision() int64 {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.revision
}

// Version counts the changes to the copy. Unlike a revision, it never goes back.
func (d *Directory) Version() int64 {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.version
}

// Endpoint returns an endpoint, or nil if it was deleted.
func (d *Directory) Endpoint(id record.EndpointID) *record.Endpoint {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.byID[id]
}

// AppendAudience appends the endpoints in whose scope an event falls: the
// subscribers, and unless it is local those of its tenant, of its agent and of its platform.
func (d *Directory) AppendAudience(all []*record.Endpoint, r *record.Request) []*record.Endpoint {
	d.mu.RLock()
	defer d.mu.RUnlock()
	all = append(all, d.byScope[scope{}]...)
	if r.Local {
		return all
	}
	all = append(all, d.byScope[scope{tenant: r.Tenant}]...)
	if r.Agent != "" {
		all = append(all, d.byScope[scope{r.Tenant, r.Agent}]...)
	}
	if r.Platform != "" {
		all = append(all, d.byScope[scope{tenant: r.Platform}]...)
	}
	return all
}
