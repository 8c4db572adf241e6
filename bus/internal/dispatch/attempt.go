package dispatch

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/retry"
)

// maxErrorLength is how much of an error's text the log keeps.
const maxErrorLength = 1024

// Request is an attempt to be made.
type Request struct {
	Endpoint *store.Endpoint
	Event    *store.Event
	// Attempt is its number, from 1.
	Attempt int
	At      store.Time
}

// Response is how an attempt went.
type Response struct {
	// Err is nil for a success.
	Err error
	// Permanent says that no retry could succeed.
	Permanent bool
	// Unanswered says that no answer came at all.
	Unanswered bool
	StatusCode int
	Body       []byte
	RetryAfter time.Duration
}

var errErased = errors.New("the event has been erased")

// attempt makes a job's attempt if it still should be made.
func (d *Dispatcher) attempt(j job) store.Outcome {
	handedBack := store.Outcome{Lease: j.Number}
	ep, err := d.endpoint(j)
	if err != nil {
		d.storeFailed(err)
		return handedBack
	}
	start := d.Store.Now()
	if ep == nil || ep.Status != store.Active || start > j.startBy {
		return handedBack
	}

	var outcome store.Outcome
	if j.event == nil {
		outcome = judge(j, retry.Policy{}, Response{Err: errErased, Permanent: true}, start, start)
	} else {
		req := Request{Endpoint: ep, Event: j.event, Attempt: int(j.Attempt), At: start}
		outcome = d.Observe(d.work, req, func(ctx context.Context) store.Outcome { return d.send(ctx, j, req) })
	}
	if outcome.Status != "" {
		d.log(j, ep, outcome)
	}
	return outcome
}

func (d *Dispatcher) send(ctx context.Context, j job, req Request) store.Outcome {
	policy, err := d.Policy(req.Endpoint)
	if err != nil {
		return judge(j, policy, Response{Err: err}, req.At, req.At)
	}
	// The attempt ends within its lease, even if the policy has changed since.
	timeout := min(policy.Timeout, j.Until.Sub(req.At)-lease.RecordWithin)
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()

	response := d.Send(ctx, req)
	switch {
	case !response.Unanswered:
	case d.work.Err() != nil:
		// A shutdown cut it short, which is not the endpoint's failure.
		return store.Outcome{Lease: j.Number}
	case ctx.Err() != nil:
		response.Err = fmt.Errorf("timed out: no answer within %v", timeout.Round(time.Millisecond))
	}
	return judge(j, policy, response, req.At, d.Store.Now())
}

// endpoint returns a job's endpoint as it is now, or nil if it was deleted.
func (d *Dispatcher) endpoint(j job) (*store.Endpoint, error) {
	directory := d.Store.Directory()
	if !directory.Current(0) {
		ctx, cancel := context.WithTimeout(d.work, lease.StartWithin)
		defer cancel()
		if err := directory.Sync(ctx, 0); err != nil {
			return nil, err
		}
	}
	return directory.Endpoint(j.Endpoint), nil
}

// judge decides by the policy what follows an attempt.
func judge(j job, policy retry.Policy, r Response, start, end store.Time) store.Outcome {
	o := store.Outcome{
		Lease:      j.Number,
		Status:     store.Succeeded,
		Unanswered: r.Unanswered,
		Waited:     start.Sub(j.heldAt),
		Attempt: store.Attempt{
			Number: j.Attempt, At: start, Duration: max(0, end.Sub(start)), StatusCode: int64(r.StatusCode), Response: r.Body,
		},
	}
	if r.Err == nil {
		return o
	}
	o.Status, o.Attempt.Error = store.Failed, storable(r.Err.Error())
	o.Gone = r.StatusCode == http.StatusGone && policy.DisableOnGone
	if o.Gone || r.Permanent {
		o.Reason = o.Attempt.Error
		return o
	}

	first := j.FirstAttemptAt
	if first == 0 {
		first = start
	}
	if delay, ok := policy.Next(retry.Failure{Attempt: int(j.Attempt), Age: end.Sub(first), RetryAfter: r.RetryAfter}); ok {
		o.Status, o.RetryAt = store.Pending, end.Add(delay)
	} else {
		o.Reason = fmt.Sprintf("no attempt is left after %d; the last: %s", j.Attempt, o.Attempt.Error)
	}
	return o
}

// storable returns text that any database takes. An outcome that could not be
// stored would hold up every other in its round.
func storable(s string) string {
	s = strings.ToValidUTF8(s[:min(len(s), maxErrorLength)], "\uFFFD")
	return strings.ReplaceAll(s, "\x00", "\uFFFD")
}

func (d *Dispatcher) log(j job, ep *store.Endpoint, o store.Outcome) {
	level := slog.LevelDebug
	switch o.Status {
	case store.Pending:
		level = slog.LevelInfo
	case store.Failed:
		level = slog.LevelWarn
	default:
	}
	if !d.Logger.Enabled(d.work, level) {
		return
	}
	attrs := []slog.Attr{slog.String("delivery", j.ID()), slog.String("event", j.EventID)}
	if j.event != nil {
		attrs = append(attrs, slog.String("tenant", j.event.Tenant), slog.String("type", j.event.Type))
	}
	if ep.ID.IsSubscriber() {
		attrs = append(attrs, slog.String("subscriber", ep.Subscriber))
	} else {
		attrs = append(attrs, slog.String("endpoint", ep.ID.String()), slog.Int64("statusCode", o.Attempt.StatusCode))
	}
	attrs = append(attrs,
		slog.Int64("attempt", j.Attempt), slog.Duration("duration", o.Attempt.Duration), slog.String("status", string(o.Status)))
	if o.Attempt.Error != "" {
		attrs = append(attrs, slog.String("error", o.Attempt.Error))
	}
	if o.Status == store.Pending {
		attrs = append(attrs, slog.Time("nextAttemptAt", o.RetryAt.UTC()))
	}
	d.Logger.LogAttrs(d.work, level, "attempt", attrs...)
}
