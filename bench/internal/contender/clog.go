package contender

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/hookbus/hookbus/bus"
)

// fanOutPatience bounds the wait for the relay to catch up with a backlog.
const fanOutPatience = 10 * time.Minute

// A Clog is a set of broken endpoints with deliveries waiting behind them.
type Clog struct {
	bus       *bus.Bus
	endpoints []bus.Endpoint
}

// Clog adds endpoints at url, each of its own tenant, and shares deliveries out
// between them. It returns once the relay has fanned those out. Without a url, they are
// pull endpoints.
func (b *Bus) Clog(ctx context.Context, url string, endpoints, deliveries int) (*Clog, error) {
	c := &Clog{bus: b.bus}
	for i := range endpoints {
		ep, err := b.bus.AddEndpoint(ctx, bus.Endpoint{Tenant: "broken_" + strconv.Itoa(i), URL: url, Pull: url == ""})
		if err != nil {
			return nil, err
		}
		c.endpoints = append(c.endpoints, ep)
	}

	var last bus.DeliveryQuery
	for done := 0; done < deliveries; done += BatchSize {
		batch := make([]bus.Publication, min(BatchSize, deliveries-done))
		for i := range batch {
			batch[i] = bus.Publication{Tenant: c.endpoints[(done+i)%endpoints].Tenant, Event: NewEvent()}
		}
		ids, err := b.bus.PublishBatch(ctx, batch)
		if err != nil {
			return nil, err
		}
		last = bus.DeliveryQuery{Tenant: batch[len(batch)-1].Tenant, EventID: ids[len(ids)-1], Status: bus.DeliveryPending}
	}
	if err := c.await(ctx, last); err != nil {
		return nil, fmt.Errorf("wait for the backlog to be fanned out: %w", err)
	}
	return c, nil
}

// await returns once the log has a delivery that matches query.
func (c *Clog) await(ctx context.Context, query bus.DeliveryQuery) error {
	ctx, cancel := context.WithTimeout(ctx, fanOutPatience)
	defer cancel()
	for {
		page, err := c.bus.Deliveries(ctx, query)
		if err != nil || len(page.Deliveries) > 0 {
			return err
		}
		time.Sleep(100 * time.Millisecond)
	}
}

// Move points the endpoints at another URL. Their deliveries stay.
func (c *Clog) Move(ctx context.Context, url string) error {
	for _, ep := range c.endpoints {
		if _, err := c.bus.UpdateEndpoint(ctx, ep.Tenant, ep.ID, func(ep *bus.Endpoint) { ep.URL = url }); err != nil {
			return err
		}
	}
	return nil
}
