// Package telemetry turns what a bus does into OpenTelemetry spans and metrics.
//
// No label of a metric holds a tenant, an endpoint or an id, so the number of
// series is bounded by the catalogue and the subscribers.
package telemetry

import (
	"cmp"
	"context"
	"errors"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/trace"

	"github.com/hookbus/hookbus/bus/internal/dispatch"
	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
)

const scope = "github.com/hookbus/hookbus"

const (
	kindLabel       = attribute.Key("kind")
	subscriberLabel = attribute.Key("subscriber")
)

// Telemetry reports on one bus. Without a provider, each of its halves costs a
// comparison with nil.
type Telemetry struct {
	store   *store.Store
	tracer  trace.Tracer
	meter   metric.Meter
	metrics metrics
	// mode sets a test bus apart from a live one, whose providers it may share. It is empty for a live one.
	mode []attribute.KeyValue
}

type metrics struct {
	published, attempts      metric.Int64Counter
	repeated, gaps           metric.Int64Counter
	duration, latency        metric.Float64Histogram
	subscriberAttempts, lost metric.Int64Counter
}

// New returns a Telemetry. Either provider may be nil.
func New(s *store.Store, traces trace.TracerProvider, meters metric.MeterProvider) (*Telemetry, error) {
	t := &Telemetry{store: s}
	if s.Mode() == store.Test {
		t.mode = []attribute.KeyValue{attribute.String("mode", string(store.Test))}
	}
	if traces != nil {
		t.tracer = traces.Tracer(scope, trace.WithInstrumentationAttributes(t.mode...))
	}
	if meters == nil {
		return t, nil
	}
	t.meter = meters.Meter(scope)
	m := &t.metrics
	seconds := metric.WithUnit("s")
	buckets := metric.WithExplicitBucketBoundaries(.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 15, 60, 600, 3600, 86400)
	var errs [8]error
	m.published, errs[0] = t.meter.Int64Counter("hookbus.events.published", metric.WithUnit("{event}"),
		metric.WithDescription("Events written by Publish, or into a transaction that may yet roll back."))
	m.repeated, errs[6] = t.meter.Int64Counter("hookbus.events.repeated", metric.WithUnit("{event}"),
		metric.WithDescription("Events that were not stored because their idempotency key was taken, by whether their data was the same."))
	m.gaps, errs[7] = t.meter.Int64Counter("hookbus.members.missing", metric.WithUnit("{member}"),
		metric.WithDescription("Required members that a typed subscriber read as zero, since the payload lacked them."))
	m.attempts, errs[1] = t.meter.Int64Counter("hookbus.attempts", metric.WithUnit("{attempt}"),
		metric.WithDescription("Attempts, by what became of their deliveries."))
	m.duration, errs[2] = t.meter.Float64Histogram("hookbus.attempt.duration", seconds, buckets,
		metric.WithDescription("How long attempts took."))
	m.latency, errs[3] = t.meter.Float64Histogram("hookbus.delivery.latency", seconds, buckets,
		metric.WithDescription("The time from publishing to the end of the attempt that succeeded."))
	m.subscriberAttempts, errs[4] = t.meter.Int64Counter("hookbus.subscriber.attempts", metric.WithUnit("{attempt}"),
		metric.WithDescription("A subscriber's attempts, by what became of their deliveries."))
	m.lost, errs[5] = t.meter.Int64Counter("hookbus.deliveries.failed", metric.WithUnit("{delivery}"),
		metric.WithDescription("Deliveries that have ended as failed, with or without an attempt."))
	return t, errors.Join(errs[:]...)
}

// labels puts the mode on each measurement. An exporter may leave out the scope, and two buses' series would then collide.
func (t *Telemetry) labels(all ...attribute.KeyValue) metric.MeasurementOption {
	return metric.WithAttributes(append(all, t.mode...)...)
}

// Publish runs write in a span, whose context it stores with each event that has no trace.
func (t *Telemetry) Publish(ctx context.Context, events []record.Event, write func(context.Context, []record.Event) error) error {
	var span trace.Span
	if t.tracer != nil {
		ctx, span = t.tracer.Start(ctx, "hookbus publish", trace.WithSpanKind(trace.SpanKindProducer))
		defer span.End()
		own := traceOf(ctx)
		for i := range events {
			events[i].Trace = cmp.Or(events[i].Trace, own)
		}
	}

	err := write(ctx, events)

	if span != nil {
		span.SetAttributes(attribute.Int("messaging.batch.message_count", len(events)))
		span.SetAttributes(eventAttributes(&events[0])...)
		if err != nil {
			span.SetStatus(codes.Error, err.Error())
		}
	}
	if err != nil || t.meter == nil {
		return err
	}
	for i := range events {
		if events[i].Original == nil {
			t.metrics.published.Add(ctx, 1, t.labels(attribute.String("type", events[i].Type)))
		}
	}
	return nil
}

