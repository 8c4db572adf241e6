package main

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/bus/portal"
)

const healthTimeout = 3 * time.Second

func routes(b *bus.Bus, desk *alerts.Desk, a *access[portal.Principal], metrics http.Handler) (*http.ServeMux, error) {
	site, err := portal.New(b, portal.Config{
		Name:         "hookbus",
		Authenticate: a.authenticate,
		Sections:     []portal.Section{desk.Section()},
	})
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	mux.Handle("/", site)
	mux.HandleFunc("GET /signin", a.signIn)
	mux.Handle("GET /healthz", healthz(b))
	mux.Handle("GET /metrics", metrics)
	return mux, nil
}

// healthz needs no credentials, so it names the part that fails and logs the cause.
func healthz(b *bus.Bus) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), healthTimeout)
		defer cancel()
		var problem string
		h := b.Health(ctx)
		switch {
		case h.Store != nil:
			problem = "the store is out of reach"
		case h.Broker != nil:
			problem = "the broker is not carrying work"
		case h.Relay != nil:
			problem = "no process is relaying"
		default:
			fmt.Fprintln(w, "ok")
			return
		}
		slog.WarnContext(ctx, "unhealthy", "error", h.Err())
		http.Error(w, problem, http.StatusServiceUnavailable)
	}
}
