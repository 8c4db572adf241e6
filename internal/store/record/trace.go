package record

import "strings"

// traceParentLength is that of version 00, whose fields every later version begins with.
const traceParentLength = len("00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01")

// JoinTrace returns a traceparent of version 00 and its tracestate as one text. With a state,
// that is a traceparent of a later version, whose extra field any reader of one passes over.
func JoinTrace(parent, state string) string {
	if parent == "" || state == "" {
		return parent
	}
	return "01" + parent[2:] + "-" + state
}

// SplitTrace reverses [JoinTrace].
func SplitTrace(trace string) (parent, state string) {
	if len(trace) <= traceParentLength || !strings.HasPrefix(trace, "01") {
		return trace, ""
	}
	return "00" + trace[2:traceParentLength], trace[traceParentLength+1:]
}
