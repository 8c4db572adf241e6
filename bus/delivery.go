package bus

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/hookbus/hookbus/bus/internal/sent"
	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
)

// DeliveryStatus is how a delivery stands.
type DeliveryStatus string

const (
	// DeliveryPending is the status of a delivery with an attempt still to come.
	DeliveryPending DeliveryStatus = "pending"
	// DeliverySucceeded is the status of a delivery that was accepted.
	DeliverySucceeded DeliveryStatus = "succeeded"
	// DeliveryFailed is the status of a delivery that was given up. It can be replayed.
	DeliveryFailed DeliveryStatus = "failed"
)

// Delivery is one event on its way to one endpoint or subscriber. It appears in the log when the
// relay has fanned the event out, a moment after that was committed.
//
// If its lease runs out without an outcome, as when a handler ends its process, it is sent again
// at once, and its Reason says so. From then on, each attempt that begins and never ends is logged
// with an error that begins "the process ended". The next comes after a delay that doubles from 8
// seconds, and is up to half shorter at random. These attempts do not count against the retry
// policy.
//
// After two of them the delivery goes alone: its process gives the running attempts at that
// endpoint or subscriber 2 seconds to end, and starts no other there until it is over. After four
// it fails, and can be replayed. That is so even if something else, such as another handler, has
// ended the process each time.
type Delivery struct {
	ID string
	// Tenant is the endpoint's, or for a subscriber the event's.
	Tenant  string
	EventID string
	// One of EndpointID and Subscriber is set.
	EndpointID string
	Subscriber string
	// Account, Type, Subject, Test and Erased are the event's: see [Event].
	Account string
	Type    string
	Subject string
	Test    bool
	Erased  bool
	// Payload is the event's, as it was published. [Bus.Delivery] and [Bus.Event] set it, and lists do not.
	Payload     json.RawMessage
	PublishedAt time.Time

	Status DeliveryStatus
	// Cancelled says that it failed by [Bus.CancelDelivery].
	Cancelled bool
	// Reason says why a failed delivery was given up. On a pending one, it says why a
	// process declined it, such as for a missing handler.
	Reason string
	// NextAttemptAt is when a pending delivery is, or was, due. It is zero until the relay
	// has queued the delivery, and while an earlier event holds its ordering key.
	NextAttemptAt time.Time
	// BlockedBy is the id of the delivery that holds the key. Like Payload, lists leave it out.
	BlockedBy string
	// Attempts are in the order in which they were made, replays included.
	Attempts []Attempt
}

// Attempt is one try at a delivery: an HTTP request, or a call of a subscriber.
//
// # The request
//
// It is a POST with a Content-Length and the Content-Type application/json, or in the format
// "cloudevents" application/cloudevents+json. By default its User-Agent is "hookbus", and its
// Accept "*/*". The status code decides whether it has succeeded, even if the answer's body then
// stalls or breaks. The body is never decompressed, and a redirect is a failure.
//
// The whole attempt has the policy's time-out. Within that, looking up and connecting have 15
// seconds, with the proxy's tunnel, and the TLS handshake has 15 more. The answer may have 64 KiB
// of headers, and 64 KiB of its body are read.
//
// # The connection
//
// If a name has several addresses, the bus tries them 250 ms apart, alternating IPv6 and IPv4, and
// uses the first that connects. It does not limit the connections to one host, so an endpoint that
// hangs does not hold up another there.
//
// It uses TLS 1.2 or later, and HTTP/2 where the server offers it. If a server answers
// HTTP_1_1_REQUIRED, the bus repeats the request in HTTP/1.1 within the same attempt, and uses
// that for the server for the next hour.
//
// If a reused connection breaks before any of the answer arrives, the request is sent once more on
// a new one, within the same attempt. The receiver may then see it twice, with the same
// webhook-id.
//
// An idle connection is kept for 50 seconds. A process keeps 1,024 of HTTP/1.1 across all hosts,
// and as many for each distinct [EndpointTLS]. A silent HTTP/2 connection is pinged after 10
// seconds, and closed 5 seconds later.
type Attempt struct {
	// Number counts from 1, and from 1 again after a replay.
	Number   int
	At       time.Time
	Duration time.Duration
	// StatusCode is zero if no answer came.
	StatusCode int
	// Error is empty if the attempt succeeded.
	//
	// Tenants can read it, so it gives few details, as in "connecting: connection refused". It
	// leaves out the URL's path and query, which may hold a token, the addresses of this machine,
	// its DNS server and its proxy, and the text of an error from [Config.Dial]. It does show
	// whether a name does not resolve, or resolves to a private address.
	Error string
	// Response is the first 4 KiB of the answer's body. It need not be text.
	Response []byte
	// Version is the one in which the event was sent. It is empty if the application had none.
	Version string

	// URL, Header and Body are what was sent, with "***" for each header's value that is a
	// secret. They are empty for a subscriber and a pull endpoint. Only
	// [Bus.Delivery] and [Bus.Event] set Body. It is empty if the format added or rewrote
	// over 32 KiB.
	URL    string
	Header http.Header
	Body   []byte
}

