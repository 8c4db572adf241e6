package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/forwarder"
)

const (
	// source names the server in CloudEvents.
	source = "hookbus-server"
	// forwarderName is how the console lists the forwarder.
	forwarderName = "forward"
)

// forward has every tenant's events put on NATS. Without a prefix it removes the forwarder of an
// earlier run, whose work would otherwise pile up.
func forward(ctx context.Context, b *bus.Bus, broker broker, prefix string) error {
	if prefix != "" {
		config := forwarder.Config{Name: forwarderName, Types: []string{"*"}}
		if err := forwarder.ToJetStream(ctx, b, broker.JetStream(), prefix, config); err != nil {
			return fmt.Errorf("-forward: %w", err)
		}
		return nil
	}
	switch err := b.DeleteSubscriber(ctx, forwarderName); {
	case err == nil:
		slog.WarnContext(ctx, "events are no longer forwarded, since -forward is not set")
	case !errors.Is(err, bus.ErrNotFound):
		return err
	}
	return nil
}
