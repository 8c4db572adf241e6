package telemetry

import (
	"context"

	"go.opentelemetry.io/otel/propagation"

	"github.com/hookbus/hookbus/internal/store/record"
)

const (
	parentHeader = "traceparent"
	stateHeader  = "tracestate"
	// maxStateLength is what W3C asks everyone to pass on. A longer state is left out.
	maxStateLength = 512
)

// Trace returns a W3C trace context as an event stores it, without what is malformed.
func Trace(parent, state string) string {
	if parent == "" {
		return ""
	}
	return traceOf(withTrace(context.Background(), parent, state))
}

func withTrace(ctx context.Context, parent, state string) context.Context {
	return propagation.TraceContext{}.Extract(ctx, propagation.MapCarrier{parentHeader: parent, stateHeader: state})
}

func traceOf(ctx context.Context) string {
	carrier := propagation.MapCarrier{}
	propagation.TraceContext{}.Inject(ctx, carrier)
	if len(carrier[stateHeader]) > maxStateLength {
		delete(carrier, stateHeader)
	}
	return record.JoinTrace(carrier[parentHeader], carrier[stateHeader])
}
