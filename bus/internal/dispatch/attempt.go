package dispatch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/retry"
)

const (
	// maxErrorLength is how much of an error's text the log keeps.
	maxErrorLength = 1024
	// declinePause keeps a lease from circling at full speed under a leader of release 1,
	// which grants it again at once.
	declinePause = 20 * time.Millisecond
	// noText stands in for an error's text that is empty, which would mean no error.
	noText = "an error without a text"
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
	// Replayed is [record.Entry.Replayed], for a subscriber.
	Replayed int64
	// Timeout is the policy's.
	Timeout time.Duration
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

var errNoEvent = errors.New("the store does not have the event")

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
	if j.event == nil {
		err = errNoEvent
	}
	if err = cmp.Or(ep.Unreadable, err); err != nil {
		return d.decline(j, err)
	}

	if err := d.reportStart(j); err != nil {
		d.storeFailed(err)
		return handedBack
	}
	req := Request{Endpoint: ep, Event: &j.event.Event, Attempt: int(j.Attempt), Lease: j.Number, Timeout: policy.Timeout}
	switch wanted, err := d.shape(j, &req); {
	case err != nil:
		return d.decline(j, err)
	case !wanted:
		return record.Outcome{Lease: j.Number, Unwanted: true, Waited: time.Since(j.receivedAt)}
	case time.Now().After(j.startBy):
		return handedBack
	}
	if j.entry != nil {
		req.Replayed = j.entry.Replayed
	}
	send := d.Post
	if ep.ID.IsSubscriber() {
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
		d.log(j, ep, outcome)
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
		return record.Outcome{Lease: j.Number, Declined: cmp.Or(storable(response.Err.Error()), noText), Outage: true}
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
	outcome := judge(j, policy, response, req.At, req.At.Add(time.Since(started)))
	outcome.Waited = started.Sub(j.receivedAt)
	return outcome
}

// decline hands a lease back for what this process lacks.
func (d *Dispatcher) decline(j job, lack error) record.Outcome {
	d.Logger.InfoContext(d.work, "left a delivery to another process", "delivery", j.ID(), "error", lack)
	sleep(d.work, declinePause)
	return record.Outcome{Lease: j.Number, Declined: storable(lack.Error())}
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

// judge decides by the policy what follows an attempt.
func judge(j job, policy retry.Policy, r Response, start, end record.Time) record.Outcome {
	o := record.Outcome{
		Lease:      j.Number,
		Status:     record.Succeeded,
		Unanswered: r.Unanswered,
		Attempt: record.Attempt{
			Number: j.Attempt, At: start, Duration: max(0, end.Sub(start)), StatusCode: int64(r.StatusCode),
			Response: r.Body, Request: r.Sent,
		},
	}
	if r.Err == nil {
		if r.Receipt {
			o.Receipt = j.Key
		}
		return o
	}
	// In the log, only a success has no error.
	o.Status, o.Attempt.Error = record.Failed, cmp.Or(storable(r.Err.Error()), noText)
	o.Gone = r.StatusCode == http.StatusGone && policy.DisableOnGone
	if o.Gone || r.Permanent {
		if o.Reason = o.Attempt.Error; o.Reason == record.CancelReason {
			o.Reason = "the handler said: " + o.Reason // Or it would pass for cancelled, and no replay would find it.
		}
		return o
	}

	entry := cmp.Or(j.entry, new(record.Entry))
	failure := retry.Failure{Attempt: int(j.Attempt - entry.Extra), Age: end.Sub(cmp.Or(j.FirstAttemptAt, start)), RetryAfter: r.RetryAfter}
	if start < entry.PlannedAt {
		// A flush has added this attempt. The planned one is still to come, unless Retry-After puts it off.
		policy.Delays, policy.Jitter, policy.MaxAge = []time.Duration{max(entry.PlannedAt.Sub(end), 0)}, 0, 0
		failure.Attempt = 1
	}
	if delay, ok := policy.Next(failure); ok {
		o.Status, o.RetryAt = record.Pending, end.Add(delay)
	} else {
		o.Reason = fmt.Sprintf("no attempt is left after %d; the last: %s", j.Attempt, o.Attempt.Error)
	}
	return o
}

// storable returns text that any database takes.
func storable(s string) string {
	s = strings.ToValidUTF8(s[:min(len(s), maxErrorLength)], "\uFFFD")
	return strings.ReplaceAll(s, "\x00", "\uFFFD")
}

func (d *Dispatcher) log(j job, ep *record.Endpoint, o record.Outcome) {
	level := slog.LevelDebug
	switch o.Status {
	case record.Pending:
		level = slog.LevelInfo
	case record.Failed:
		level = slog.LevelWarn
	default:
	}
	if !d.Logger.Enabled(d.work, level) {
		return
	}
	attrs := []slog.Attr{
		slog.String("delivery", j.ID()), slog.String("event", j.EventID), slog.String("tenant", j.event.Tenant), slog.String("type", j.event.Type),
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
	if o.Status == record.Pending {
		attrs = append(attrs, slog.Time("nextAttemptAt", o.RetryAt.UTC()))
	}
	d.Logger.LogAttrs(d.work, level, "attempt", attrs...)
}
