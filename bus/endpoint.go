package bus

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus/internal/pull"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/signer"
)

// EndpointStatus says whether an endpoint is being sent to.
type EndpointStatus string

const (
	// EndpointActive is the status of an endpoint that gets its deliveries.
	EndpointActive EndpointStatus = "active"
	// EndpointPaused has an endpoint's deliveries wait until it is active again.
	EndpointPaused EndpointStatus = "paused"
	// EndpointDisabled fails an endpoint's deliveries without an attempt, so that
	// [Bus.ReplayFailed] can send them later. The bus disables an endpoint that
	// answers 410 Gone, or that fails every attempt for five days with no gap of over
	// 36 hours between them.
	EndpointDisabled EndpointStatus = "disabled"
	// EndpointHeld is the status of an endpoint that would be active but for [Bus.HoldEndpoint].
	// To set it undoes a pause that would outlast the hold.
	EndpointHeld EndpointStatus = "held"
)

// Endpoint is where a tenant's events go. It needs only Tenant, and URL or Pull.
type Endpoint struct {
	// ID is set by the bus.
	ID string
	// Tenant is whose events the endpoint gets. It cannot be changed.
	Tenant string
	// Name, if set, is the application's own for it, such as its id in another system. No two of
	// a tenant's endpoints have the same: see [Bus.PutEndpoint].
	Name string
	// Agent, if set, narrows its events to those that concern this agent.
	Agent string
	// URL is where they are POSTed: HTTPS, at a public address. An international
	// host name is stored in its xn-- form, and a space as %20.
	URL string
	// Pull makes it one whose owner asks for its deliveries, with [Bus.Pull]. It then has no URL,
	// TLS or OAuth2. It cannot be changed.
	Pull bool
	// Description is for people.
	Description string
	// Events holds the types to send, each an exact type, a prefix such as
	// "payment.*", or "*", which is the default.
	Events []string
	// Filter narrows them by their content.
	Filter Filter
	// Version is the one of [Config.Versions] whose shapes it gets, and its Filter reads. A new
	// endpoint gets the newest, and one from before the application had versions the first. A
	// move after which the filter could not match is refused, so change the two together.
	Version string

	// Format names how webhooks are laid out and signed. The default is "standard".
	Format string
	// Policy names the retry policy. If it is empty, the format's applies.
	Policy string
	// Secret signs the webhooks. [Bus.AddEndpoint] makes one unless it is given,
	// and returns it. Everywhere else it reads [signer.Mask]: see [Bus.RevealSecret]
	// and [Bus.RotateSecret].
	Secret string
	// Headers are added to each request. They cannot replace those that the bus
	// sets. Their values are secrets, and read "***" once they are stored.
	Headers map[string]string
	// TLS is for a receiver that asks for a client certificate, or has a private CA.
	TLS EndpointTLS
	// OAuth2 is for a receiver that asks for a bearer token.
	OAuth2 EndpointOAuth2

	// RateLimit, unless zero, is the most attempts to start in a second.
	RateLimit int
	// MaxConcurrency, unless zero, is the most attempts under way at once, in all
	// processes together. Without it, each process makes up to 64. A pulled delivery is under
	// way until its lease ends.
	MaxConcurrency int

	// Status is EndpointActive by default.
	Status EndpointStatus

	// The rest is set by the bus.

	// DisabledReason says why the bus disabled the endpoint.
	DisabledReason string
	// HoldReason is set during a hold, whatever the status: see [Bus.HoldEndpoint].
	HoldReason string
	// Unreadable, if set, says why this process cannot send to the endpoint: its secrets do not
	// decrypt, its settings are damaged, or it needs a feature of a later release. What could not
	// be read is empty here and stays as it is stored, and to change it is [ErrUnreadable]. The
	// endpoint can still be paused, resumed and deleted, and [Bus.RotateSecret] replaces lost secrets.
	Unreadable string
	// FailingSince is when the endpoint began to fail, or zero if it is not failing.
	FailingSince time.Time
	// OldSecretExpiresAt is when the secret before the last [Rotation] stops signing. It
	// is zero if that has happened, or if Format has room for only one signature.
	OldSecretExpiresAt time.Time
	CreatedAt          time.Time
	UpdatedAt          time.Time
}

// EndpointTLS is how the bus and one endpoint know each other. All is in PEM.
type EndpointTLS struct {
	// Certificate is the client certificate, followed by its chain.
	Certificate string
	// Key is the certificate's private key. It reads "***" once it is stored.
	Key string
	// RootCAs, if set, are the only authorities trusted for this endpoint.
	RootCAs string
}

// AddEndpoint adds an endpoint, which gets the events published from now on. The
// result has its ID and its Secret.
func (b *Bus) AddEndpoint(ctx context.Context, ep Endpoint) (Endpoint, error) {
	stored, err := b.newEndpoint(ep)
	if err == nil {
		stored, err = b.save(ctx, func() (store.Edit, error) { return store.Edit{New: stored}, nil })
	}
	if err != nil {
		return Endpoint{}, err
	}
	return b.addedOf(&stored), nil
}

// newEndpoint checks an endpoint that is to be added, and returns its record.
func (b *Bus) newEndpoint(ep Endpoint) (record.Endpoint, error) {
	if err := checkTenant(ep.Tenant); err != nil {
		return record.Endpoint{}, err
	}
	stored := record.Endpoint{ID: record.NewEndpointID(), Tenant: ep.Tenant, Pull: ep.Pull}
	if ep.Pull {
		stored.ReceiptKey = pull.NewKey()
	}
	ep.Secret = cmp.Or(ep.Secret, signer.NewSecret())
	err := b.apply(&stored, ep)
	return stored, err
}

