package store

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/hookbus/hookbus/internal/store/record"
)

// commandBatch is how many deliveries a command names. Another tenant's event waits for its
// round, but for no more: a job has one command out at a time, and the leader polls between any two.
const commandBatch = 100

// Job is a change to many of one endpoint's deliveries, which is made a batch at a time.
type Job struct {
	Endpoint record.EndpointID
	// Tenant, if set, leaves the deliveries of other tenants alone.
	Tenant string
	record.Period
	// DryRun changes nothing, and only counts.
	DryRun bool
	// Count is given the number of deliveries that each batch has changed.
	Count func(int)
	// Skip is told of each delivery that cannot be changed now. If it returns an error, the job ends.
	Skip func(error) error
}

func (j Job) covers(tenant string) bool { return j.Tenant == "" || j.Tenant == tenant }

// run applies a verb to the job's deliveries of the events, in order, or in a dry run only counts them.
func (c *Commander) run(ctx context.Context, job Job, verb record.Verb, eventIDs []string) error {
	if job.DryRun {
		if len(eventIDs) > 0 {
			job.Count(len(eventIDs))
		}
		return nil
	}
	for ids := range slices.Chunk(eventIDs, commandBatch) {
		keys := make([]record.Key, len(ids))
		for i, id := range ids {
			keys[i] = record.Key{EventID: id, Endpoint: job.Endpoint}
		}
		if err := c.giveInParts(ctx, job, verb, keys); err != nil {
			return err
		}
	}
	return nil
}

// giveInParts goes on without the deliveries that the leader refuses, which it finds by halves.
func (c *Commander) giveInParts(ctx context.Context, job Job, verb record.Verb, keys []record.Key) error {
	give := c.try
	if len(keys) == 1 {
		give = c.persist
	}
	answer, err := give(ctx, record.Command{Verb: verb, Keys: keys})
	if answer.Count > 0 {
		job.Count(answer.Count)
	}
	switch {
	case !errors.Is(err, ErrUnchanged):
		return err
	case len(keys) == 1:
		return job.Skip(fmt.Errorf("%s: %w", keys[0].ID(), err))
	}
	if err := c.giveInParts(ctx, job, verb, keys[:len(keys)/2]); err != nil {
		return err
	}
	return c.giveInParts(ctx, job, verb, keys[len(keys)/2:])
}
