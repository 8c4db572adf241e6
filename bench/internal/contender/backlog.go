package contender

import (
	"context"
	"fmt"

	"github.com/riverqueue/river"

	"github.com/hookbus/hookbus/bench/internal/receiver"
	"github.com/hookbus/hookbus/bus"
)

// behind names the tenant that has a backlog, and River's queue for it.
const behind = "behind"

// HoldBacklog stores events of one more tenant, for the receiver to. They wait until unblock is called.
func HoldBacklog(ctx context.Context, sender Sender, config Config, to receiver.Remote, events int) (unblock func() error, _ error) {
	if b, ok := BusOf(sender); ok {
		return b.holdBacklog(ctx, to, events)
	}
	config.Receiver = to
	return holdRiverBacklog(ctx, sender, config, events)
}

func (b *Bus) holdBacklog(ctx context.Context, to receiver.Remote, events int) (unblock func() error, _ error) {
	ep, err := b.bus.AddEndpoint(ctx, bus.Endpoint{Tenant: behind, URL: to.URL, Secret: to.Secret, Status: bus.EndpointPaused})
	if err != nil {
		return nil, err
	}
	var ids []string
	for left := events; left > 0; left -= BatchSize {
		batch := b.publications(NewEvents(min(left, BatchSize))...)
		for i := range batch {
			batch[i].Tenant = behind
		}
		if ids, err = b.bus.PublishBatch(ctx, batch); err != nil {
			return nil, err
		}
	}
	unblock = func() error {
		_, err := b.bus.UpdateEndpoint(ctx, behind, ep.ID, func(ep *bus.Endpoint) { ep.Status = bus.EndpointActive })
		return err
	}
	return unblock, (&Clog{bus: b.bus}).await(ctx, bus.DeliveryQuery{Tenant: behind, EventID: ids[len(ids)-1], Status: bus.DeliveryPending})
}

// holdRiverBacklog gives the backlog a queue of its own, which is the best that River can do.
// In the same queue, every other job would wait for all of it.
func holdRiverBacklog(ctx context.Context, sender Sender, config Config, events int) (unblock func() error, _ error) {
	all, ok := sender.(*replicas)
	if !ok {
		return nil, fmt.Errorf("%T has no replicas", sender)
	}
	post, err := newPoster(config)
	if err != nil {
		return nil, err
	}
	var rivers []*riverSender
	for _, replica := range all.all {
		r, ok := replica.(*riverSender)
		if !ok {
			return nil, fmt.Errorf("%T cannot hold a backlog", replica)
		}
		rivers = append(rivers, r)
		r.backlog.Store(post)
	}
	for left := events; left > 0; left -= BatchSize {
		jobs := jobsOf(NewEvents(min(left, BatchSize)))
		for i := range jobs {
			jobs[i].InsertOpts = &river.InsertOpts{Queue: behind}
		}
		if _, err := rivers[0].client.InsertManyFast(ctx, jobs); err != nil {
			return nil, err
		}
	}
	return func() error {
		for _, r := range rivers {
			if err := r.client.Queues().Add(behind, river.QueueConfig{MaxWorkers: Connections}); err != nil {
				return err
			}
		}
		return nil
	}, nil
}
