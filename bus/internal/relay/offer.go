package relay

import (
	"context"
	"sync"
	"time"

	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// offerer stores the scheduler's offers beside the rounds. One that is lost with its
// process is made again in the next term.
type offerer struct {
	relay *Relay
	wake  chan struct{}

	mu      sync.Mutex
	waiting []record.EndpointID
}

func newOfferer(r *Relay) *offerer { return &offerer{relay: r, wake: make(chan struct{}, 1)} }

func (o *offerer) add(endpoints []record.EndpointID) {
	if len(endpoints) == 0 {
		return
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.waiting = append(o.waiting, endpoints...)
	signal(o.wake)
}

func (o *offerer) take() (endpoints []record.EndpointID) {
	o.mu.Lock()
	defer o.mu.Unlock()
	endpoints, o.waiting = o.waiting, nil
	return endpoints
}

func (o *offerer) run(ctx context.Context) {
	s := o.relay.Store
	var prunedAt time.Time
	for failures := 0; sleep(ctx, schedule.Forever, o.wake); {
		endpoints := o.take()
		if len(endpoints) == 0 {
			continue
		}
		step, cancel := context.WithTimeout(sqldb.WithPriority(ctx), stepTimeout)
		err := s.Offer(step, endpoints)
		if err != nil {
			o.add(endpoints)
			failures++
			sleep(ctx, retryDelay(failures), nil)
		} else if failures = 0; time.Since(prunedAt) > store.OfferLife {
			err, prunedAt = s.PruneOffers(step), time.Now()
		}
		cancel()
		o.relay.upkeep.check(ctx, "tell waiting pulls of their deliveries", err)
	}
}
