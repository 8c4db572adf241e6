package dispatch

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/retry"
)

const (
	// maxErrorLength is how much of an error's text the log keeps.
	maxErrorLength = 1024
	// noText stands in for an error's text that is empty, which would mean no error.
	noText = "an error without a text"
)

// Declined returns the outcome of a lease that is handed back for what this process lacks.
func Declined(lease int64, lack error) record.Outcome {
	return record.Outcome{Lease: lease, Declined: cmp.Or(storable(lack.Error()), noText)}
}

// Judge decides by the policy what follows an attempt. The entry may be nil if it has no past.
func Judge(req Request, entry *record.Entry, policy retry.Policy, r Response, end record.Time) record.Outcome {
	start, number := req.At, int64(req.Attempt)
	o := record.Outcome{
		Lease:      req.Lease,
		Status:     record.Succeeded,
		Unanswered: r.Unanswered,
		Attempt: record.Attempt{
			Number: number, At: start, Duration: max(0, end.Sub(start)), StatusCode: int64(r.StatusCode),
			Response: r.Body, Request: r.Sent,
		},
	}
	if r.Err == nil {
		if r.Receipt {
			o.Receipt = req.key()
		}
		return o
	}
	// In the log, only a success has no error.
	o.Status, o.Attempt.Error = record.Failed, cmp.Or(storable(r.Err.Error()), noText)
	o.Gone = r.StatusCode == http.StatusGone && policy.DisableOnGone
	if o.Gone || r.Permanent {
		if o.Reason = o.Attempt.Error; o.Reason == record.CancelReason || o.Reason == record.ErasedReason {
			o.Reason = "the handler said: " + o.Reason // Or it would pass for cancelled, and no replay would find it.
		}
		return o
	}

	entry = cmp.Or(entry, new(record.Entry))
	failure := retry.Failure{Attempt: int(number - entry.Extra), Age: end.Sub(cmp.Or(entry.FirstAttemptAt, start)), RetryAfter: r.RetryAfter}
	if start < entry.PlannedAt {
		// A flush has added this attempt. The planned one is still to come, unless Retry-After puts it off.
		policy.Delays, policy.Jitter, policy.MaxAge = []time.Duration{max(entry.PlannedAt.Sub(end), 0)}, 0, 0
		failure.Attempt = 1
	}
	if delay, ok := policy.Next(failure); ok {
		o.Status, o.RetryAt = record.Pending, end.Add(delay)
	} else {
		o.Reason = fmt.Sprintf("no attempt is left after %d; the last: %s", number, o.Attempt.Error)
	}
	return o
}

// storable returns text that any database takes.
func storable(s string) string {
	s = strings.ToValidUTF8(s[:min(len(s), maxErrorLength)], "\uFFFD")
	return strings.ReplaceAll(s, "\x00", "\uFFFD")
}

// Log writes the record of an attempt.
func Log(ctx context.Context, logger *slog.Logger, req Request, o record.Outcome) {
	level := slog.LevelDebug
	switch o.Status {
	case record.Pending:
		level = slog.LevelInfo
	case record.Failed:
		level = slog.LevelWarn
	default:
	}
	if !logger.Enabled(ctx, level) {
		return
	}
	ep, e := req.Endpoint, req.Event
	attrs := []slog.Attr{
		slog.String("delivery", req.key().ID()), slog.String("event", e.ID), slog.String("tenant", e.Tenant), slog.String("type", e.Type),
	}
	if ep.Kind() == record.Subscriber {
		attrs = append(attrs, slog.String("subscriber", ep.Subscriber))
	} else {
		attrs = append(attrs, slog.String("endpoint", ep.ID.String()), slog.Int64("statusCode", o.Attempt.StatusCode))
	}
	attrs = append(attrs,
		slog.Int("attempt", req.Attempt), slog.Duration("duration", o.Attempt.Duration), slog.String("status", string(o.Status)))
	if o.Attempt.Error != "" {
		attrs = append(attrs, slog.String("error", o.Attempt.Error))
	}
	if o.Status == record.Pending {
		attrs = append(attrs, slog.Time("nextAttemptAt", o.RetryAt.UTC()))
	}
	logger.LogAttrs(ctx, level, "attempt", attrs...)
}
