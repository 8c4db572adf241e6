package bus

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"time"
	"unicode/utf8"

	"github.com/hookbus/hookbus/bus/internal/dispatch"
	"github.com/hookbus/hookbus/bus/internal/egress"
	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/bus/internal/pull"
	"github.com/hookbus/hookbus/bus/internal/view"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/retry"
)

const (
	defaultPullSize  = 100
	defaultPullLease = time.Minute
	// pullOvertime is how long past its wait a pull goes on, while it gets only what it cannot hand out.
	pullOvertime = 2 * time.Second
	// maxPullBytes bounds a pull's deliveries as JSON, and leaves room for what is around them.
	// Their stored payloads are held to half of it, so that few leases have to be handed back.
	maxPullBytes = 8<<20 - 1<<10
)

// PullOptions configures [Bus.Pull]. Every field is optional.
type PullOptions struct {
	// Max is the most deliveries to return: 100 by default, and at most 1,000.
	Max int
	// Wait is how long to wait for the first, up to 30 seconds.
	Wait time.Duration
	// Lease is how long the caller has to acknowledge them: a minute by default, and from a
	// second to an hour.
	Lease time.Duration
}

func (o PullOptions) check() error {
	switch {
	case o.Wait < 0 || o.Wait > maxPullWait:
		return invalidf("the wait is %v, and must be from 0 to %v", o.Wait, maxPullWait)
	case o.Lease != 0 && o.Lease < time.Second || o.Lease > lease.MaxPulled:
		return invalidf("the lease is %v, and must be from 1s to %v", o.Lease, lease.MaxPulled)
	}
	return checkRange("max", o.Max, maxPullSize)
}

// Pulled is a delivery that [Bus.Pull] has handed out.
type Pulled struct {
	// Receipt names it to [Bus.Ack], for as long as its lease lasts.
	Receipt    string
	DeliveryID string
	EventID    string
	Type       string
	// Header and Body are the request that a webhook would have been, signed at the time of the pull.
	// Verifiers refuse the signature after five minutes, so with a long lease, verify on arrival.
	Header http.Header
	Body   []byte
}

// Pull returns due deliveries of one of a tenant's pull endpoints: see [Endpoint.Pull]. It returns
// as soon as it has any, and with none once it has waited, or [Bus.Run] has ended. A paused endpoint
// has none, and a disabled one is [ErrDisabled]. Report what has become of each with [Bus.Ack].
//
// No other pull gets a delivery while its lease lasts, nor the next with its ordering key. One
// that is not acknowledged by then is offered again with a new receipt, at no cost in attempts. To
// end a lease early, as after a worker's crash, use [Bus.SendNow] or [Bus.CancelDelivery].
//
// A pull returns less than 8 MiB, and at most a second's worth of the endpoint's RateLimit. An
// endpoint has at most its MaxConcurrency on lease, and never more than about 8,000.
//
// Waiting for a pull is not a failure. It never disables the endpoint, and is no fault in [Bus.Health].
// A delivery that still waits at the end of [Config.Retention] fails, with that reason.
//
// Any process can pull, as long as one is the relay. It must have the endpoint's format and version.
// A pull that waits holds no connection to the database.
func (b *Bus) Pull(ctx context.Context, tenant, endpointID string, o PullOptions) ([]Pulled, error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	ep, err := b.pullable(ctx, tenant, endpointID)
	if err != nil {
		return nil, err
	}
	request := record.Pull{Endpoint: ep.ID, Max: cmp.Or(o.Max, defaultPullSize), MaxBytes: maxPullBytes / 2, Lease: cmp.Or(o.Lease, defaultPullLease)}
	for until := time.Now().Add(o.Wait); ; {
		loans, err := b.exchange.Take(ctx, request, until)
		if len(loans) == 0 {
			return nil, prefixed("pull", err)
		}
		pulled, others, err := b.handOut(ctx, tenant, endpointID, loans)
		if err != nil {
			b.exchange.HandBack(loans)
			return nil, err
		}
		if _, err := b.exchange.Settle(ctx, tenant, others); len(pulled) > 0 {
			return pulled, nil // After an error, the others' leases run out.
		} else if err != nil || time.Since(until) > pullOvertime {
			return nil, prefixed("pull", err)
		}
	}
}

// pullEndpoint returns the record of one of a tenant's pull endpoints.
func (b *Bus) pullEndpoint(ctx context.Context, tenant, id string) (record.Endpoint, error) {
	ep, err := b.endpoint(ctx, tenant, id)
	if err == nil && ep.Kind() != record.Pulled {
		err = invalidf("endpoint %s gets webhooks, and is not one to pull from", id)
	}
	return ep, err
}

