package telemetry

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/hookbus/hookbus/internal/store/record"
)

// To count the pending work is to read all of it. So more than manyRows are counted only once in recountInterval.
const (
	manyRows        = 100_000
	recountInterval = time.Minute
)

// Health has why each part of a bus does not work, or nil.
type Health struct{ Store, Broker, Relay, Held error }

// Subscriber is how one is doing.
type Subscriber struct {
	Name string
	// Oldest is when its oldest pending event was published. It may be zero, and so may FailingSince.
	Oldest, FailingSince time.Time
	Paused               bool
	Processes            int
}

// Sources are what the gauges read, besides the store.
type Sources struct {
	Health func(context.Context) Health
	// Known returns what this process knows of its health without asking, and does not block.
	Known       func() Health
	Subscribers func(context.Context) ([]Subscriber, error)
	Logger      *slog.Logger
}

// gauges are those of a bus that is running.
type gauges struct {
	*Telemetry
	Sources
	// Health is read apart from the backlog, which may be slow to count.
	healthProbe  probe[Health]
	backlogProbe probe[backlog]

	health, size, subscriberSize, paused, processes metric.Int64ObservableGauge
	age, subscriberAge, failing                     metric.Float64ObservableGauge
}

// backlog is the pending work at one time.
type backlog struct {
	at          time.Time
	oldestDue   time.Duration
	subscribers []Subscriber
	count
}

type count struct {
	countedAt    time.Time
	total        int64
	bySubscriber map[record.EndpointID]int64
}

// Watch reports the gauges whenever metrics are collected, until stop.
func (t *Telemetry) Watch(ctx context.Context, sources Sources) (stop func() error, err error) {
	if t.meter == nil {
		return func() error { return nil }, nil
	}
	life, cancel := context.WithCancel(context.Background())
	g := &gauges{Telemetry: t, Sources: sources}
	g.healthProbe = probe[Health]{life: life, read: func(ctx context.Context, _ *Health) *Health { return new(g.Health(ctx)) }}
	g.backlogProbe = probe[backlog]{life: life, read: g.readBacklog}
	registration, err := g.register()
	if err != nil {
		cancel()
		return nil, err
	}
	t.expectLosses(ctx, record.Webhook, "")
	t.expectLosses(ctx, record.Pulled, "")
	return func() error {
		defer g.healthProbe.reader.Wait()
		defer g.backlogProbe.reader.Wait()
		defer cancel()
		return registration.Unregister()
	}, nil
}

func (g *gauges) register() (metric.Registration, error) {
	var all []metric.Observable
	var errs []error
	number := func(name, unit, description string) metric.Int64ObservableGauge {
		gauge, err := g.meter.Int64ObservableGauge(name, metric.WithUnit(unit), metric.WithDescription(description))
		all, errs = append(all, gauge), append(errs, err)
		return gauge
	}
	seconds := func(name, description string) metric.Float64ObservableGauge {
		gauge, err := g.meter.Float64ObservableGauge(name, metric.WithUnit("s"), metric.WithDescription(description))
		all, errs = append(all, gauge), append(errs, err)
		return gauge
	}
	g.health = number("hookbus.health", "", "For each part of Health, 0 if it has an error, and else 1.")
	g.size = number("hookbus.backlog", "{delivery}", "Pending deliveries, and events that are not yet fanned out.")
	g.age = seconds("hookbus.backlog.age", "How long the longest-waiting work has waited for the bus or a subscriber.")
	g.subscriberSize = number("hookbus.subscriber.backlog", "{delivery}", "A subscriber's pending deliveries.")
	g.subscriberAge = seconds("hookbus.subscriber.backlog.age", "The age of a subscriber's oldest pending event, whether or not it is due.")
	g.failing = seconds("hookbus.subscriber.failing", "How long every attempt of a subscriber's has failed.")
	g.paused = number("hookbus.subscriber.paused", "", "1 if a subscriber is paused or is catching up, and else 0.")
	g.processes = number("hookbus.subscriber.processes", "{process}", "The processes that run a subscriber.")
	if err := errors.Join(errs...); err != nil {
		return nil, err
	}
	return g.meter.RegisterCallback(g.observe, all...)
}

func (g *gauges) observe(ctx context.Context, o metric.Observer) error {
	for _, ready := range []<-chan struct{}{g.healthProbe.request(), g.backlogProbe.request()} {
		select {
		case <-ready:
		case <-ctx.Done():
		}
	}
	g.observeHealth(o)
	if b, fresh := g.backlogProbe.reading(); fresh {
		g.observeBacklog(o, b)
	}
	return nil
}

// observeHealth never leaves a part out. While an answer is late, the last one stands.
func (g *gauges) observeHealth(o metric.Observer) {
	read, _ := g.healthProbe.reading()
	h, known := cmp.Or(read, new(Health)), g.Known()
	for part, err := range map[string]error{
		"store": cmp.Or(h.Store, known.Store), "broker": cmp.Or(h.Broker, known.Broker), "relay": h.Relay, "held": cmp.Or(h.Held, known.Held),
	} {
		o.ObserveInt64(g.health, oneIf(err == nil), g.labels(attribute.String("part", part)))
	}
}

func (g *gauges) observeBacklog(o metric.Observer, b *backlog) {
	o.ObserveInt64(g.size, b.total, g.labels())
	o.ObserveFloat64(g.age, b.oldestDue.Seconds(), g.labels())
	since := func(t time.Time) float64 { return max(0, b.at.Sub(cmp.Or(t, b.at)).Seconds()) }
	for _, s := range b.subscribers {
		name := g.labels(subscriberLabel.String(s.Name))
		o.ObserveInt64(g.subscriberSize, b.bySubscriber[record.SubscriberID(s.Name)], name)
		o.ObserveFloat64(g.subscriberAge, since(s.Oldest), name)
		o.ObserveFloat64(g.failing, since(s.FailingSince), name)
		o.ObserveInt64(g.paused, oneIf(s.Paused), name)
		o.ObserveInt64(g.processes, int64(s.Processes), name)
	}
}

func oneIf(condition bool) int64 {
	if condition {
		return 1
	}
	return 0
}

func (g *gauges) readBacklog(ctx context.Context, last *backlog) *backlog {
	b := *cmp.Or(last, new(backlog))
	if err := g.update(ctx, &b); err != nil {
		if g.backlogProbe.life.Err() == nil {
			g.Logger.WarnContext(ctx, "the backlog cannot be read, so its gauges are left out", "error", err)
		}
		return nil
	}
	for _, s := range b.subscribers {
		g.expectLosses(ctx, record.Subscriber, s.Name)
	}
	return &b
}

func (g *gauges) update(ctx context.Context, b *backlog) (err error) {
	q := g.store.Queue()
	if b.total <= manyRows || time.Since(b.countedAt) >= recountInterval {
		if b.total, err = q.Size(ctx); err != nil {
			return err
		}
		if b.bySubscriber, err = q.SubscriberSizes(ctx); err != nil {
			return err
		}
		b.countedAt = time.Now()
	}
	if b.subscribers, err = g.Subscribers(ctx); err != nil {
		return err
	}
	progress, err := q.Progress(ctx)
	b.at, b.oldestDue = g.store.Now().UTC(), progress.OldestDue
	return err
}
