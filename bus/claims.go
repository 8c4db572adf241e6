package bus

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/hookbus/hookbus/bus/internal/directory"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
)

// A process renews its claims every claimInterval, and they last for claimLength.
const (
	claimInterval = time.Minute
	claimLength   = 3 * claimInterval
	stopTimeout   = 2 * time.Second
)

// claims tells the store what this process has subscribed to, so that no other process
// can narrow a subscriber while this one runs.
type claims struct {
	store   *store.Store
	process string

	mu   sync.Mutex
	byID map[record.EndpointID]store.Claim
}

func newClaims(s *store.Store) *claims {
	return &claims{store: s, process: rand.Text(), byID: make(map[record.EndpointID]store.Claim)}
}

func (c *claims) add(ctx context.Context, claim store.Claim) error {
	claim.Process, claim.Until = c.process, c.store.Now().Add(claimLength)
	err := c.store.Subscribe(ctx, claim)
	if err == nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.byID = maps.Clone(c.byID)
		c.byID[record.SubscriberID(claim.Settings.Subscriber)] = claim
	}
	return err
}

func (c *claims) remove(id record.EndpointID) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.byID = maps.Clone(c.byID)
	delete(c.byID, id)
}

// all returns a map that never changes.
func (c *claims) all() map[record.EndpointID]store.Claim {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.byID
}

// renew extends one claim of a running process, and reports whether others share the name.
func (c *claims) renew(ctx context.Context, claim store.Claim, expiredBy record.Time) (shared bool, err error) {
	claim.Until = c.store.Now().Add(claimLength)
	if c.store.Private() {
		claim.Until = record.Never // The store would not outlive a crash.
	}
	shared, err = c.store.Renew(ctx, claim, expiredBy)
	if err != nil && !errors.Is(err, ErrNotFound) {
		return false, fmt.Errorf("renew the subscriber %q: %w", claim.Settings.Subscriber, err)
	}
	return shared, nil
}

// register returns a function that renews the claim to each subscriber that the directory has
// come to lack, or some of whose patterns. The database may have lost it, or gone back.
// Otherwise it waits for no lock, since the relay calls it in every step.
func (c *claims) register(d *directory.Directory) func(context.Context) error {
	seen := make(map[record.EndpointID]*record.Endpoint)
	return func(ctx context.Context) error {
		for id, claim := range c.all() {
			current := d.Endpoint(id)
			if before, ok := seen[id]; ok && before == current || covers(current, claim.Settings) {
				continue
			}
			if _, err := c.renew(ctx, claim, 0); err != nil {
				return err
			}
			seen[id] = current
		}
		return nil
	}
}

func covers(stored *record.Endpoint, claimed record.Settings) bool {
	return stored != nil && !slices.ContainsFunc(claimed.Events, func(pattern string) bool { return !slices.Contains(stored.Events, pattern) })
}

// keep renews the claims until ctx ends.
func (c *claims) keep(ctx context.Context, logger *slog.Logger) {
	// Another claim is dropped only if it had run out by the renewal before. After an
	// outage or a step of the clock, its process thus has time to renew it.
	var renewedAt record.Time
	edits, anyShared := int64(-1), false
	for {
		select {
		case <-time.After(claimInterval):
		case <-ctx.Done():
			return
		}
		if c.store.Private() && !anyShared && edits == c.store.Edits() {
			continue
		}
		now := c.store.Now()
		edits, anyShared = c.store.Edits(), false
		for _, claim := range c.all() {
			shared, err := c.renew(ctx, claim, min(renewedAt, now.Add(-claimInterval)))
			if err != nil && ctx.Err() == nil {
				logger.WarnContext(ctx, "could not renew a subscriber, and will try again", "error", err)
				now = 0
			}
			anyShared = anyShared || shared || err != nil
		}
		renewedAt = now
	}
}

// stop says that this process has stopped. If that fails, its claims run out.
func (c *claims) stop(ctx context.Context) {
	if len(c.all()) > 0 {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopTimeout)
		defer cancel()
		_ = c.store.StopClaims(ctx, c.process)
	}
}
