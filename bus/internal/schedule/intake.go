package schedule

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus/internal/filter"
	"github.com/hookbus/hookbus/bus/internal/view"
	"github.com/hookbus/hookbus/internal/store/record"
)

const (
	// Checking an endpoint's patterns costs this part of examining a row.
	patternChecksPerRow = 16
	// maxPayloadBytes is about how much a round reads for filters.
	maxPayloadBytes = 4 << 20
	// clockTolerance is how far a publisher's clock may be ahead in [predates].
	clockTolerance = time.Second
)

// fanOut is a request that this round serves.
type fanOut struct {
	*record.Request
	// candidates get the event, if their filters agree.
	candidates []candidate
}

// candidate is an endpoint that wants an event. Shared says that it is one of the event's platform.
type candidate struct {
	*endpoint
	shared bool
	// newer says that it is the platform's, and was added after the request. Its tenant may then be
	// another of the same name, since an erasure takes the name off the event and not off the request.
	newer bool
}

func (c candidate) needsEvent() bool { return c.newer || c.filters() }

// chooseRequests takes one request of each tenant in turn until the round is full, and
// asks for what serving them needs.
func (r *Round) chooseRequests() {
	var audience []*record.Endpoint
	rows, bytes := 0, int64(0)
	for queues := r.requestsByTenant(); len(queues) > 0; queues = queues[1:] {
		if rows >= maxRows || bytes >= maxPayloadBytes {
			r.more = true
			break
		}
		req := queues[0][0]
		if rest := queues[0][1:]; len(rest) > 0 {
			queues = append(queues, rest)
		}
		r.s.lastTenant = req.Tenant

		f := fanOut{Request: req}
		if req.Target != 0 {
			r.reads.Entries = append(r.reads.Entries, record.Key{EventID: req.EventID, Endpoint: req.Target})
			rows++
		} else {
			audience = r.s.config.Endpoints.AppendAudience(audience[:0], req)
			f.candidates = r.candidates(req, audience)
			rows += len(f.candidates) + len(audience)/patternChecksPerRow
		}
		if slices.ContainsFunc(f.candidates, candidate.needsEvent) {
			r.reads.Payloads = append(r.reads.Payloads, req.EventID)
			bytes += req.Size
		}
		r.fanOuts = append(r.fanOuts, f)
	}
	slices.SortFunc(r.fanOuts, func(a, b fanOut) int { return cmp.Compare(a.Seq, b.Seq) })
}

// requestsByTenant returns each tenant's requests, beginning after the tenant served last.
func (r *Round) requestsByTenant() (queues [][]*record.Request) {
	byTenant := make(map[string][]*record.Request)
	for i := range r.inbox.Requests {
		if req := &r.inbox.Requests[i]; !r.s.config.Aside.Has(requestUnit(req)) {
			byTenant[req.Tenant] = append(byTenant[req.Tenant], req)
		}
	}
	tenants := slices.Sorted(maps.Keys(byTenant))
	first, found := slices.BinarySearch(tenants, r.s.lastTenant)
	if found {
		first++
	}
	for _, tenant := range slices.Concat(tenants[first:], tenants[:first]) {
		queues = append(queues, byTenant[tenant])
	}
	return queues
}

func (r *Round) candidates(req *record.Request, audience []*record.Endpoint) (all []candidate) {
	for _, e := range audience {
		if !predates(req, e) && view.Wants(e, req) {
			shared := view.Shares(e, req)
			all = append(all, candidate{r.s.endpoint(e.ID), shared, shared && req.Seq <= e.AfterSeq})
		}
	}
	return all
}

// predates reports whether an event was published before an endpoint was added, and no
// backfill has asked for it. The numbers of the intake say so exactly, but begin again in
// a logical replica, so the clock must roughly agree.
func predates(req *record.Request, e *record.Endpoint) bool {
	if req.Seq > e.AfterSeq {
		return false
	}
	at := record.PublishedAt(req.EventID)
	return at < e.CreatedAt.Add(clockTolerance) && !e.Backfilled.Has(at)
}

func (ep *endpoint) filters() bool { return ep.current != nil && len(ep.current.Filter) > 0 }

// passes reports whether the endpoint's filter may let an event through, which is nil if it has
// been erased. If that takes the application's code, it is left for a dispatcher to decide.
func (ep *endpoint) passes(event *view.Event) (passes, undecided bool) {
	switch {
	case !ep.filters():
		return true, false
	case event == nil:
		return false, false
	case !event.AsStored(ep.current.Version):
		return true, true
	case ep.filter == nil:
		ep.filter = filter.Compile(ep.current.Filter)
	}
	passes, _ = event.Passes(ep.current.Version, ep.filter) // As stored, it cannot fail.
	return passes, false
}

// serveRequests fans out the chosen events.
func (r *Round) serveRequests(rows record.Rows) {
	for _, row := range rows.Entries {
		r.load(row)
	}
	r.plan.Served = make([]record.Request, len(r.fanOuts))
	for i, f := range r.fanOuts {
		r.plan.Served[i] = *f.Request
		if f.Target != 0 {
			r.serveTargeted(f.Request, rows)
			continue
		}
		var event *view.Event
		if stored, ok := rows.Payloads[f.EventID]; ok {
			event = r.s.config.Versions.See(stored)
		}
		for _, ep := range f.candidates {
			passes, undecided := ep.passes(event)
			if !passes || ep.newer && rows.Payloads[f.EventID].Platform != f.Platform {
				continue
			}
			d := deliveryOf(f.Request, ep.id)
			if ep.shared {
				d.Share(f.Platform)
			}
			e := r.newEntry(d)
			if e.Undecided = undecided; ep.closed() {
				r.endClosed(e) // It is logged, so that a replay finds what the endpoint missed.
			} else {
				r.s.noteEvent(e.flow)
				r.enqueue(e)
			}
		}
	}
}

func deliveryOf(req *record.Request, to record.EndpointID) record.Delivery {
	return record.Delivery{
		Key: record.Key{EventID: req.EventID, Endpoint: to}, Tenant: req.Tenant, Type: req.Type, OrderingKey: req.OrderingKey, Size: req.Size,
	}
}

func (r *Round) newEntry(d record.Delivery) *entry {
	r.s.lastPosition++
	e := &entry{Entry: record.Entry{
		Key: d.Key, Tenant: d.Tenant, Type: d.Type, OrderingKey: d.OrderingKey, Size: d.Size, Position: r.s.lastPosition,
		Logged: d.Status != "", Undecided: d.Undecided,
	}}
	e.flow = r.s.flow(e.Flow())
	return e
}

// enqueue puts a new entry at the back of its flow, or else of its sequence.
func (r *Round) enqueue(e *entry) {
	if e.OrderingKey == "" {
		r.makeDue(e)
		return
	}
	r.touch(e)
	r.sequences.join(e)
}