// pullable is pullEndpoint that also says why this process could hand out none of its deliveries.
func (b *Bus) pullable(ctx context.Context, tenant, id string) (record.Endpoint, error) {
	ep, err := b.pullEndpoint(ctx, tenant, id)
	if err != nil {
		return ep, err
	}
	if _, err := b.registry.format(&ep); err != nil {
		ep.SetUnreadable(err)
	} else if _, err := b.catalog.In(b.versions.Name(ep.Version)); err != nil {
		ep.SetUnreadable(err)
	}
	return ep, cmp.Or(checkOpen(ep), ep.Unreadable)
}

// handOut signs what has been lent, and returns an outcome for each that it leaves out.
func (b *Bus) handOut(ctx context.Context, tenant, endpointID string, loans []record.Loan) (pulled []Pulled, others []record.Outcome, _ error) {
	ep, err := b.pullable(ctx, tenant, endpointID) // It may have changed during the wait.
	if err != nil {
		return nil, nil, err
	}
	receipts, err := pull.ReceiptsOf(&ep)
	if err != nil {
		return nil, nil, err
	}
	ids := make([]string, len(loans))
	for i, loan := range loans {
		ids[i] = loan.EventID
	}
	stored, err := b.store.Events(ctx, ids)
	if err != nil {
		return nil, nil, fmt.Errorf("read the pulled events: %w", err)
	}
	events := make(map[string]*view.Event, len(stored))
	for _, e := range stored {
		events[e.ID] = b.versions.See(e)
	}

	room, now := maxPullBytes, b.store.Now()
	for _, loan := range loans {
		req := dispatch.Request{Endpoint: &ep, Attempt: int(loan.Attempt), At: now, Lease: loan.Lease, Untimed: loan.Belated}
		p, outcome, ok := b.render(req, events[loan.EventID], loan.Undecided, receipts)
		if size := p.jsonSize(); ok && (size <= room || len(pulled) == 0) {
			pulled, room = append(pulled, p), room-size
		} else {
			others = append(others, outcome)
		}
	}
	return pulled, others, nil
}

// render returns a delivery as it is handed out, or else what is to become of its lease.
func (b *Bus) render(req dispatch.Request, event *view.Event, undecided bool, receipts pull.Receipts) (_ Pulled, _ record.Outcome, ok bool) {
	switch wanted, err := req.Shape(event, undecided, b.versionFor); {
	case err != nil:
		return Pulled{}, dispatch.Declined(req.Lease, err), false
	case !wanted:
		return Pulled{}, record.Outcome{Lease: req.Lease, Unwanted: true}, false
	}
	body, header, failure := b.sign(req)
	if failure.Declined {
		return Pulled{}, dispatch.Declined(req.Lease, failure.Err), false
	} else if failure.Err != nil {
		// A policy without delays gives up, as a format that has failed would do so again.
		return Pulled{}, dispatch.Judge(req, nil, retry.Policy{}, failure, req.At), false
	}
	receipt := pull.Receipt{
		EventID: event.ID, Type: event.Type, Lease: req.Lease, Attempt: int64(req.Attempt), At: req.At, Version: req.Version, Untimed: req.Untimed,
	}
	return Pulled{
		Receipt: receipts.Write(receipt), DeliveryID: record.Key{EventID: event.ID, Endpoint: req.Endpoint.ID}.ID(), EventID: event.ID, Type: event.Type,
		Header: egress.Complete(withDefaults(header, req.Endpoint.Secrets.Headers)), Body: body,
	}, record.Outcome{Lease: req.Lease}, true
}

// jsonSize returns no less than p takes in the HTTP API.
func (p Pulled) jsonSize() int {
	const names, perHeader = 128, 8
	size := names + len(p.Receipt) + len(p.DeliveryID) + len(p.EventID) + len(p.Type) + escapedSize(p.Body)
	for name, values := range p.Header {
		for _, value := range values {
			size += perHeader + len(name) + escapedSize([]byte(value))
		}
	}
	return size
}

func escapedSize(text []byte) (size int) {
	for _, r := range string(text) {
		switch {
		case r == '"' || r == '\\':
			size += len(`\"`)
		case r < ' ' || r == '\u2028' || r == '\u2029' || r == utf8.RuneError:
			size += len(`\u0000`)
		default:
			size += utf8.RuneLen(r)
		}
	}
	return size
}
