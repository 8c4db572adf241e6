package bus

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/hookbus/hookbus/bus/internal/directory"
	"github.com/hookbus/hookbus/internal/store/record"
)

// catchUpPause is the wait after a catch-up has failed.
const catchUpPause = 2 * time.Second

// FromStart gives a new subscriber the events that are still kept, and then the later ones,
// in the order of each key. It does nothing to a subscriber that exists: see [Bus.Backfill].
//
// Its deliveries wait until [Bus.Run] has queued the kept events. After a restart, any
// process that runs the subscriber goes on with that.
func FromStart() SubscribeOption {
	return func(o *subscribeOptions) { o.fromStart = true }
}

// catchUps are the backfills that one call of Run makes for [FromStart].
type catchUps struct {
	bus       *Bus
	endpoints *directory.Directory
	// begun holds the ids of the subscribers whose catch-up is running.
	begun   sync.Map
	running sync.WaitGroup
}

// begin starts those that are needed, and does not block. It must not overlap with waiting for them.
func (c *catchUps) begin(ctx context.Context) {
	for id := range c.bus.claims.all() {
		if ep := c.endpoints.Endpoint(id); ep == nil || ep.AfterCatchUp == "" || ctx.Err() != nil {
			continue
		}
		if _, begun := c.begun.LoadOrStore(id, true); !begun {
			c.running.Go(func() {
				defer c.begun.Delete(id)
				c.persist(ctx, id)
			})
		}
	}
}

func (c *catchUps) persist(ctx context.Context, id record.EndpointID) {
	for {
		name, err := c.catchUp(ctx, id)
		if err == nil || errors.Is(err, ErrNotFound) || ctx.Err() != nil {
			return
		}
		c.bus.config.Logger.WarnContext(ctx, "could not queue the kept events for a new subscriber, and will try again", "subscriber", name, "error", err)
		select {
		case <-time.After(catchUpPause):
		case <-ctx.Done():
		}
	}
}

func (c *catchUps) catchUp(ctx context.Context, id record.EndpointID) (name string, err error) {
	b := c.bus
	// The directory may be behind, and a needless backfill reads every event.
	stored, err := b.store.Endpoint(ctx, id)
	if name = stored.Subscriber; err != nil || stored.AfterCatchUp == "" {
		return name, err
	}
	queued, err := b.Backfill(ctx, Recovery{Subscriber: name})
	if err != nil {
		return name, err
	}
	_, err = b.store.UpdateEndpoint(ctx, id, func(e *record.Endpoint) error {
		if e.AfterCatchUp != "" {
			e.Status, e.AfterCatchUp = e.AfterCatchUp, ""
		}
		return nil
	})
	if err == nil {
		b.config.Logger.InfoContext(ctx, "queued the kept events for a new subscriber", "subscriber", name, "events", queued)
	}
	return name, err
}
