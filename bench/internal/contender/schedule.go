package contender

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"time"

	"github.com/hookbus/hookbus/bus"
)

const (
	// An event falls due every dueInterval, for dueCount times. That adds under 1% to a run.
	dueInterval = 100 * time.Millisecond
	dueCount    = 1000
	dueTenant   = "punctual"
	duePatience = time.Minute
)

// BusOf returns a sender, or its first replica, if that is hookbus.
func BusOf(sender Sender) (*Bus, bool) {
	if r, ok := sender.(*replicas); ok {
		sender = r.all[0]
	}
	b, ok := sender.(*Bus)
	return b, ok
}

// Schedule stores events, of all tenants, that fall due from 2 to 30 days ahead.
func (b *Bus) Schedule(ctx context.Context, events int) error {
	const day = 24 * time.Hour
	first, gap := time.Now().Add(2*day), 28*day/time.Duration(events)
	for done := 0; done < events; done += BatchSize {
		batch := b.publications(NewEvents(min(BatchSize, events-done))...)
		for i := range batch {
			batch[i].Options = append(batch[i].Options, bus.DeliverAt(first.Add(time.Duration(done+i)*gap)))
		}
		if _, err := b.bus.PublishBatch(ctx, batch); err != nil {
			return err
		}
	}
	return nil
}

// A Timetable is a series of events that fall due soon, and an endpoint that notes when they arrive.
type Timetable struct {
	server   *httptest.Server
	first    time.Time
	ids      []string
	arrivals sync.Map // of time.Time, by id
}

// Timetable begins one now. Close it after the bus.
func (b *Bus) Timetable(ctx context.Context) (*Timetable, error) {
	t := new(Timetable)
	t.server = httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		t.arrivals.LoadOrStore(r.Header.Get("Webhook-Id"), time.Now())
	}))
	if _, err := b.bus.AddEndpoint(ctx, bus.Endpoint{Tenant: dueTenant, URL: t.server.URL}); err != nil {
		return nil, err
	}
	t.first = time.Now().Add(dueInterval)
	batch := make([]bus.Publication, dueCount)
	for i := range batch {
		batch[i] = bus.Publication{Tenant: dueTenant, Event: NewEvent(), Options: []bus.PublishOption{bus.DeliverAt(t.dueAt(i))}}
	}
	var err error
	t.ids, err = b.bus.PublishBatch(ctx, batch)
	return t, err
}

func (t *Timetable) dueAt(i int) time.Time { return t.first.Add(time.Duration(i) * dueInterval) }

// Lateness waits for the events that were due in a period, and returns how long after its
// time each arrived, sorted.
func (t *Timetable) Lateness(since, until time.Time) (all []time.Duration, _ error) {
	for i, id := range t.ids {
		due := t.dueAt(i)
		if due.Before(since) || due.After(until) {
			continue
		}
		arrival, ok := t.arrivals.Load(id)
		for ; !ok; arrival, ok = t.arrivals.Load(id) {
			if time.Since(due) > duePatience {
				return nil, fmt.Errorf("the scheduled event %s was lost", id)
			}
			time.Sleep(dueInterval)
		}
		late := arrival.(time.Time).Sub(due)
		if late < 0 {
			return nil, fmt.Errorf("the scheduled event %s arrived %v early", id, -late)
		}
		all = append(all, late)
	}
	slices.Sort(all)
	return all, nil
}

// Close stops the endpoint.
func (t *Timetable) Close() { t.server.Close() }
