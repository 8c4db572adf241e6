package system_test

import (
	"context"
	"fmt"
	"testing"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

func TestOneTraceRunsFromPublishToEachAttempt(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		spans := tracetest.NewSpanRecorder()
		provider := sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans))
		w.Config.TracerProvider = provider
		publisher, b := rig.New(t, w.Process()), rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.FailFirst(1)), Policy: rig.Quick})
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
			rig.Equal(t, "the trace of "+span.Name(), span.SpanContext().TraceID(), request.SpanContext().TraceID())
		}
		var got []string
		for _, span := range spans.Ended() {
			got = append(got, fmt.Sprint(names[span.Parent().SpanID()], " > ", span.Name(), " ", span.Status().Code))
		}
		rig.EqualList(t, "spans", rig.Sorted(got), " > request Unset", "hookbus attempt > book Unset", "hookbus publish > hookbus attempt Error",
			"hookbus publish > hookbus attempt Unset", "hookbus publish > hookbus attempt Unset", "request > hookbus publish Unset")
	})
}
