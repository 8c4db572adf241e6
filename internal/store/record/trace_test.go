package record

import (
	"testing"

	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"
)

func TestStoredTraceIsStillATraceparent(t *testing.T) {
	const parent = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
	for _, state := range []string{"", "a=1,b-c=x-y"} {
		stored := JoinTrace(parent, state)
		if gotParent, gotState := SplitTrace(stored); gotParent != parent || gotState != state {
			t.Errorf("%s came back as %q and %q", stored, gotParent, gotState)
		}
		// This is how release 2 reads it.
		read := trace.SpanContextFromContext(propagation.TraceContext{}.Extract(t.Context(), propagation.MapCarrier{"traceparent": stored}))
		if read.SpanID().String() != "b7ad6b7169203331" || !read.IsSampled() {
			t.Errorf("%s was read as %+v", stored, read)
		}
	}
}
