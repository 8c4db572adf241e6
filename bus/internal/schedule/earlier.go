package schedule

import "github.com/hookbus/hookbus/internal/store/record"

// Release 2 asks for a replay or a backfill with a request that has a target, as a test
// event does. The rest of what it takes to run beside it is in earlier.go in package queue.

// serveTargeted serves a request that has a target. Whoever added it has written to the log.
func (r *Round) serveTargeted(req *record.Request, rows record.Rows) {
	backfills := req.Kind == record.SendIfMissed
	switch e := r.entries[record.Key{EventID: req.EventID, Endpoint: req.Target}]; {
	case e == nil || e.ended:
		d := deliveryOf(req, req.Target)
		if to := r.recipient(d.Key, rows); to != "" && to != d.Tenant {
			d.Share(to) // The request has the event's tenant, and does not name its platform.
		}
		e = r.newEntry(d)
		if e.Logged = true; backfills {
			e.advance()
		}
		r.enqueue(e)
	case !backfills || e.Cancelled || e.waitsForRetry():
		r.again(e)
	}
}

// recipient returns the tenant of a delivery, or "" if that is not known. A stand-in knows no
// endpoint's tenant, but its command has read the delivery.
func (r *Round) recipient(key record.Key, rows record.Rows) string {
	if ep := r.s.config.Endpoints.Endpoint(key.Endpoint); ep != nil && ep.Tenant != "" {
		return ep.Tenant
	}
	return rows.Deliveries[key].Tenant
}
