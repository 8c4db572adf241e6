package schedule

import "github.com/hookbus/hookbus/internal/store/record"

// Releases 1 and 2 ask for a replay or a backfill with a request that has a target, as a test
// event does. The rest of what it takes to run beside them is in earlier.go in package queue.

// backfillAgent is the Agent of a backfill's requests, and the name of no agent.
const backfillAgent = "\nbackfill"

// serveTargeted serves a request that has a target. Whoever added it has written to the log.
func (r *Round) serveTargeted(req *record.Request) {
	backfills := req.Agent == backfillAgent
	switch e := r.entries[record.Key{EventID: req.EventID, Endpoint: req.Target}]; {
	case e == nil || e.ended:
		e = r.newEntry(deliveryOf(req, req.Target))
		if e.Logged = true; backfills {
			e.advance()
		}
		r.enqueue(e)
	case !backfills || e.Cancelled || e.waitsForRetry():
		r.again(e)
	}
}
