package bus_test

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"
	"go.opentelemetry.io/otel/attribute"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestOneTraceRunsFromPublishToEachAttempt(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		spans := tracetest.NewSpanRecorder()
		provider := sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans))
		w.config.TracerProvider = provider
		publisher, b := rig.New(t, w.process()), rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", rig.FailFirst(1)), Policy: rig.Quick})
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", func(ctx context.Context, _ bus.Message[rig.Note]) error {
			_, span := provider.Tracer("app").Start(ctx, "book")
			span.End()
			return nil
		}))

		ctx, request := provider.Tracer("app").Start(t.Context(), "request")
		_, err := publisher.Publish(ctx, rig.Tenant, rig.Note{})
		b.Check(err)
		request.End()
		b.Settle()

		names := make(map[trace.SpanID]string)
		for _, span := range spans.Ended() {
			names[span.SpanContext().SpanID()] = span.Name()
			equal(t, "the trace of "+span.Name(), span.SpanContext().TraceID(), request.SpanContext().TraceID())
		}
		var got []string
		for _, span := range spans.Ended() {
			got = append(got, fmt.Sprint(names[span.Parent().SpanID()], " > ", span.Name(), " ", span.Status().Code))
		}
		equalList(t, "spans", sorted(got), " > request Unset", "hookbus attempt > book Unset", "hookbus publish > hookbus attempt Error",
			"hookbus publish > hookbus attempt Unset", "hookbus publish > hookbus attempt Unset", "request > hookbus publish Unset")
	})
}

func TestMetrics(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		reader := sdkmetric.NewManualReader()
		w.config.MeterProvider = sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader))
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/flaky", rig.FailFirst(1)), Format: "conto", Events: []string{"agent.*"}})
		b.Add(bus.Endpoint{URL: w.rx.On("/down", rig.FailFirst(9)), Format: "conto", Events: []string{"agent.*"}})
		b.Send(events.AgentFrozen{}, bus.IdempotencyKey("once"))
		b.Send(events.AgentFrozen{}, bus.IdempotencyKey("once"))
		b.Send(events.AgentFrozen{AgentID: "other"}, bus.IdempotencyKey("once"))
		_, err := b.Publish(t.Context(), rig.Tenant, events.AgentFrozen{AgentID: "other"}, bus.StrictIdempotencyKey("once"))
		wantError(t, "a strict key", err, "", bus.ErrKeyReused)
		b.Settle()
		w.broker.instead(func(string, []*message.Message) error { return io.EOF })
		b.Send(events.AgentUnfrozen{})
		pass(time.Minute)

		equalList(t, "metrics", slices.DeleteFunc(measured(t, b, reader), func(line string) bool { return strings.HasSuffix(line, "} 0") }),
			"hookbus.attempt.duration{kind=endpoint,outcome=failed} 1 in 0 s",
			"hookbus.attempt.duration{kind=endpoint,outcome=retrying} 3 in 0 s",
			"hookbus.attempt.duration{kind=endpoint,outcome=succeeded} 1 in 0 s",
			"hookbus.attempts{kind=endpoint,outcome=failed} 1",
			"hookbus.attempts{kind=endpoint,outcome=retrying} 3",
			"hookbus.attempts{kind=endpoint,outcome=succeeded} 1",
			"hookbus.backlog.age{} 60",
			"hookbus.backlog{} 2",
			"hookbus.deliveries.failed{cause=attempts,kind=endpoint,subscriber=} 1",
			"hookbus.delivery.latency{kind=endpoint} 1 in 1 s",
			"hookbus.events.published{type=agent.frozen} 1",
			"hookbus.events.published{type=agent.unfrozen} 1",
			"hookbus.events.repeated{data=other,type=agent.frozen} 2",
			"hookbus.events.repeated{data=same,type=agent.frozen} 1",
			"hookbus.health{part=held} 1",
			"hookbus.health{part=store} 1",
		)
	})
}

// measured returns a line for each series, sorted.
func measured(t *testing.T, b *rig.Rig, reader sdkmetric.Reader) (got []string) {
	var collected metricdata.ResourceMetrics
	b.Check(reader.Collect(t.Context(), &collected))
	ours := slices.IndexFunc(collected.ScopeMetrics, func(s metricdata.ScopeMetrics) bool { return strings.HasSuffix(s.Scope.Name, "/hookbus") })
	for _, m := range collected.ScopeMetrics[ours].Metrics {
		add := func(labels attribute.Set, value any) {
			got = append(got, fmt.Sprintf("%s{%s} %v", m.Name, labels.Encoded(attribute.DefaultEncoder()), value))
		}
		switch data := m.Data.(type) {
		case metricdata.Sum[int64]:
			for _, p := range data.DataPoints {
				add(p.Attributes, p.Value)
			}
		case metricdata.Gauge[int64]:
			for _, p := range data.DataPoints {
				add(p.Attributes, p.Value)
			}
		case metricdata.Gauge[float64]:
			for _, p := range data.DataPoints {
				add(p.Attributes, math.Round(p.Value))
			}
		case metricdata.Histogram[float64]:
			for _, p := range data.DataPoints {
				add(p.Attributes, fmt.Sprintf("%d in %.0f s", p.Count, p.Sum))
			}
		}
	}
	return sorted(got)
}
