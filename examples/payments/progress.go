package main

import (
	"context"
	"fmt"
	"log/slog"
	"time"
)

var started = time.Now()

// narrate prints one line, after the time since the program started.
func narrate(format string, args ...any) {
	fmt.Printf("%6.3fs  %s\n", time.Since(started).Seconds(), fmt.Sprintf(format, args...))
}

// endpointNames holds whose each endpoint is, by its id.
type endpointNames map[string]string

// attemptPrinter is a [slog.Handler] that narrates the bus's records named
// "attempt", and passes on the rest.
type attemptPrinter struct {
	names endpointNames
	rest  slog.Handler
}

// Enabled is always true, since an attempt that succeeds is logged at Debug.
func (attemptPrinter) Enabled(context.Context, slog.Level) bool { return true }

func (p attemptPrinter) Handle(ctx context.Context, record slog.Record) error {
	switch {
	case record.Message == "attempt":
		p.print(record)
	case p.rest.Enabled(ctx, record.Level):
		return p.rest.Handle(ctx, record)
	}
	return nil
}

func (p attemptPrinter) WithAttrs(attrs []slog.Attr) slog.Handler {
	p.rest = p.rest.WithAttrs(attrs)
	return p
}

func (p attemptPrinter) WithGroup(name string) slog.Handler {
	p.rest = p.rest.WithGroup(name)
	return p
}

func (p attemptPrinter) print(record slog.Record) {
	attrs := make(map[string]slog.Value)
	for attr := range record.Attrs {
		attrs[attr.Key] = attr.Value
	}
	to, outcome := p.names[attrs["endpoint"].String()], "accepted with "+attrs["statusCode"].String()
	if subscriber, ok := attrs["subscriber"]; ok {
		to, outcome = subscriber.String(), "succeeded"
	}
	if err, failed := attrs["error"]; failed {
		outcome = err.String()
	}
	if next, ok := attrs["nextAttemptAt"]; ok {
		outcome += fmt.Sprintf("; again in %v", next.Time().Sub(record.Time).Round(time.Second))
	}
	narrate("  attempt %v  %-24v -> %-12s  %s", attrs["attempt"], attrs["type"], to, outcome)
}
