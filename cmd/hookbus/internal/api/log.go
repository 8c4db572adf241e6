package api

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"time"
)

// maxPage is the most that the API lists at once.
const maxPage = 500

// An Event has the members that the command reads. It encodes as the whole of what the API
// sent, as a [Delivery] does, so that --json leaves out no member of a later server.
type Event struct {
	ID, Type, Account, Subject, OrderingKey string
	Test, Scheduled, Cancelled, Erased      bool
	PublishedAt                             time.Time
	// Payload is nil in a list.
	Payload    json.RawMessage
	Deliveries []Delivery

	verbatim
}

// A Delivery is one event on its way to one endpoint.
type Delivery struct {
	ID, EventID, EndpointID, Type, Account, Subject string
	Status, Reason, BlockedBy                       string
	Cancelled                                       bool
	PublishedAt, NextAttemptAt                      time.Time
	Attempts                                        []Attempt
	// AwaitsPull is set by [Client.NotePulls].
	AwaitsPull bool `json:"-"`

	verbatim
}

// An Attempt is one request of a [Delivery], or one acknowledgement, which has no URL.
type Attempt struct {
	Number, StatusCode   int
	At                   time.Time
	DurationMS           int64
	URL, Error, Response string
}

// The statuses of a [Delivery].
const (
	Pending   = "pending"
	Succeeded = "succeeded"
	Failed    = "failed"
)

type verbatim struct{ text json.RawMessage }

func (v verbatim) MarshalJSON() ([]byte, error) { return v.text, nil }

// UnmarshalJSON keeps the text.
func (e *Event) UnmarshalJSON(text []byte) error {
	type members Event
	e.text = slices.Clone(text)
	return json.Unmarshal(text, (*members)(e))
}

// UnmarshalJSON keeps the text.
func (d *Delivery) UnmarshalJSON(text []byte) error {
	type members Delivery
	d.text = slices.Clone(text)
	return json.Unmarshal(text, (*members)(d))
}

// A Period bounds a time. Either end may be zero, and Until is not part of it.
type Period struct{ Since, Until time.Time }

func format(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339Nano)
}

// A Query chooses from the log. Search is for events alone, and the next three are for deliveries.
type Query struct {
	Search                      string
	EventID, EndpointID, Status string
	Type                        string
	Period
	// Limit is the most to return, or zero for all.
	Limit uint
}

// Events returns events, newest first, and whether the limit has left any out.
func (c *Client) Events(ctx context.Context, q Query) (found []Event, more bool, err error) {
	return list[Event](ctx, c, "events", q)
}

// Deliveries is [Client.Events] for deliveries.
func (c *Client) Deliveries(ctx context.Context, q Query) (found []Delivery, more bool, err error) {
	return list[Delivery](ctx, c, "deliveries", q)
}

// list reads the pages of a route, whose name is also that of the list in each.
func list[T any](ctx context.Context, c *Client, name string, q Query) (all []T, more bool, err error) {
	params := map[string]string{
		"search": q.Search, "eventId": q.EventID, "endpointId": q.EndpointID, "status": q.Status, "type": q.Type,
		"since": format(q.Since), "until": format(q.Until), "limit": strconv.Itoa(maxPage),
	}
	for all = []T{}; ; {
		if q.Limit > 0 {
			params["limit"] = strconv.Itoa(int(min(q.Limit-uint(len(all)), maxPage)))
		}
		var page map[string]json.RawMessage
		if err := c.get(ctx, &page, params, name); err != nil {
			return nil, false, err
		}
		var items []T
		var cursor string
		if errors.Join(json.Unmarshal(page[name], &items), json.Unmarshal(page["nextCursor"], &cursor)) != nil {
			return nil, false, errors.New("the answer is not a page of hookbus's " + name + " (give the URL at which the portal is mounted)")
		}
		all, params["cursor"] = append(all, items...), cursor
		if cursor == "" || q.Limit > 0 && uint(len(all)) >= q.Limit {
			return all, cursor != "", nil
		}
	}
}

// Event returns an event with its payload.
func (c *Client) Event(ctx context.Context, id string) (e Event, err error) {
	err = c.get(ctx, &e, nil, "events", id)
	return e, err
}

// Delivery returns a delivery with what each attempt sent.
func (c *Client) Delivery(ctx context.Context, id string) (d Delivery, err error) {
	err = c.get(ctx, &d, nil, "deliveries", id)
	return d, err
}

// NotePulls sets AwaitsPull on the pending deliveries to pull endpoints. A delivery does not say its endpoint's kind.
func (c *Client) NotePulls(ctx context.Context, lists ...[]Delivery) error {
	if !slices.ContainsFunc(slices.Concat(lists...), func(d Delivery) bool { return d.Status == Pending }) {
		return nil
	}
	endpoints, err := c.Endpoints(ctx)
	for _, list := range lists {
		for i, d := range list {
			list[i].AwaitsPull = d.Status == Pending && slices.ContainsFunc(endpoints, func(ep Endpoint) bool { return ep.Pull && ep.ID == d.EndpointID })
		}
	}
	return err
}

// Retry sends a delivery again, whatever its status.
func (c *Client) Retry(ctx context.Context, id string) error {
	return c.send(ctx, http.MethodPost, &struct{}{}, struct{}{}, "deliveries", id, "retry")
}

// Replay sends again those of an endpoint's deliveries that failed in a period, and counts them.
func (c *Client) Replay(ctx context.Context, endpointID string, failed Period) (int, error) {
	request := struct {
		Since string `json:"failedSince,omitempty"`
		Until string `json:"failedUntil,omitempty"`
	}{format(failed.Since), format(failed.Until)}
	var answer struct{ Count int }
	err := c.send(ctx, http.MethodPost, &answer, request, "endpoints", endpointID, "replay")
	return answer.Count, err
}
