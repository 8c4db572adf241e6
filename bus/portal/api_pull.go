package portal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

// maxAckBody has room for 1,000 failures, each with a stack trace.
const maxAckBody = 8 << 20

type pulledJSON struct {
	Receipt    string            `json:"receipt"`
	DeliveryID string            `json:"deliveryId"`
	EventID    string            `json:"eventId"`
	Type       string            `json:"type"`
	Headers    map[string]string `json:"headers"`
	Body       string            `json:"body"`
}

// newPulledJSON spells headers in lower case, as code does that looks them up in a plain object.
func newPulledJSON(d bus.Pulled) pulledJSON {
	headers := make(map[string]string, len(d.Header))
	for name, values := range d.Header {
		headers[strings.ToLower(name)] = strings.Join(values, ", ")
	}
	return pulledJSON{d.Receipt, d.DeliveryID, d.EventID, d.Type, headers, string(d.Body)}
}

func (p portal) pull(r *web.Request) (web.Response, error) {
	var body struct {
		Max          *web.Optional[int] `json:"max"`
		WaitSeconds  *web.Optional[int] `json:"waitSeconds"`
		LeaseSeconds *web.Optional[int] `json:"leaseSeconds"`
	}
	if err := r.ReadJSON(&body); err != nil {
		return nil, err
	}
	// The bus has the same limits, but takes 0 for a default. A worker that asks for none must not get 100.
	most, mostErr := inRange("max", body.Max, 1, 1000)
	wait, waitErr := inRange("waitSeconds", body.WaitSeconds, 0, 30)
	lease, leaseErr := inRange("leaseSeconds", body.LeaseSeconds, 1, 3600)
	if err := cmp.Or(mostErr, waitErr, leaseErr); err != nil {
		return nil, err
	}
	options := bus.PullOptions{Max: most, Wait: r.Linger(time.Duration(wait) * time.Second), Lease: time.Duration(lease) * time.Second}
	pulled, err := p.bus.Pull(r.Context(), r.Principal.Tenant, r.PathValue("id"), options)
	if err != nil {
		return nil, passing(err)
	}
	list := make([]pulledJSON, len(pulled))
	for i, d := range pulled {
		list[i] = newPulledJSON(d)
	}
	return web.JSON(http.StatusOK, map[string][]pulledJSON{"deliveries": list}), nil
}

// inRange returns 0 for a member that is null or left out.
func inRange(name string, n *web.Optional[int], least, most int) (int, error) {
	if n == nil {
		return 0, nil
	}
	if n.Value < least || n.Value > most {
		return 0, web.Invalidf("%s is %d, and must be from %d to %d (or left out)", name, n.Value, least, most)
	}
	return n.Value, nil
}

func (p portal) ack(r *web.Request) (web.Response, error) {
	var body struct {
		Succeeded []string `json:"succeeded"`
		Failed    []struct {
			Receipt string            `json:"receipt"`
			Status  web.Optional[int] `json:"status"`
			Error   string            `json:"error"`
		} `json:"failed"`
	}
	if err := r.ReadJSON(&body); err != nil {
		return nil, err
	}
	// Failures go first, so that a receipt in both lists loses no event.
	var acks []bus.Ack
	for i, f := range body.Failed {
		if web.Trim(f.Receipt) == "" {
			return nil, web.Invalidf("failed[%d].receipt is required", i)
		}
		if f.Status.Value != 0 {
			if _, err := inRange(fmt.Sprintf("failed[%d].status", i), &f.Status, 100, 599); err != nil {
				return nil, err
			}
		}
		acks = append(acks, bus.Ack{Receipt: web.Trim(f.Receipt), Failed: true, StatusCode: f.Status.Value, Error: strings.TrimSpace(f.Error)})
	}
	for i, receipt := range body.Succeeded {
		if web.Trim(receipt) == "" {
			return nil, web.Invalidf("succeeded[%d] is empty, and must be a receipt", i)
		}
		acks = append(acks, bus.Ack{Receipt: web.Trim(receipt)})
	}
	stale, err := p.bus.Ack(r.Context(), r.Principal.Tenant, r.PathValue("id"), acks...)
	if err != nil {
		return nil, passing(err)
	}
	return web.JSON(http.StatusOK, map[string][]string{"stale": append([]string{}, stale...)}), nil
}

// passing marks the errors that a later request, or another replica, may not have.
func passing(err error) error {
	switch {
	case errors.Is(err, bus.ErrUnreadable):
		return web.Errorf(web.Unavailable, "a part of the endpoint cannot be read at present; try again in a moment")
	case errors.Is(err, context.DeadlineExceeded):
		return web.Errorf(web.Unavailable, "deliveries are held up on our side; try again in a moment")
	}
	return err
}
