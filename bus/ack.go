package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/hookbus/hookbus/bus/internal/dispatch"
	"github.com/hookbus/hookbus/bus/internal/pull"
	"github.com/hookbus/hookbus/internal/store/record"
)

// Ack says what has become of a [Pulled] delivery.
type Ack struct {
	Receipt string
	// Failed makes it a failed attempt, after which the endpoint's retry policy decides.
	Failed bool
	// StatusCode and Error go in the log of a failed one, and are optional. The code counts as
	// an endpoint's answer does, so 410 may disable the endpoint. The log keeps 1 KiB of Error.
	StatusCode int
	Error      string
}

func (a Ack) check() error {
	switch {
	case a.StatusCode != 0 && (a.StatusCode < 100 || a.StatusCode > 599):
		return invalidf("status is %d, and must be from 100 to 599", a.StatusCode)
	case !a.Failed && (a.Error != "" || a.StatusCode != 0 && a.StatusCode/100 != 2):
		return invalidf("an Ack has an Error or a status other than 2xx, but Failed is not set")
	}
	return nil
}

func (a Ack) response() dispatch.Response {
	switch {
	case !a.Failed:
		return dispatch.Response{}
	case a.Error != "":
		return dispatch.Response{StatusCode: a.StatusCode, Err: errors.New(a.Error)}
	case a.StatusCode != 0:
		return dispatch.Response{StatusCode: a.StatusCode, Err: statusError(a.StatusCode)}
	}
	return dispatch.Response{Err: errReported}
}

var errReported = errors.New("the endpoint's owner reported a failure")

// Ack ends the leases of up to 1,000 deliveries that were pulled from one of a tenant's endpoints.
//
// It returns the receipts that no longer counted: those that were acknowledged before, whose lease
// has run out, that are not this endpoint's, or that are from before a restore of the database. So
// after an error it is safe to call again.
//
// The log has no request for a pulled attempt. Its duration runs from the pull to the acknowledgement.
func (b *Bus) Ack(ctx context.Context, tenant, endpointID string, acks ...Ack) (stale []string, _ error) {
	if len(acks) > maxPullSize {
		return nil, invalidf("%w: there are %d receipts, and the limit is %d", ErrTooLarge, len(acks), maxPullSize)
	}
	for _, a := range acks {
		if err := a.check(); err != nil {
			return nil, err
		}
	}
	ep, err := b.pullEndpoint(ctx, tenant, endpointID)
	if err != nil {
		return nil, err
	}
	receipts, err := pull.ReceiptsOf(&ep)
	if err != nil {
		return nil, err
	}
	var attempts []pulledAttempt
	for _, a := range acks {
		if r, ok := receipts.Read(a.Receipt); ok {
			attempts = append(attempts, pulledAttempt{a, r})
		} else {
			stale = append(stale, a.Receipt)
		}
	}

	outcomes, err := b.judgePulled(ctx, &ep, attempts)
	if err != nil {
		return nil, fmt.Errorf("acknowledge: %w", err)
	}
	ended, err := b.exchange.Settle(ctx, tenant, outcomes)
	if err != nil {
		return nil, fmt.Errorf("acknowledge: %w", err)
	}
	for i, a := range attempts {
		if _, late := slices.BinarySearch(ended, i); late {
			stale = append(stale, a.ack.Receipt)
		} else {
			req, o := a.request(&ep), outcomes[i]
			if b.telemetry.Attempted(ctx, req, o); a.ack.Error != "" {
				o.Attempt.Error = errReported.Error() // Like an endpoint's answer, the text may hold a secret.
			}
			dispatch.Log(ctx, b.config.Logger, req, o)
		}
	}
	return stale, nil
}

// pulledAttempt is an acknowledgement whose receipt is genuine.
type pulledAttempt struct {
	ack Ack
	pull.Receipt
}

func (a pulledAttempt) request(ep *record.Endpoint) dispatch.Request {
	event := &record.Event{ID: a.EventID, Tenant: ep.Tenant, Type: a.Type}
	return dispatch.Request{Endpoint: ep, Event: event, Version: a.Version, Attempt: int(a.Attempt), At: a.At, Lease: a.Lease, Untimed: a.Untimed}
}

// judgePulled returns each attempt's outcome. Only a failure needs the policy, and the entry's past.
func (b *Bus) judgePulled(ctx context.Context, ep *record.Endpoint, attempts []pulledAttempt) ([]record.Outcome, error) {
	var failed []record.Key
	for _, a := range attempts {
		if a.ack.Failed {
			failed = append(failed, record.Key{EventID: a.EventID, Endpoint: ep.ID})
		}
	}
	policy, err := b.registry.policy(ep)
	byLease := make(map[int64]*record.Entry, len(failed))
	if len(failed) > 0 {
		entries, readErr := b.store.Queue().Backend.Entries(ctx, failed)
		if err := cmp.Or(err, readErr); err != nil {
			return nil, err
		}
		for i := range entries {
			byLease[entries[i].Lease] = &entries[i]
		}
	}
	outcomes, now := make([]record.Outcome, len(attempts)), b.store.Now()
	for i, a := range attempts {
		if a.ack.Failed && byLease[a.Lease] == nil {
			outcomes[i].Lease = a.Lease // It is stale, so the leader need not read its text.
			continue
		}
		if a.ack.Failed && byLease[a.Lease].Cancelled {
			a.ack.Error = "" // It may quote a payload that has been erased.
		}
		req := a.request(ep)
		outcomes[i] = dispatch.Judge(req, byLease[a.Lease], policy, withVersion(req, a.ack.response()), now)
	}
	return outcomes, nil
}
