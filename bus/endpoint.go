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
	// [Bus.ReplayFailed] can send them later.
	//
	// The bus disables an endpoint that answers 410 Gone, if its policy has DisableOnGone. It also
	// disables one that has failed every attempt for five days, counted from
	// [Endpoint.FailingSince]. A gap of over 36 hours between attempts starts the count again, so
	// a rarely used endpoint that fails on Monday and on Saturday is not disabled.
	EndpointDisabled EndpointStatus = "disabled"
	// EndpointHeld is the status of an endpoint that would be active but for [Bus.HoldEndpoint].
	// To set it undoes a pause that would outlast the hold.
	EndpointHeld EndpointStatus = "held"
)

// Endpoint is where a tenant's events go. It needs only Tenant, and URL or Pull.
//
// A tenant may have 10,000, and several may share a URL. Every call on one takes its tenant, and
// is [ErrNotFound] for another tenant's. Bad input is [ErrInvalid], and changes nothing.
type Endpoint struct {
	// ID is set by the bus.
	ID string
	// Tenant is whose events the endpoint gets. It cannot be changed.
	Tenant string
	// Name, if set, is the application's own for it, such as its id in another system. No two of a
	// tenant's endpoints have the same: see [Bus.PutEndpoint]. The portal and the console show it.
	Name string
	// Agent, if set, narrows its events to those that concern this [Agent]. Events applies too.
	Agent string
	// URL is where they are POSTed: HTTPS, at a public address. See [ErrURLRefused].
	//
	// It may be given as it was pasted. An international host name is stored in its xn-- form, a
	// space as %20, and a stray % in the path as %25. Whatever else RFC 3986 does not allow in a
	// path or query, such as "ñ" or "[", is stored as given and percent-encoded when it is sent.
	// Escapes are left as they are, and a fragment is not sent.
	URL string
	// Pull makes it one whose owner asks for its deliveries, with [Bus.Pull]. It then has no URL,
	// TLS or OAuth2. It cannot be changed.
	Pull bool
	// Description is for people. It is one line, of up to 1,024 bytes.
	Description string
	// Events holds up to 256 patterns of the types to send, each an exact type, a prefix such as
	// "payment.*", or "*", which is the default. An event that matches several is sent once.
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
	// Secret signs the webhooks. [Bus.AddEndpoint] makes one unless it is given one that the
	// receiver already has, and returns it. Everywhere else it reads [signer.Mask]: see
	// [Bus.RevealSecret] and [Bus.RotateSecret].
	Secret string
	// Headers are added to each request: up to 32, of 8 KiB together. Their values are secrets,
	// and read "***" once they are stored. They can replace User-Agent and Accept, but not the
	// format's headers, nor those that HTTP needs, such as Content-Type and Host.
	Headers map[string]string
	// TLS is for a receiver that asks for a client certificate, or has a private CA.
	TLS EndpointTLS
	// OAuth2 is for a receiver that asks for a bearer token.
	OAuth2 EndpointOAuth2

	// RateLimit, unless zero, is the most attempts to start in a second, up to 100,000. A delivery
	// that waits for this or for MaxConcurrency stays pending, and uses up no attempt.
	RateLimit int
	// MaxConcurrency, unless zero, is the most attempts under way at once, in all processes
	// together, up to 1,024. Without it, each process makes up to 64. A pulled delivery is under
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
	//
	// The portal and the console mark it, and the tenant's other endpoints are not affected. While
	// its patterns or filter cannot be read, it gets a delivery of every event, so cancel those
	// that it did not want.
	Unreadable string
	// FailingSince is when the endpoint began to fail, or zero if it is not failing.
	//
	// The first failure ten minutes after it publishes an [events.EndpointFailing], and the next
	// success an [events.EndpointRecovered]. The two alternate, and arrive in order. If the
	// endpoint fails again within six hours, its tenant hears once those are over, if it is still
	// failing.
	FailingSince time.Time
	// OldSecretExpiresAt is when the secret before the last [Rotation] stops signing. It
	// is zero if that has happened, or if Format has room for only one signature.
	OldSecretExpiresAt time.Time
	CreatedAt          time.Time
	UpdatedAt          time.Time
}

// EndpointTLS is how the bus and one endpoint know each other. Each field is PEM text of at most
// 32 KiB. Certificate and Key go together, and RootCAs may be set with or without them.
//
// Damaged PEM, a key that does not match the certificate, and a private key in any field but Key
// are refused, with an error that never quotes the text. An expired certificate is not.
//
// Endpoints with different settings never share a connection or a TLS session. A process keeps
// idle connections for the 256 most recently used settings, besides those with a request under
// way.
//
// Some servers ask for the certificate only after the handshake. Under TLS 1.2 that works, once
// for each connection. But a server that asks before it has read the body may drop a request of
// over 16 KiB, or of over 4 KiB if the endpoint has no certificate. Under TLS 1.3 it does not
// work, since Go has no post-handshake authentication.
type EndpointTLS struct {
	// Certificate is the client certificate, followed by its chain. It is presented whenever the
	// server asks for one.
	Certificate string
	// Key is the certificate's private key, without a passphrase: ECDSA, Ed25519, or RSA of 2048
	// to 8192 bits. It reads "***" once it is stored.
	Key string
	// RootCAs, if set, are the only authorities trusted for this endpoint, in place of
	// [Config.RootCAs] or the system's.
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

// UpdateEndpoint lets change edit one of a tenant's endpoints, and stores the result. If the
// endpoint is changed by someone else meanwhile, change is called again. An edit that changes
// nothing is not stored.
//
//	b.UpdateEndpoint(ctx, tenant, id, func(ep *bus.Endpoint) { ep.Status = bus.EndpointPaused })
//
// The edit holds in every process within a second. Pending deliveries use the new URL, format,
// headers and secret, but a change to Events, Agent or Filter neither adds nor removes any.
//
// Secrets, keys and headers' values reach change masked. One that is left so stays as it is, and
// one that has the mask as a part is refused. Setting Secret replaces the old one at once, as
// [Bus.RotateSecret] does. Settings that only a later release knows are kept.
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
