package contender

import (
	"context"
	"errors"
	"sync/atomic"
)

// replicas is several copies of a contender, which publish in turn. They share the
// database and the broker, and nothing in memory.
type replicas struct {
	all  []Sender
	turn atomic.Uint64
}

func startReplicas(ctx context.Context, name Name, config Config) (Sender, error) {
	r := new(replicas)
	for i := range config.Replicas {
		config.joining = config.joining || i > 0
		sender, err := start(ctx, name, config)
		if err != nil {
			return nil, err
		}
		r.all = append(r.all, sender)
	}
	return r, nil
}

func (r *replicas) next() Sender { return r.all[r.turn.Add(1)%uint64(len(r.all))] }

func (r *replicas) Publish(ctx context.Context, event Event) error {
	return r.next().Publish(ctx, event)
}

func (r *replicas) PublishBatch(ctx context.Context, events []Event) error {
	return r.next().PublishBatch(ctx, events)
}

func (r *replicas) PublishTx(ctx context.Context, events ...Event) error {
	return r.next().PublishTx(ctx, events...)
}

func (r *replicas) Close() (err error) {
	for _, sender := range r.all {
		err = errors.Join(err, sender.Close())
	}
	return err
}
