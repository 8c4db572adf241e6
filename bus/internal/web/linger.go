package web

import (
	"net/http"
	"time"
)

// Linger returns how long a handler may wait before it answers, up to what it wants. It puts the
// server's WriteTimeout off by that much. Where it cannot, or the request's context has a deadline,
// the wait is cut to fit.
func (r *Request) Linger(want time.Duration) time.Duration {
	// within leaves some of a limit for the work before and after the wait.
	within := func(limit time.Duration) time.Duration { return max(0, min(want, limit-min(limit/4, 2*time.Second))) }
	if deadline, ok := r.Context().Deadline(); ok {
		want = within(time.Until(deadline))
	}
	server, ok := r.Context().Value(http.ServerContextKey).(*http.Server)
	if ok && server.WriteTimeout > 0 && r.control.SetWriteDeadline(time.Now().Add(want+server.WriteTimeout)) != nil {
		return within(server.WriteTimeout) // A middleware has wrapped the writer, without an Unwrap method.
	}
	return want
}