// Repeated counts an event whose idempotency key was taken.
func (t *Telemetry) Repeated(ctx context.Context, eventType string, otherData bool) {
	if t.meter == nil {
		return
	}
	data := "same"
	if otherData {
		data = "other"
	}
	t.metrics.repeated.Add(ctx, 1, t.labels(attribute.String("type", eventType), attribute.String("data", data)))
}

// Incomplete counts a member that a subscriber's struct requires, and that a payload lacks.
func (t *Telemetry) Incomplete(ctx context.Context, eventType, member string) {
	if t.meter != nil {
		t.metrics.gaps.Add(ctx, 1, t.labels(attribute.String("type", eventType), attribute.String("member", member)))
	}
}

// Attempt runs attempt in a span of the trace that published its event.
func (t *Telemetry) Attempt(ctx context.Context, req dispatch.Request, attempt func(context.Context) record.Outcome) record.Outcome {
	var span trace.Span
	if t.tracer != nil {
		// The span that Run was called in, if any, is no parent of an attempt.
		ctx = trace.ContextWithSpanContext(ctx, trace.SpanContext{})
		parent, state := record.SplitTrace(req.Event.Trace)
		ctx = withTrace(ctx, parent, state)
		ctx, span = t.tracer.Start(ctx, "hookbus attempt", trace.WithSpanKind(trace.SpanKindConsumer))
		defer span.End()
	}

	o := attempt(ctx)

	if span != nil {
		describeAttempt(span, req, o)
	}
	t.Attempted(ctx, req, o)
	return o
}

// Attempted measures an outcome, if it is that of an attempt.
func (t *Telemetry) Attempted(ctx context.Context, req dispatch.Request, o record.Outcome) {
	if t.meter == nil || o.Status == "" {
		return
	}
	kind, outcome := kindLabel.String(req.Endpoint.Kind().String()), attribute.String("outcome", outcomeName(o.Status))
	labels := t.labels(kind, outcome)
	t.metrics.attempts.Add(ctx, 1, labels)
	t.metrics.duration.Record(ctx, o.Attempt.Duration.Seconds(), labels)
	if name := req.Endpoint.Subscriber; name != "" {
		t.metrics.subscriberAttempts.Add(ctx, 1, t.labels(subscriberLabel.String(name), outcome))
	}
	if o.Status == record.Succeeded && !req.Untimed {
		latency := o.Attempt.At.Sub(record.PublishedAt(req.Event.ID)) + o.Attempt.Duration
		t.metrics.latency.Record(ctx, latency.Seconds(), t.labels(kind))
	}
}

// Lost counts deliveries that have ended as failed.
func (t *Telemetry) Lost(ctx context.Context, losses []schedule.Loss) {
	if t.meter == nil {
		return
	}
	for _, l := range losses {
		t.metrics.lost.Add(ctx, 1, t.lossLabels(l.Kind, l.Subscriber, l.Cause))
	}
}

// expectLosses starts their series at zero. Prometheus sees no increase in one that begins at 1.
func (t *Telemetry) expectLosses(ctx context.Context, kind record.Kind, subscriber string) {
	for _, cause := range schedule.Causes(kind) {
		t.metrics.lost.Add(ctx, 0, t.lossLabels(kind, subscriber, cause))
	}
}

func (t *Telemetry) lossLabels(kind record.Kind, subscriber string, cause schedule.Cause) metric.AddOption {
	return t.labels(kindLabel.String(kind.String()), subscriberLabel.String(subscriber), attribute.String("cause", string(cause)))
}

func describeAttempt(span trace.Span, req dispatch.Request, o record.Outcome) {
	span.SetAttributes(eventAttributes(req.Event)...)
	span.SetAttributes(attribute.Int("hookbus.attempt", req.Attempt), attribute.String("hookbus.outcome", outcomeName(o.Status)))
	if ep := req.Endpoint; ep.Kind() == record.Subscriber {
		span.SetAttributes(attribute.String("hookbus.subscriber", ep.Subscriber))
	} else {
		span.SetAttributes(attribute.String("hookbus.endpoint", ep.ID.String()))
	}
	if o.Attempt.StatusCode != 0 {
		span.SetAttributes(attribute.Int64("http.response.status_code", o.Attempt.StatusCode))
	}
	if o.Attempt.Error != "" {
		span.SetStatus(codes.Error, o.Attempt.Error)
	}
}

func eventAttributes(e *record.Event) []attribute.KeyValue {
	return []attribute.KeyValue{
		attribute.String("messaging.system", "hookbus"), attribute.String("messaging.message.id", e.ID),
		attribute.String("hookbus.tenant", e.Tenant), attribute.String("hookbus.type", e.Type),
	}
}

func outcomeName(status record.Status) string {
	switch status {
	case record.Pending:
		return "retrying"
	case record.Succeeded, record.Failed:
		return string(status)
	}
	return "interrupted"
}
