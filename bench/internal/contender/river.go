package contender

import (
	"context"
	"encoding/json"
	"fmt"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"
	"github.com/riverqueue/river/rivermigrate"
)

// riverSender is River with a job for each webhook and a worker that sends it.
type riverSender struct {
	pool   *pgxpool.Pool
	client *river.Client[pgx.Tx]
	// options are those of single jobs.
	options *river.InsertOpts
	// backlog sends the jobs of the queue behind.
	backlog atomic.Pointer[poster]
}

// riverQueue replaces River's defaults, which would hold it to a small part of its
// speed. River announces at most one insert for each cooldown, so the poll is short
// too: a job that went unannounced would otherwise wait for up to a second.
func riverQueue(config Config) (workers int, cooldown, poll time.Duration) {
	switch {
	case config.Untuned:
		return 256, river.FetchCooldownDefault, river.FetchPollIntervalDefault
	case config.ForLatency:
		return 256, time.Millisecond, 10 * time.Millisecond
	default:
		return 2000, 20 * time.Millisecond, 20 * time.Millisecond
	}
}

func startRiver(ctx context.Context, config Config) (Sender, error) {
	poster, err := newPoster(config)
	if err != nil {
		return nil, err
	}
	pool, err := openPostgres(ctx, config)
	if err != nil {
		return nil, err
	}
	driver := riverpgxv5.New(pool)
	migrator, err := rivermigrate.New(driver, &rivermigrate.Config{Logger: newLogger()})
	if err != nil {
		return nil, err
	}
	if _, err := migrator.Migrate(ctx, rivermigrate.DirectionUp, nil); err != nil {
		return nil, fmt.Errorf("create River's tables: %w", err)
	}

	r, workers := &riverSender{pool: pool}, river.NewWorkers()
	river.AddWorker(workers, river.WorkFunc(func(ctx context.Context, job *river.Job[Event]) error {
		// Not job.EncodedArgs, which PostgreSQL has reordered and spaced out.
		payload, err := json.Marshal(job.Args)
		if err != nil {
			return err
		}
		to := poster
		if job.Queue == behind {
			to = r.backlog.Load()
		}
		return to.post(ctx, strconv.FormatInt(job.ID, 10), payload)
	}))
	maxWorkers, cooldown, poll := riverQueue(config)
	r.client, err = river.NewClient(driver, &river.Config{
		Queues:            map[string]river.QueueConfig{river.QueueDefault: {MaxWorkers: maxWorkers}},
		FetchCooldown:     cooldown,
		FetchPollInterval: poll,
		JobTimeout:        -1, // The poster has its own.
		Workers:           workers,
		Logger:            newLogger(),
	})
	if err != nil {
		return nil, err
	}
	if config.Keyed {
		r.options = &river.InsertOpts{UniqueOpts: river.UniqueOpts{ByArgs: true}}
	}
	return r, r.client.Start(ctx)
}

func (r *riverSender) Publish(ctx context.Context, event Event) error {
	_, err := r.client.Insert(ctx, event, r.options)
	return err
}

func (r *riverSender) PublishTx(ctx context.Context, events ...Event) error {
	return pgx.BeginFunc(ctx, r.pool, func(tx pgx.Tx) (err error) {
		if len(events) == 1 {
			_, err = r.client.InsertTx(ctx, tx, events[0], r.options)
		} else {
			_, err = r.client.InsertManyFastTx(ctx, tx, jobsOf(events))
		}
		return err
	})
}

func (r *riverSender) PublishBatch(ctx context.Context, events []Event) error {
	_, err := r.client.InsertManyFast(ctx, jobsOf(events))
	return err
}

func jobsOf(events []Event) []river.InsertManyParams {
	jobs := make([]river.InsertManyParams, len(events))
	for i, event := range events {
		jobs[i].Args = event
	}
	return jobs
}

func (r *riverSender) Close() error {
	defer r.pool.Close()
	return r.client.Stop(context.Background())
}
