package bus

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
)

// Backlog is how far one endpoint or subscriber is behind.
type Backlog struct {
	_ [0]func() // Not comparable, so that it can gain fields of any type.

	// Tenant and EndpointID are empty for a subscriber.
	Tenant     string
	EndpointID string
	// Pending counts its pending deliveries, up to 10,000.
	Pending int
	// Oldest is when the oldest of their events was published.
	Oldest time.Time
	// Lost counts, up to 1,000, its failed deliveries of the events of the last seven days. It
	// leaves out tests and what was cancelled, and a replay brings it down.
	Lost int
	// FailingSince is when it began to fail, or zero if its last attempt succeeded.
	FailingSince time.Time
}

// Backlogs returns the backlog of each of a tenant's endpoints, oldest endpoint first. Given
// ids, it counts only for those that are the tenant's.
func (b *Bus) Backlogs(ctx context.Context, tenant string, endpointIDs ...string) ([]Backlog, error) {
	if err := cmp.Or(checkTenant(tenant), checkRange("the number of endpoints", len(endpointIDs), maxPageSize)); err != nil {
		return nil, err
	}
	only := make([]record.EndpointID, len(endpointIDs))
	for i, id := range endpointIDs {
		only[i], _ = record.ParseEndpointID(id) // A malformed id matches no endpoint.
	}
	return backlogsOf(b.store.Log().Backlogs(ctx, tenant, only...))
}

// FailingEndpoints returns the backlogs of the endpoints, of any tenant, that have been
// failing for longest. Disabled ones come last. The limit is 50 by default, and at most 500.
func (b *Bus) FailingEndpoints(ctx context.Context, limit int) ([]Backlog, error) {
	if err := checkRange("limit", limit, maxPageSize); err != nil {
		return nil, err
	}
	return backlogsOf(b.store.Log().Failing(ctx, cmp.Or(limit, defaultPageSize)))
}

// LaggingEndpoints is [Bus.FailingEndpoints] for those with the oldest pending events. It leaves
// out pull endpoints, whose deliveries wait for their owners.
func (b *Bus) LaggingEndpoints(ctx context.Context, limit int) ([]Backlog, error) {
	if err := checkRange("limit", limit, maxPageSize); err != nil {
		return nil, err
	}
	return backlogsOf(b.store.Log().Behind(ctx, cmp.Or(limit, defaultPageSize)))
}

// TroubleQuery selects endpoints for [Bus.Trouble]. Tenant or AllTenants is required.
type TroubleQuery struct {
	_ [0]func() // Not comparable, so that it can gain fields of any type.

	Tenant     string
	AllTenants bool
	// Limit is the most to list: 50 by default, and at most 500.
	Limit int
}

// Trouble sums up the endpoints that are failing, or have [Backlog.Lost] deliveries.
type Trouble struct {
	// Worst begins with those that have the most deliveries waiting or lost. Disabled ones come last.
	Worst []Backlog
	// Endpoints counts them all, and Lost their lost deliveries.
	Endpoints, Lost int
	// Waiting counts the pending deliveries of those that are active and failing, and do not pull.
	Waiting int
	// More says that Lost and Waiting may be too low. The more endpoints are in trouble, the
	// sooner the count stops for each that is not listed.
	More bool
}

// Trouble finds the endpoints that most need a look.
func (b *Bus) Trouble(ctx context.Context, query TroubleQuery) (Trouble, error) {
	if err := cmp.Or(checkTenants(query.Tenant, query.AllTenants), checkRange("limit", query.Limit, maxPageSize)); err != nil {
		return Trouble{}, err
	}
	t, err := b.store.Log().Trouble(ctx, query.Tenant, cmp.Or(query.Limit, defaultPageSize))
	worst, err := backlogsOf(t.Worst, err)
	return Trouble{Worst: worst, Endpoints: t.Endpoints, Lost: t.Lost, Waiting: t.Waiting, More: t.More}, err
}

func backlogsOf(records []history.Backlog, err error) ([]Backlog, error) {
	if err != nil {
		return nil, fmt.Errorf("read the backlogs: %w", err)
	}
	all := make([]Backlog, len(records))
	for i, r := range records {
		all[i] = backlogOf(r)
	}
	return all, nil
}

func backlogOf(r history.Backlog) Backlog {
	backlog := Backlog{Tenant: r.Tenant, Pending: r.Pending, Lost: r.Lost, FailingSince: r.FailingSince.UTC()}
	if !r.Endpoint.IsSubscriber() {
		backlog.EndpointID = r.Endpoint.String()
	}
	if r.Oldest != "" {
		backlog.Oldest = record.PublishedAt(r.Oldest).UTC()
	}
	return backlog
}

// Subscriber is a subscriber as it is stored.
type Subscriber struct {
	Name string
	// Events holds its patterns.
	Events []string
	Paused bool
	// CatchingUp says that its deliveries wait until the kept events are queued: see [FromStart].
	CatchingUp bool
	// Processes counts those that run it. One that has crashed counts for up to three minutes.
	Processes int
	Backlog   Backlog
}

// Subscribers returns the subscribers of all processes, sorted by name.
func (b *Bus) Subscribers(ctx context.Context) ([]Subscriber, error) {
	records, err := b.store.Endpoints(ctx, "")
	if err != nil {
		return nil, fmt.Errorf("read the subscribers: %w", err)
	}
	processes, err := b.store.Claimants(ctx)
	if err != nil {
		return nil, fmt.Errorf("read which processes run the subscribers: %w", err)
	}
	backlogs, err := b.store.Log().Backlogs(ctx, "")
	if err != nil {
		return nil, fmt.Errorf("read the backlogs: %w", err)
	}
	all := make([]Subscriber, len(records))
	for i, r := range records {
		all[i] = Subscriber{
			Name: r.Subscriber, Events: r.Events, Processes: processes[r.ID],
			Paused: cmp.Or(r.AfterCatchUp, r.Status) == record.Paused, CatchingUp: r.AfterCatchUp != "",
		}
		if at := slices.IndexFunc(backlogs, func(b history.Backlog) bool { return b.Endpoint == r.ID }); at >= 0 {
			all[i].Backlog = backlogOf(backlogs[at])
		}
	}
	slices.SortFunc(all, func(a, b Subscriber) int { return cmp.Compare(a.Name, b.Name) })
	return all, nil
}

// PauseSubscriber holds a subscriber's deliveries in every process, and through restarts,
// until [Bus.ResumeSubscriber]. Calls that are under way finish.
func (b *Bus) PauseSubscriber(ctx context.Context, name string) error {
	return b.setSubscriberStatus(ctx, name, record.Paused)
}

// ResumeSubscriber ends a subscriber's pause.
func (b *Bus) ResumeSubscriber(ctx context.Context, name string) error {
	return b.setSubscriberStatus(ctx, name, record.Active)
}

func (b *Bus) setSubscriberStatus(ctx context.Context, name string, status record.EndpointStatus) error {
	_, err := b.store.UpdateEndpoint(ctx, record.SubscriberID(name), func(stored *record.Endpoint) error {
		if stored.AfterCatchUp != "" {
			stored.AfterCatchUp = status // To go on now would let newer events overtake the kept ones.
		} else {
			stored.Status = status
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("subscriber %.80q: %w", name, err)
	}
	return nil
}
