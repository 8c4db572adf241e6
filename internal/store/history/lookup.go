package history

import (
	"context"
	"math"
	"strconv"
	"strings"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Types is an event type, or a pattern for several such as "payment.*". The zero value and "*" select all.
type Types string

// exact returns the one type that t names, or "".
func (t Types) exact() string {
	if _, wild := t.prefix(); wild {
		return ""
	}
	return string(t)
}

func (t Types) prefix() (prefix string, wild bool) {
	if t == "" || t == "*" || strings.HasSuffix(string(t), ".*") {
		return strings.TrimSuffix(string(t), "*"), true
	}
	return "", false
}

// and returns the types that both select, and whether there are any.
func (t Types) and(other Types) (Types, bool) {
	if t.covers(other) {
		return other, true
	}
	return t, other.covers(t)
}

func (t Types) covers(other Types) bool {
	prefix, wild := t.prefix()
	return t == other || wild && strings.HasPrefix(string(other), prefix)
}

// test returns the condition that an expression is one of the types. No index serves that of a pattern.
func (t Types) test(args *sqldb.Args, expression string) string {
	switch prefix, wild := t.prefix(); {
	case !wild:
		return expression + ` = ` + args.Add(string(t))
	case prefix != "":
		return `substr(` + expression + `, 1, ` + strconv.Itoa(len(prefix)) + `) = ` + args.Add(prefix)
	}
	return `true`
}

// Search is what someone has typed to find events. It may be an event's id, subject or key, or
// the id of a delivery of it. A platform may also name the event's account.
type Search struct {
	Text string
	// OrTypes says that it may also be [Types]. No index has those for all tenants together, so
	// that is not assumed of any text.
	OrTypes bool
}

// test returns the condition that a row of hookbus_events is found, given the expression of
// its key or account. No index serves it.
func (s Search) test(w backend.Wording, name string, args *sqldb.Args) string {
	test := args.Add(s.Text) + ` IN (` + w.Unindexed("id") + `, ` + w.Unindexed("subject") + `, ` + w.Unindexed(name) + `)`
	if key, ok := record.ParseKey(s.Text); ok {
		test += ` OR ` + w.Unindexed("id") + ` = ` + args.Add(key.EventID)
	}
	if s.OrTypes {
		test += ` OR ` + Types(s.Text).test(args, w.Unindexed("type"))
	}
	return `(` + test + `)`
}

// lookUp returns the parts that hold what q's search finds.
func (l Log) lookUp(ctx context.Context, q EventQuery) ([]eventPart, error) {
	text := q.Search.Text
	parts, err := l.about(ctx, q, text)
	if err != nil {
		return nil, err
	}
	parts = append(parts, l.withID(text), l.keyed(q, text))
	if q.withShared() {
		parts = append(parts, func(args *sqldb.Args) (string, string) {
			return l.within(q, args, backend.SharedByAccount, `platform = `+args.Add(q.Tenant), "tenant", text)
		})
	}
	if key, ok := record.ParseKey(text); ok {
		parts = append(parts, l.withID(key.EventID))
	}
	if both, some := q.Type.and(Types(text)); some && q.Search.OrTypes && !q.Scheduled {
		q.Type = both
		listed, err := l.list(ctx, q)
		return append(parts, listed...), err
	}
	return parts, nil
}

const (
	// One page of deliveries looks through at most sieveRounds batches of the events that a search finds.
	sieveBatch  = 200
	sieveRounds = 10
)

// Find is [Log.Deliveries] for those that a search finds, which may also name their endpoint. A
// subject may have any number of events with no such delivery, so Find may stop early. It then
// returns the Before to go on with.
func (l Log) Find(ctx context.Context, q Query, s Search) (page []Delivery, stopped record.Key, err error) {
	key, isDelivery := record.ParseKey(s.Text)
	endpoint, isEndpoint := record.ParseEndpointID(s.Text)
	types, some := q.Type.and(Types(s.Text))
	switch {
	case isDelivery && !q.admits(key), isEndpoint && !q.admits(record.Key{EventID: q.EventID, Endpoint: endpoint}), s.OrTypes && !some:
		return nil, stopped, nil
	case isDelivery:
		q.EventID, q.Endpoint = key.EventID, key.Endpoint
	case isEndpoint:
		q.Endpoint = endpoint
	case s.OrTypes:
		q.Type = types
	case s.Text != "":
		if page, stopped, err = l.sieve(ctx, q, s); err != nil {
			return nil, stopped, err
		}
		return page, stopped, l.complete(ctx, page)
	}
	page, err = l.Deliveries(ctx, q)
	return page, stopped, err
}

// admits reports whether q's endpoint and event leave room for a delivery.
func (q Query) admits(key record.Key) bool {
	return (q.Endpoint == key.Endpoint || q.Endpoint == 0 && !key.Endpoint.IsSubscriber()) && (q.EventID == key.EventID || q.EventID == "")
}

// sieve fills a page with the deliveries of the events that a search finds.
func (l Log) sieve(ctx context.Context, q Query, s Search) (page []Delivery, stopped record.Key, _ error) {
	events := EventQuery{
		Tenant: q.Tenant, Shared: true, Internal: q.Endpoint.IsSubscriber(),
		ID: q.EventID, Type: q.Type, Search: s, Since: q.Since, Until: q.Until, Limit: sieveBatch,
	}
	if q.Before != (record.Key{}) {
		events.Past = q.Before.EventID + "0" // That event may have more deliveries, and this sorts just after it.
	}
	for range sieveRounds {
		var err error
		if q.among, err = l.EventIDs(ctx, events); err != nil || len(q.among) == 0 {
			return page, stopped, err
		}
		more, err := l.page(ctx, q)
		if page = newest(append(page, more...), q.Limit); err != nil || len(page) == q.Limit || len(q.among) < sieveBatch {
			return page, stopped, err
		}
		events.Past = q.among[sieveBatch-1]
	}
	return page, record.Key{EventID: events.Past, Endpoint: math.MinInt64}, nil
}