// addedOf returns an endpoint as whoever has added it sees it.
func (b *Bus) addedOf(stored *record.Endpoint) Endpoint {
	added := b.endpointOf(stored, 0)
	added.Secret = stored.Secrets.Current
	return added
}

// Endpoint returns one of a tenant's endpoints.
func (b *Bus) Endpoint(ctx context.Context, tenant, id string) (Endpoint, error) {
	stored, err := b.endpoint(ctx, tenant, id)
	if err != nil {
		return Endpoint{}, err
	}
	return only(b.describe(ctx, tenant, stored))
}

// Endpoints returns a tenant's endpoints, oldest first.
func (b *Bus) Endpoints(ctx context.Context, tenant string) ([]Endpoint, error) {
	if err := checkTenant(tenant); err != nil {
		return nil, err
	}
	records, err := b.store.Endpoints(ctx, tenant)
	if err != nil {
		return nil, fmt.Errorf("read the endpoints: %w", err)
	}
	return b.describe(ctx, tenant, records...)
}

// UpdateEndpoint lets change edit one of a tenant's endpoints, and stores the
// result. That holds in every process within a second, for deliveries that are
// waiting too. If the endpoint is changed by someone else meanwhile, change is
// called again. An edit that changes nothing is not stored.
//
// A secret, a key or a header's value that is left masked stays as it is, and one that has the
// mask as a part is refused. Setting Secret replaces the old one at once, as [Bus.RotateSecret]
// does. Settings that only a later release knows are kept.
//
//	b.UpdateEndpoint(ctx, tenant, id, func(ep *bus.Endpoint) { ep.Status = bus.EndpointPaused })
func (b *Bus) UpdateEndpoint(ctx context.Context, tenant, id string, change func(*Endpoint)) (Endpoint, error) {
	stored, err := b.update(ctx, tenant, id, func(stored *record.Endpoint) error {
		ep := b.endpointOf(stored, 0)
		change(&ep)
		return b.applyEdit(stored, ep)
	})
	if err != nil {
		return Endpoint{}, err
	}
	return only(b.describe(ctx, tenant, stored))
}

// DeleteEndpoint deletes one of a tenant's endpoints, with its secrets. Its pending
// deliveries fail, and its part of the log stays until that is pruned. Its history stays too.
// For one that is on hold, it is [ErrHeld].
func (b *Bus) DeleteEndpoint(ctx context.Context, tenant, id string) error {
	_, err := b.update(ctx, tenant, id, func(stored *record.Endpoint) error {
		if stored.OnHold() {
			return stored.Hold.Forbids("it cannot be deleted")
		}
		stored.Delete()
		return nil
	})
	return err
}

// endpoint returns the record of one of a tenant's endpoints.
func (b *Bus) endpoint(ctx context.Context, tenant, id string) (record.Endpoint, error) {
	stored, err := b.endpointEvenDeleted(ctx, tenant, id)
	if stored.Status == record.Deleted {
		return record.Endpoint{}, fmt.Errorf("endpoint %.80q: %w", id, ErrNotFound)
	}
	return stored, err
}

func (b *Bus) endpointEvenDeleted(ctx context.Context, tenant, id string) (record.Endpoint, error) {
	if err := checkTenant(tenant); err != nil {
		return record.Endpoint{}, err
	}
	stored, err := record.Endpoint{}, ErrNotFound
	if n, ok := record.ParseEndpointID(id); ok {
		stored, err = b.store.Endpoint(ctx, n)
	}
	if err == nil && stored.Tenant != tenant {
		err = ErrNotFound
	}
	if err != nil {
		return record.Endpoint{}, fmt.Errorf("endpoint %.80q: %w", id, err)
	}
	return stored, nil
}

func (b *Bus) describe(ctx context.Context, tenant string, records ...record.Endpoint) ([]Endpoint, error) {
	failingSince, err := b.store.FailingSince(ctx, tenant)
	if err != nil {
		return nil, fmt.Errorf("read which endpoints are failing: %w", err)
	}
	endpoints := make([]Endpoint, len(records))
	for i := range records {
		endpoints[i] = b.endpointOf(&records[i], failingSince[records[i].ID])
	}
	return endpoints, nil
}

// endpointOf returns a record as callers see it, with its secrets masked.
func (b *Bus) endpointOf(r *record.Endpoint, failingSince record.Time) Endpoint {
	if failingSince < r.TrustedSince {
		failingSince = 0
	}
	tls := EndpointTLS(r.Secrets.TLS)
	if tls.Key != "" {
		tls.Key = mask
	}
	var unreadable string
	if r.Unreadable != nil {
		unreadable = r.Unreadable.Error()
	}
	return Endpoint{
		ID: r.ID.String(), Tenant: r.Tenant, Name: r.Name, Agent: r.Agent, URL: r.URL, Pull: r.Pull, Description: r.Description,
		Events: slices.Clone(r.Events), Filter: filterOf(r.Filter), Version: b.versions.Name(r.Version), Format: r.Format, Policy: r.Policy,
		Secret: signer.Mask, Headers: maskHeaders(r.Secrets.Headers), TLS: tls, OAuth2: maskOAuth2(r.Secrets.OAuth2),
		RateLimit: r.RateLimit, MaxConcurrency: r.MaxConcurrency,
		Status: EndpointStatus(r.ShownStatus()), DisabledReason: r.DisabledReason, HoldReason: r.Hold.Reason,
		Unreadable: unreadable, FailingSince: failingSince.UTC(),
		OldSecretExpiresAt: b.oldSecretUntil(r).UTC(), CreatedAt: r.CreatedAt.UTC(), UpdatedAt: r.UpdatedAt.UTC(),
	}
}
