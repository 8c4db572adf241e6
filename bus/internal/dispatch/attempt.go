package dispatch

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/retry"
)

// Request is an attempt to be made.
type Request struct {
	Endpoint *record.Endpoint
	Event    *record.Event
	// Payload is the event's in Version. That is empty if the application has none.
	Payload []byte
	Version string
	// Attempt is its number, from 1.
	Attempt int
	At      record.Time
	// Lease is the number of the lease that it is made under.
	Lease int64
	// Replayed is [record.Entry.Replayed].
	Replayed int64
	// Untimed says that the delivery is a replay, a backfill or a test, and so has no latency.
	Untimed bool
	// Timeout is the policy's.
	Timeout time.Duration
}

func (req *Request) key() record.Key {
	return record.Key{EventID: req.Event.ID, Endpoint: req.Endpoint.ID}
}

// SendFunc makes an attempt. It returns soon after ctx ends.
type SendFunc func(context.Context, Request) Response

// Response is how an attempt went.
type Response struct {
	// Err is nil for a success.
	Err error
	// Permanent says that no retry could succeed.
	Permanent bool
	// Declined says that no attempt was made, for what this process lacks.
	Declined bool
	// Outage says that none could be made, since a service is down.
	Outage bool
	// Receipt says that the success is that of a transaction in the outbox's database.
	Receipt bool
	// Unanswered says that no answer came at all.
	Unanswered bool
	StatusCode int
	Body       []byte
	RetryAfter time.Duration
	// Sent is the attempt's [record.Attempt.Request].
	Sent []byte
}

// attempt makes a job's attempt if it still should be made, and this process can.
func (d *Dispatcher) attempt(j job) record.Outcome {
	handedBack := record.Outcome{Lease: j.Number}
	ep, err := d.endpoint(j)
	if err != nil {
		d.storeFailed(err)
		return handedBack
	}
	if ep == nil || ep.Status != record.Active || time.Now().After(j.startBy) {
		return handedBack
	}
	if recalled, err := d.recalled(j); err != nil {
		d.storeFailed(err)
		return handedBack
	} else if recalled || time.Now().After(j.startBy) { // The check may have had to wait.
		return handedBack
	}
	policy, err := d.Policy(ep)
	if err = cmp.Or(ep.Unreadable, err); err != nil {
		return d.decline(j, err)
	}

	if err := d.reportStart(j); err != nil {
		d.storeFailed(err)
		return handedBack
	}
	req := Request{Endpoint: ep, Attempt: int(j.Attempt), Lease: j.Number, Timeout: policy.Timeout}
	if j.entry != nil {
		req.Replayed, req.Untimed = j.entry.Replayed, j.entry.Belated()
	}
	switch wanted, err := req.Shape(j.event, j.entry != nil && j.entry.Undecided, d.Version); {
	case err != nil:
		return d.decline(j, err)
	case !wanted:
		return record.Outcome{Lease: j.Number, Unwanted: true, Waited: time.Since(j.receivedAt)}
	case time.Now().After(j.startBy):
		return handedBack
	}
	send := d.Post
	if ep.Kind() == record.Subscriber {
		ctx, cancel := context.WithDeadline(d.admitting, j.startBy)
		defer cancel()
		if send, err = d.Admit(ctx, req); err != nil && ctx.Err() != nil {
			return handedBack
		} else if err != nil {
			return d.decline(j, err)
		}
	}
	req.At = d.Store.Now()
	outcome := d.Observe(d.work, req, func(ctx context.Context) record.Outcome { return d.send(ctx, j, send, req, policy) })
	if outcome.Status != "" {
		Log(d.work, d.Logger, req, outcome)
	}
	return outcome
}

func (d *Dispatcher) send(ctx context.Context, j job, send SendFunc, req Request, policy retry.Policy) record.Outcome {
	started := time.Now()
	// The attempt ends within its lease, even if the policy has changed since.
	timeout := min(policy.Timeout, j.endBy.Sub(started))
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()

	response := send(ctx, req)
	switch {
	case response.Outage:
		d.Logger.DebugContext(d.work, "a delivery waits for an outage to end", "delivery", j.ID(), "error", response.Err)
		outcome := Declined(j.Number, response.Err)
		outcome.Outage = true
		return outcome
	case response.Declined:
		return d.decline(j, response.Err)
	case !response.Unanswered:
	case d.work.Err() != nil:
		// A shutdown cut it short, which is not the endpoint's failure.
		return record.Outcome{Lease: j.Number}
	case ctx.Err() != nil && timeout < policy.Timeout:
		return d.decline(j, fmt.Errorf("the leading process allows less than the time-out of the policy %q", policy.Name))
	case ctx.Err() != nil:
		response.Err = fmt.Errorf("timed out: no answer within %v", timeout.Round(time.Millisecond))
	}
	outcome := Judge(req, j.entry, policy, response, req.At.Add(time.Since(started)))
	outcome.Waited = started.Sub(j.receivedAt)
	return outcome
}

// decline hands a lease back for what this process lacks.
func (d *Dispatcher) decline(j job, lack error) record.Outcome {
	d.Logger.InfoContext(d.work, "left a delivery to another process", "delivery", j.ID(), "error", lack)
	return Declined(j.Number, lack)
}

// endpoint returns a job's endpoint as it is now, or nil if it was deleted.
func (d *Dispatcher) endpoint(j job) (*record.Endpoint, error) {
	if !d.Directory.Current() {
		ctx, cancel := context.WithTimeout(sqldb.WithPriority(d.work), lease.StartWithin)
		defer cancel()
		if err := d.Directory.Sync(ctx); err != nil {
			return nil, err
		}
	}
	return d.Directory.Endpoint(j.Endpoint), nil
}

// recalled reports whether a job was cancelled or erased while it waited for its turn. That
// takes a new revision, so the store is seldom asked.
func (d *Dispatcher) recalled(j job) (recalled bool, err error) {
	if d.Directory.Revision() == j.revision {
		return false, nil
	}
	err = d.withStore(func(ctx context.Context) error {
		holds, err := d.Store.Queue().Holds(ctx, j.Key, j.Number)
		recalled = !holds
		return err
	})
	return recalled, err
}

// withStore runs a statement in its turn, within the time that a lease has to start.
func (d *Dispatcher) withStore(statement func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(sqldb.WithPriority(d.work), lease.StartWithin)
	defer cancel()
	return d.reads.Do(ctx, func() error { return statement(ctx) })
}