// DeliveryQuery selects from the log. Tenant or Subscriber is required, and each
// field that is set narrows the result.
type DeliveryQuery struct {
	Tenant     string
	EndpointID string
	// Subscriber selects a subscriber's deliveries, which are otherwise left out.
	Subscriber string
	EventID    string
	// Type is one type, or a pattern such as "payment.*".
	Type   string
	Status DeliveryStatus
	// Search is the id of a delivery or an endpoint, or else as in an [EventQuery]. A page looks
	// through 2,000 of the events that it finds, so even an empty one may have a NextCursor.
	Search string
	// Since and Until bound when the event was published. Until is excluded.
	Since, Until time.Time

	// Limit is the size of the page: 50 by default, and at most 500.
	Limit int
	// Cursor is the NextCursor of the page before.
	Cursor string
}

// DeliveryPage is a part of the log, newest event first.
type DeliveryPage struct {
	Deliveries []Delivery
	// NextCursor is empty on the last page.
	NextCursor string
}

// Deliveries returns a page of the log.
func (b *Bus) Deliveries(ctx context.Context, query DeliveryQuery) (DeliveryPage, error) {
	q, err := query.parse()
	if err != nil {
		return DeliveryPage{}, err
	}
	size := q.Limit
	q.Limit++ // to learn whether there is another page
	records, stopped, err := b.store.Log().Find(ctx, q, b.search(query.Search))
	if err != nil {
		return DeliveryPage{}, fmt.Errorf("read the log: %w", err)
	}
	var page DeliveryPage
	if len(records) > size {
		records, page.NextCursor = records[:size], records[size-1].ID()
	} else if stopped != (record.Key{}) {
		page.NextCursor = stopped.ID()
	}
	page.Deliveries = make([]Delivery, len(records))
	for i, stored := range records {
		page.Deliveries[i] = deliveryOf(stored, query.Subscriber, nil)
	}
	return page, nil
}

func (q DeliveryQuery) parse() (history.Query, error) {
	parsed := history.Query{
		Tenant: q.Tenant, EventID: q.EventID, Type: history.Types(q.Type), Status: record.Status(q.Status),
		Since: record.TimeOf(q.Since), Until: record.TimeOf(q.Until), Limit: cmp.Or(q.Limit, defaultPageSize),
	}
	var ok bool
	if parsed.Endpoint, ok = record.ParseEndpointID(q.EndpointID); !ok && q.EndpointID != "" {
		return parsed, invalidf("endpointId %.80q is not the id of an endpoint", q.EndpointID)
	}
	if q.Subscriber != "" {
		if q.EndpointID != "" {
			return parsed, invalidf("a query names an endpoint or a subscriber, not both")
		}
		parsed.Endpoint = record.SubscriberID(q.Subscriber)
	}
	if q.Subscriber == "" || q.Tenant != "" {
		if err := checkTenant(q.Tenant); err != nil {
			return parsed, err
		}
	}
	if parsed.Before, ok = record.ParseKey(q.Cursor); !ok && q.Cursor != "" {
		return parsed, invalidf("cursor %.80q is not from a page of the log", q.Cursor)
	}
	if q.EventID != "" && !record.IsEventID(q.EventID) {
		return parsed, invalidf("eventId %.80q is not the id of an event", q.EventID)
	}
	switch q.Status {
	case "", DeliveryPending, DeliverySucceeded, DeliveryFailed:
	default:
		return parsed, invalidf("status is %.80q, and must be pending, succeeded or failed", q.Status)
	}
	return parsed, cmp.Or(
		checkText("type", q.Type, maxNameLength),
		checkText("search", q.Search, maxNameLength),
		checkRange("limit", q.Limit, maxPageSize),
		checkPeriod(q.Since, q.Until),
	)
}

