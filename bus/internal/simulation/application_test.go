package simulation

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/internal/store/record"
)

const (
	// quietTenant's endpoint is always well and never edited, so nothing may delay it.
	quietTenant = "quiet"
	// newType is one that the previous version of the application cannot decode.
	newType     = "refund.issued"
	failureType = "hookbus.delivery.failed"
)

var (
	busyTenants = []string{"a", "b", "c", "d"}
	patterns    = [][]string{{"*"}, {"*"}, {"payment.*"}, {newType, "hookbus.*"}, {"*", "hookbus.*"}}
	eurosOnly   = map[string][]json.RawMessage{"currency": {json.RawMessage(`"EUR"`)}}
)

// mood is how a tenant's deliveries are answered, by endpoints and subscribers alike.
type mood int

const (
	well mood = iota
	flaky
	failing
	hanging
	gone
)

// application publishes, gives commands and edits.
type application struct {
	moods map[string]mood
	keys  int
	// open counts its transactions, and locked holds the ordering keys that they have.
	open   int
	locked map[[2]string]bool
	// lastID numbers events, endpoints and their versions.
	lastID  int64
	stopped bool
}

func (w *world) nextID() int64 {
	w.app.lastID++
	return w.app.lastID
}

// currencyOf returns what an event's payload holds, which follows from its id.
func currencyOf(eventID string) string {
	if eventID[len(eventID)-1]%2 == 0 {
		return "EUR"
	}
	return "USD"
}

func (w *world) startApplication(events int, length time.Duration) {
	w.app = application{moods: map[string]mood{}, locked: map[[2]string]bool{}, keys: pick(w, 2, 20) * (1 + events/int(length.Seconds())/10)}
	w.addEndpoint(record.SubscriberID("ledger"), "")
	w.addEndpoint(record.SubscriberID("mail"), "")
	for _, tenant := range slices.Concat(busyTenants, busyTenants, []string{quietTenant}) {
		w.addEndpoint(record.EndpointID(w.nextID()), tenant)
	}

	// A quarter of the events come in bursts.
	gap, burst := length/time.Duration(events)*4/3, min(events/8, 3000)
	w.every(gap, func() {
		switch {
		case w.Events >= events:
		case w.oneIn(3 * burst / 2):
			tenant := pick(w, busyTenants...)
			for range min(1+w.IntN(burst), events-w.Events) {
				w.publish(tenant, 0)
			}
		case w.oneIn(8):
			w.publish(quietTenant, 0)
		case w.oneIn(50):
			w.publish(pick(w, busyTenants...), w.upTo(time.Minute))
		default:
			w.publish(pick(w, busyTenants...), 0)
		}
	})
	w.every(min(10*gap, time.Second), w.intervene)
	w.every(min(20*gap, time.Second), w.recover)
	w.every(4*time.Second, w.edit)
	w.every(6*time.Second, func() {
		w.app.moods[pick(w, busyTenants...)] = pick(w, well, well, well, well, well, well, flaky, flaky, failing, hanging, gone)
	})
}

// every calls do at random times, with the given mean gap, until the application stops.
func (w *world) every(gap time.Duration, do func()) {
	w.after(time.Duration(w.ExpFloat64()*float64(gap)), func() {
		if !w.app.stopped {
			do()
			w.every(gap, do)
		}
	})
}

func (w *world) newRequest(tenant, eventType string) record.Request {
	return record.Request{
		Seq: w.db.nextSeq(), EventID: fmt.Sprintf("%s%016x", record.EventIDAt(w.now()), w.nextID()), Tenant: tenant, Type: eventType, Size: 500,
	}
}

