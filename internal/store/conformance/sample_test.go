package conformance

import (
	"bytes"
	"cmp"
	"strings"
	"time"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
)

const (
	tenant = "org"
	// other is another tenant, though not to a database that ignores letter case.
	other = "Org"
	day   = 24 * time.Hour

	// These are the bus's limits, in bytes.
	maxName     = 255
	maxType     = 128
	maxVersion  = 64
	maxError    = 1 << 10
	maxResponse = 4 << 10
	maxRequest  = 32 << 10
	maxPayload  = 512 << 10
	// packet is the most that some servers take in one statement.
	packet = 16 << 20
)

// lookalikes are different texts, which a collation, LIKE or careless quoting would confuse.
var lookalikes = []string{tenant, other, "org ", "örg", "o\u0308rg", "org😀", "org😁", "or%", "or_", `or\g`, `o'r"g$1?`}

// text returns n bytes of UTF-8, with characters of every width. It differs by its last byte.
func text(n int, last byte) string {
	const unit = `aé€😀'"\`
	return strings.Repeat(unit, (n-1)/len(unit)) + strings.Repeat("x", (n-1)%len(unit)) + string(last)
}

// binary returns n bytes of every value, which are not UTF-8.
func binary(n int, first byte) []byte {
	unit := make([]byte, 256)
	for i := range unit {
		unit[i] = first + byte(i)
	}
	return bytes.Repeat(unit, n/len(unit)+1)[:n]
}

// idAt returns a new id for an event that was published at a time.
func idAt(t record.Time) string { return new(record.IDSource).Next(t) }

func idOf(e record.Event) string { return e.ID }

// event fills in what e lacks.
func (f *fixture) event(e record.Event) record.Event {
	e.Tenant, e.Type = cmp.Or(e.Tenant, tenant), cmp.Or(e.Type, "payment.confirmed")
	if e.Payload == nil {
		e.Payload = []byte(`{"card":"4242"}`)
	}
	if e.ID == "" {
		f.store.Stamp(&e)
	}
	return e
}

func (f *fixture) publish(e record.Event) record.Event { return f.publishAll(e)[0] }

func (f *fixture) publishAll(events ...record.Event) []record.Event {
	events = mapped(events, f.event)
	check(f.store.Append(f.ctx, events))
	return events
}

// publishWithTwin stores e under two types, as the bus does.
func (f *fixture) publishWithTwin(e record.Event) (principal, twin record.Event) {
	e.Type = "transaction.confirmed"
	e = f.event(e)
	twin = e
	twin.Type, twin.KeyScope = "payment.confirmed", e.Type
	f.store.StampTwin(&twin)
	both := f.publishAll(e, twin)
	return both[0], both[1]
}

// stored returns the event with an id, or a zero one.
func (f *fixture) stored(id string) record.Event {
	return append(must(f.store.Events(f.ctx, []string{id})), record.Event{})[0]
}

// surviving returns the ids of those of the events that are stored.
func (f *fixture) surviving(events ...record.Event) []string {
	return mapped(must(f.store.Events(f.ctx, mapped(events, idOf))), idOf)
}

// number returns rising numbers, which a float could not tell apart.
func (f *fixture) number() int64 {
	f.numbered++
	return 1<<62 + f.numbered
}

var operator = record.Actor{Kind: "user", ID: "u1", Name: "Zoë 😀"}

// editOf returns the step from old, which is zero for a new endpoint.
func editOf(old record.Endpoint, change func(*record.Endpoint)) *store.Edit {
	edit := &store.Edit{Old: old, New: old}
	change(&edit.New)
	edit.Change = record.ChangeOf(&edit.Old, &edit.New, operator)
	return edit
}

// adding returns the edit that adds e, with what it lacks filled in.
func (f *fixture) adding(e record.Endpoint) *store.Edit {
	e.ID, e.Tenant, e.Status = record.EndpointID(f.number()), cmp.Or(e.Tenant, tenant), cmp.Or(e.Status, record.Active)
	return editOf(record.Endpoint{}, func(added *record.Endpoint) { *added = e })
}

// save returns the endpoint as it then is, or why the edit was left out.
func (f *fixture) save(edit *store.Edit) (record.Endpoint, error) {
	check(f.store.Save(f.ctx, edit))
	return edit.New, edit.Err
}

func (f *fixture) add(e record.Endpoint) record.Endpoint { return must(f.save(f.adding(e))) }

func (f *fixture) endpoint(owner string) record.EndpointID {
	return f.add(record.Endpoint{Tenant: owner}).ID
}

func (f *fixture) claim(process, name string, patterns ...string) store.Claim {
	return store.Claim{Process: process, Settings: record.Settings{Subscriber: name, Events: patterns}, Until: f.in(time.Hour)}
}

func (f *fixture) subscriber() record.EndpointID {
	check(f.store.Subscribe(f.ctx, f.claim("process", "ledger", "*")))
	return record.SubscriberID("ledger")
}

func keyOf(e record.Event, to record.EndpointID) record.Key {
	return record.Key{EventID: e.ID, Endpoint: to}
}

// entry returns a delivery of e that is due, and behind all earlier ones.
func (f *fixture) entry(e record.Event, to record.EndpointID) record.Entry {
	return record.Entry{
		Key: keyOf(e, to), Tenant: e.Tenant, Type: e.Type, OrderingKey: e.OrderingKey, Size: int64(len(e.Payload)),
		Position: f.number(), DueAt: f.now,
	}
}

// result returns how a delivery of e stands after an attempt.
func (f *fixture) result(e record.Event, to record.EndpointID, status record.Status) record.Result {
	r := record.Result{Key: keyOf(e, to), Tenant: e.Tenant, Type: e.Type, Position: f.number(), Status: status, Replaces: true}
	r.Attempt = record.Attempt{Number: 1, At: f.now, Duration: time.Millisecond, StatusCode: 200, Response: []byte("4242"), Request: []byte("4242")}
	if status != record.Succeeded {
		r.Attempt.StatusCode, r.Attempt.Error, r.Reason = 500, "bad card 4242", "gave up on 4242"
	}
	return r
}

// crowd returns results for n endpoints.
func (f *fixture) crowd(e record.Event, n int) (results []record.Result) {
	for i := range n {
		results = append(results, f.result(e, record.EndpointID(i+1), record.Failed))
	}
	return results
}