func checkPeriod(since, until time.Time) error {
	if !until.IsZero() && until.Before(since) {
		return invalidf("until is before since")
	}
	return nil
}

// Delivery returns one of a tenant's deliveries, with its payload. It may be a
// subscriber's, which is not for that tenant's eyes.
func (b *Bus) Delivery(ctx context.Context, tenant, id string) (Delivery, error) {
	stored, err := b.delivery(ctx, tenant, id)
	if err != nil {
		return Delivery{}, err
	}
	found, err := b.store.Events(ctx, []string{stored.EventID})
	if err == nil && len(found) == 0 {
		err = ErrNotFound
	}
	if err != nil {
		return Delivery{}, fmt.Errorf("the event of delivery %s: %w", id, err)
	}
	return b.detail(ctx, stored, found[0].Payload, make(subscriberNames))
}

// subscriberNames remembers the names that have been read.
type subscriberNames map[record.EndpointID]string

// detail is deliveryOf that reads the subscriber's name and, given the payload, the blocker.
func (b *Bus) detail(ctx context.Context, stored history.Delivery, payload []byte, names subscriberNames) (Delivery, error) {
	if _, known := names[stored.Endpoint]; !known && stored.Endpoint.IsSubscriber() {
		subscriber, err := b.store.Endpoint(ctx, stored.Endpoint)
		if err != nil {
			return Delivery{}, fmt.Errorf("the subscriber of delivery %s: %w", stored.ID(), err)
		}
		names[stored.Endpoint] = subscriber.Subscriber
	}
	d := deliveryOf(stored, names[stored.Endpoint], payload)
	if payload == nil || stored.Status != record.Pending || stored.NextAttemptAt != 0 {
		return d, nil
	}
	blocker, err := b.store.Log().Blocker(ctx, stored.Key)
	if err != nil {
		return Delivery{}, fmt.Errorf("find what delivery %s waits for: %w", d.ID, err)
	}
	if blocker != (record.Key{}) {
		d.BlockedBy = blocker.ID()
	}
	return d, nil
}

func (b *Bus) delivery(ctx context.Context, tenant, id string) (history.Delivery, error) {
	if err := checkTenant(tenant); err != nil {
		return history.Delivery{}, err
	}
	stored, err := history.Delivery{}, ErrNotFound
	if key, ok := record.ParseKey(id); ok {
		stored, err = b.store.Log().Delivery(ctx, tenant, key)
	}
	if err != nil {
		return history.Delivery{}, fmt.Errorf("delivery %.80q: %w", id, err)
	}
	return stored, nil
}

func deliveryOf(r history.Delivery, subscriber string, payload []byte) Delivery {
	if r.Erased {
		payload = nil
	}
	d := Delivery{
		ID: r.ID(), Tenant: r.Tenant, EventID: r.EventID, Subscriber: subscriber, Type: r.Type,
		Account: r.Account, Subject: r.Subject, Test: r.Test, Erased: r.Erased, Payload: payload, PublishedAt: record.PublishedAt(r.EventID).UTC(),
		Status: DeliveryStatus(r.Status), Cancelled: r.Reason == record.CancelReason, Reason: r.Reason, NextAttemptAt: r.NextAttemptAt.UTC(),
		Attempts: make([]Attempt, len(r.Attempts)),
	}
	if !r.Endpoint.IsSubscriber() {
		d.EndpointID = r.Endpoint.String()
	}
	for i, a := range r.Attempts {
		request := sent.Attempt{EventID: r.EventID, Payload: payload, At: a.At}.Decode(a.Request)
		d.Attempts[i] = Attempt{
			Number: int(a.Number), At: a.At.UTC(), Duration: a.Duration,
			StatusCode: int(a.StatusCode), Error: a.Error, Response: a.Response,
		}
		if version := request.Header.Get(versionHeader); version != mask { // An endpoint may have a header of that name.
			d.Attempts[i].Version = version
		}
		if request.URL != "" {
			d.Attempts[i].URL, d.Attempts[i].Header, d.Attempts[i].Body = request.URL, request.Header, request.Body
		}
	}
	return d
}