// publish adds an event in a transaction that commits after the given time.
func (w *world) publish(tenant string, commitAfter time.Duration) {
	w.Events++
	r, db := w.newRequest(tenant, pick(w, "payment.confirmed", "payment.failed", newType)), w.db
	if w.oneIn(200) {
		r.Size = 100_000
	}
	if platform := pick(w, busyTenants[1:3]...); tenant != quietTenant && tenant != platform && w.oneIn(4) {
		r.Platform = platform
	}
	lock := [2]string{tenant, fmt.Sprint("key-", w.IntN(w.app.keys))}
	if tenant != quietTenant && w.oneIn(2) && !w.app.locked[lock] {
		r.OrderingKey = lock[1]
	}
	commit := func() {
		db.request(r)
		db.ledger.published(r, w.elapsed)
		w.faults.consider(w, r)
		w.wakeLeaders()
	}
	if commitAfter == 0 {
		commit()
		return
	}
	if w.app.open++; r.OrderingKey != "" {
		w.app.locked[lock] = true
	}
	w.after(commitAfter, func() {
		if w.app.open--; r.OrderingKey != "" {
			delete(w.app.locked, lock)
		}
		if w.db == db {
			commit()
		}
	})
}

// announce adds the bus's own event about a failure.
func (w *world) announce(tenant string, local bool) {
	r := w.newRequest(tenant, failureType)
	r.Local = local
	w.db.request(r)
	w.wakeLeaders()
}

func (w *world) addEndpoint(id record.EndpointID, tenant string) {
	w.put(record.Endpoint{
		ID: id, Tenant: tenant, Status: record.Active, AfterSeq: w.db.lastSeq, CreatedAt: w.now(),
		Settings: record.Settings{Events: []string{"*"}, TrustedSince: w.now()},
	})
}

// put stores an endpoint, or deletes it.
func (w *world) put(e record.Endpoint) {
	all := slices.DeleteFunc(slices.Clone(w.db.endpoints.all), func(other *record.Endpoint) bool { return other.ID == e.ID })
	if e.Status != record.Deleted {
		all = append(all, &e)
	}
	w.db.endpoints = &endpoints{version: w.nextID(), all: all}
	w.wakeLeaders()
}

func (w *world) edit() {
	e := *pick(w, w.db.endpoints.all...)
	if e.Tenant == quietTenant {
		return
	}
	w.Edits++
	switch n := w.IntN(8); {
	case e.Status != record.Active:
		e.Status, e.TrustedSince = record.Active, w.now()
	case n == 0:
		e.Events = pick(w, patterns...)
	case n == 1:
		e.Status = record.Deleted
		defer func() {
			if !e.ID.IsSubscriber() {
				e.ID = record.EndpointID(w.nextID())
			}
			// A subscriber comes back under the same id, perhaps before its entries have ended.
			w.after(pick(w, 0, w.upTo(5*time.Millisecond), w.upTo(5*time.Second)), func() { w.addAgain(e) })
		}()
	case n == 2:
		e.MaxConcurrency = pick(w, 0, 0, 2, 32)
	case e.ID.IsSubscriber():
	case n == 3:
		e.RateLimit = pick(w, 0, 0, 10, 500)
	case n == 4:
		e.Filter = pick(w, nil, eurosOnly)
	case n == 5:
		e.Status = record.Paused
	case n == 6:
		e.Status = record.Disabled
	}
	w.put(e)
}

// addAgain replaces an endpoint that was deleted, unless a rewind has brought it back.
func (w *world) addAgain(e record.Endpoint) {
	others := 0
	for _, other := range w.db.endpoints.all {
		if other.Tenant == e.Tenant {
			others++
		}
	}
	if others < 2 && w.db.endpoints.Endpoint(e.ID) == nil {
		w.addEndpoint(e.ID, e.Tenant)
	}
}

func (w *world) disable(verdicts []schedule.Verdict) {
	for _, v := range verdicts {
		if v.Endpoint.Tenant == quietTenant || v.Endpoint.ID.IsSubscriber() {
			w.broken("%v of the tenant %q was disabled: %s", v.Endpoint.ID, v.Endpoint.Tenant, v.Reason)
		}
		if e := *v.Endpoint; w.db.endpoints.Endpoint(e.ID) == v.Endpoint {
			e.Status = record.Disabled
			w.put(e)
		}
	}
}

// calmDown stops the application, and leaves nothing that would hold work for ever.
func (w *world) calmDown() {
	w.app.stopped = true
	clear(w.app.moods)
	for _, p := range w.processes {
		p.old = false
	}
	for _, e := range w.db.endpoints.all {
		if resumed := *e; e.Status == record.Paused {
			resumed.Status = record.Active
			w.put(resumed)
		}
	}
}
