package consumer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/cenkalti/backoff/v4"
	"golang.org/x/time/rate"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/received"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/cloudevent"
)

// Config configures a consumer. It needs Name and Types.
//
// A live bus takes no event whose attribute "test" is true, and one in test mode takes no other.
type Config struct {
	// Name is the same in all replicas of a service. On JetStream it is that of the durable
	// consumer, which remembers how far they have got. In test mode that gets "-test" added, so that
	// neither mode acknowledges what the other has yet to store.
	Name string
	// Types are the patterns, as in [events.Match], of the types to take. Any other event is
	// acknowledged and dropped. One that matches, but is not in the bus's catalogue, is set aside.
	Types []string
	// Tenant is for the events that have no attribute "tenant". Without it, those are set aside.
	Tenant string
	// Version is the one of the bus's versions that an event is taken to have, if it names none
	// that the bus lists. By default, one that names none has the newest: see also [bus.InVersion].
	Version string
}

// consumer stores messages, wherever they come from.
type consumer struct {
	Config
	bus *bus.Bus
	log *slog.Logger
	// seldom paces the news of events in the other mode.
	seldom rate.Sometimes
}

// incoming is a message from a broker.
type incoming struct {
	// origin says where it is on the broker.
	origin  string
	headers map[string]string
	body    []byte
}

func newConsumer(b *bus.Bus, config Config) (*consumer, error) {
	switch {
	case b == nil:
		return nil, invalid("the bus is nil")
	case !received.IsName(config.Name):
		return nil, invalid("Config.Name must be " + received.NameRule)
	case config.Tenant != "" && !received.IsName(config.Tenant):
		return nil, invalid("Config.Tenant must be " + received.NameRule)
	case len(config.Types) == 0:
		return nil, invalid(`Config.Types has no pattern (for every event, use "*")`)
	}
	if _, err := b.Catalog().In(config.Version); err != nil {
		return nil, fmt.Errorf("%w: Config.Version: %w", bus.ErrInvalid, err)
	}
	for i, pattern := range config.Types {
		if events.Reserved(pattern) {
			return nil, invalid(fmt.Sprintf("Config.Types[%d]: subscribers would take another bus's %q for news of their own", i, pattern))
		} else if err := b.Catalog().CheckPattern(pattern); err != nil {
			return nil, fmt.Errorf("%w: Config.Types[%d]: %w", bus.ErrInvalid, i, err)
		}
	}
	config.Types = slices.Clone(config.Types)
	return &consumer{Config: config, bus: b, log: b.Logger().With("consumer", config.Name), seldom: rate.Sometimes{Interval: time.Minute}}, nil
}

func invalid(problem string) error { return fmt.Errorf("%w: %s", bus.ErrInvalid, problem) }

// wanted is an event that is to be stored, with the message that brought it.
type wanted struct {
	bus.Publication
	message *incoming
}

// store returns nil once each of the messages is stored, dropped or set aside. It stores them in order.
func (c *consumer) store(ctx context.Context, messages []incoming) error {
	batch := make([]wanted, 0, len(messages))
	for i := range messages {
		m := &messages[i]
		e, err := cloudevent.DecodeMessage(m.headers, m.body)
		tenant := cmp.Or(e.Tenant, c.Tenant)
		switch {
		case e.Source != "" && e.Type != "" && !c.wants(&e):
			continue
		case e.Source != "" && e.Test != c.bus.TestMode():
			c.seldom.Do(func() {
				c.log.InfoContext(ctx, "a consumer passes over the events of the other mode", "test", e.Test, "source", received.Clip(e.Source))
			})
			continue
		case err == nil && tenant == "":
			err = errors.New(`it has no attribute "tenant", and Config.Tenant is not set`)
		}
		if err == nil {
			batch = append(batch, wanted{c.publicationOf(ctx, tenant, &e), m})
		} else if err := c.setAside(ctx, tenant, m, err); err != nil {
			return err
		}
	}
	return c.publish(ctx, batch)
}

// via joins the services that an event has passed through. A source is a URI, and so has no space.
const via = " via "

// sourceOf returns an event's source as subscribers get it. That grows with each service that
// passes the event on, so no list of sources to forward can make it go round for ever.
func sourceOf(e *cloudevent.Event) string {
	if e.ReceivedFrom == "" {
		return e.Source
	}
	return e.ReceivedFrom + via + e.Source
}

func (c *consumer) wants(e *cloudevent.Event) bool {
	own := slices.Contains(strings.Split(sourceOf(e), via), c.bus.Source())
	return !own && slices.ContainsFunc(c.Types, func(pattern string) bool { return events.Match(pattern, e.Type) })
}

func (c *consumer) publicationOf(ctx context.Context, tenant string, e *cloudevent.Event) bus.Publication {
	r := received.Event{Source: sourceOf(e), Key: e.ID, Subject: e.Subject, Agent: e.Agent, OrderingKey: e.PartitionKey}
	r.Version = received.Version(c.bus, e.DataVersion, c.Version)
	if at, ok := cloudevent.ParseTime(e.Time); ok {
		r.OccurredAt = at
	} else if e.Time != "" {
		c.log.InfoContext(ctx, "an event's time cannot be read, so it gets that of its arrival", "source", received.Clip(r.Source), "id", received.Clip(e.ID))
	}
	options := append(r.Options(), bus.InTrace(e.TraceParent, e.TraceState))
	return bus.Publication{Tenant: tenant, Event: events.Raw{Type: e.Type, Data: e.Data}, Options: options}
}

// publish goes on without the events that the bus refuses, which it finds by halves.
func (c *consumer) publish(ctx context.Context, batch []wanted) error {
	publications := make([]bus.Publication, len(batch))
	for i := range batch {
		publications[i] = batch[i].Publication
	}
	switch _, err := c.bus.PublishBatch(ctx, publications); {
	case !errors.Is(err, bus.ErrInvalid):
		return err
	case len(batch) == 1:
		return c.setAside(ctx, batch[0].Tenant, batch[0].message, err)
	}
	if err := c.publish(ctx, batch[:len(batch)/2]); err != nil {
		return err
	}
	return c.publish(ctx, batch[len(batch)/2:])
}

// persist calls try until that returns nil or [bus.ErrInvalid], or ctx ends.
func (c *consumer) persist(ctx context.Context, try func() error) error {
	delays := backoff.NewExponentialBackOff(
		backoff.WithInitialInterval(50*time.Millisecond), backoff.WithMaxInterval(2*time.Second), backoff.WithMaxElapsedTime(0))
	var loggedAt time.Time
	for {
		err := try()
		switch {
		case err == nil && !loggedAt.IsZero():
			c.log.InfoContext(ctx, "a consumer works again")
			return nil
		case err == nil || errors.Is(err, bus.ErrInvalid):
			return err
		case ctx.Err() == nil && time.Since(loggedAt) > time.Minute:
			c.log.ErrorContext(ctx, "a consumer cannot take in events, and keeps trying", "error", err)
			loggedAt = time.Now()
		}
		if sleep(ctx, delays.NextBackOff()); ctx.Err() != nil {
			return ctx.Err()
		}
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

// repeat calls step until ctx ends, or step finds the configuration at fault.
func (c *consumer) repeat(ctx context.Context, step func() error) error {
	for ctx.Err() == nil {
		if err := c.persist(ctx, step); errors.Is(err, bus.ErrInvalid) {
			return err
		}
	}
	return nil
}
