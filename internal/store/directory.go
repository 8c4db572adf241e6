package store

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"
)

// maxDirectoryAge bounds how long an edit in another process goes unseen.
const maxDirectoryAge = 500 * time.Millisecond

// Directory is this process's copy of the endpoints. It is empty until the first
// Sync, so a process that only publishes pays nothing for it. The endpoints that
// it returns are shared and never change.
type Directory struct {
	store *Store
	// loading is held by the one goroutine that reads the database.
	loading chan struct{}

	mu        sync.RWMutex
	revision  int64
	expected  int64
	checkedAt time.Time
	byID      map[EndpointID]*Endpoint
	byScope   map[scope][]*Endpoint
}

// scope is whose events an endpoint gets. That of subscribers is empty.
type scope struct{ tenant, agent string }

// Directory returns the store's copy of the endpoints.
func (s *Store) Directory() *Directory { return &s.directory }

func (d *Directory) init(s *Store) {
	d.store = s
	d.loading = make(chan struct{}, 1)
	d.byID = make(map[EndpointID]*Endpoint)
	d.byScope = make(map[scope][]*Endpoint)
}

// Sync returns once the copy has reached the given revision, holds every edit
// made in this process, and is at most half a second old.
func (d *Directory) Sync(ctx context.Context, revision int64) error {
	if d.Current(revision) {
		return nil
	}
	select {
	case d.loading <- struct{}{}:
		defer func() { <-d.loading }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if d.Current(revision) {
		return nil
	}
	return d.load(ctx)
}

// Current reports whether Sync would return at once.
func (d *Directory) Current(revision int64) bool {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.revision >= max(revision, d.expected) && time.Since(d.checkedAt) < maxDirectoryAge
}

func (d *Directory) expect(revision int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.expected = max(d.expected, revision)
}

func (d *Directory) load(ctx context.Context) error {
	s, started := d.store, time.Now()
	st, err := s.readState(ctx)
	if err != nil {
		return err
	}
	known := d.Revision()
	// A revision that went back means a database restored from a backup.
	restored := st.revision < known
	if restored {
		known = 0
	}
	var changed []Endpoint
	if st.revision != known {
		if changed, err = Select(ctx, s.DB(), s.scanEndpoint, selectEndpoints+`WHERE revision > $1`, known); err != nil {
			return fmt.Errorf("read the endpoints: %w", err)
		}
	}

	d.mu.Lock()
	defer d.mu.Unlock()
	if restored {
		clear(d.byID)
		clear(d.byScope)
		d.expected = 0
	}
	for _, e := range changed {
		d.put(&e)
	}
	d.revision, d.checkedAt = st.revision, started
	return nil
}

func (d *Directory) put(e *Endpoint) {
	if old := d.byID[e.ID]; old != nil {
		at := scope{old.Tenant, old.Agent}
		d.byScope[at] = slices.DeleteFunc(d.byScope[at], func(other *Endpoint) bool { return other == old })
		if len(d.byScope[at]) == 0 {
			delete(d.byScope, at)
		}
		delete(d.byID, e.ID)
	}
	if e.Status != Deleted {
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

// Endpoint returns an endpoint, or nil if it was deleted.
func (d *Directory) Endpoint(id EndpointID) *Endpoint {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.byID[id]
}

// AppendAudience appends the endpoints in whose scope an event falls: the
// subscribers, and unless it is local those of its tenant and of its agent.
func (d *Directory) AppendAudience(all []*Endpoint, in *Intake) []*Endpoint {
	d.mu.RLock()
	defer d.mu.RUnlock()
	all = append(all, d.byScope[scope{}]...)
	if in.Local {
		return all
	}
	all = append(all, d.byScope[scope{tenant: in.Tenant}]...)
	if in.Agent != "" {
		all = append(all, d.byScope[scope{in.Tenant, in.Agent}]...)
	}
	return all
}
