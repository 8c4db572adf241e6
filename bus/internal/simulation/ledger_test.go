package simulation

import (
	"maps"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
)

const (
	maxRecent = 512
	// The quiet tenant's deliveries take less than quietLimit, once faults are recovery ago.
	quietLimit = time.Second
	recovery   = time.Minute
)

// ledger is what has been promised and is not yet done. Each commit is checked against it.
type ledger struct {
	pending map[record.Key]delivery
	// order holds each sequence's deliveries as they must go.
	order map[record.Sequence][]record.Key
	// lastServed is the latest event of each ordering key that was fanned out.
	lastServed map[[2]string]int64
	// quietSince holds when each of the quiet tenant's waiting events was published.
	quietSince map[string]time.Duration
}

type delivery struct {
	sequence record.Sequence
	// serial is that of its latest lease, which was granted at grantedAt.
	serial    int
	grantedAt time.Duration
	// counted are those of its attempts that count against its retry policy.
	attempts, counted int64
	// plannedAt is what retryAt was before a flush.
	retryAt, plannedAt record.Time
	// replayed says that a replay was ever asked for, and owed that none has been leased since.
	replayed, owed   bool
	logged, declined bool
	// cancelled says that no replay has followed a cancellation.
	cancelled bool
	// early says that it goes before the deliveries of its key that are not.
	early bool
}

func (d *delivery) replay() { d.replayed, d.owed, d.cancelled = true, true, false }

func newLedger() ledger {
	return ledger{
		pending: map[record.Key]delivery{}, order: map[record.Sequence][]record.Key{},
		lastServed: map[[2]string]int64{}, quietSince: map[string]time.Duration{},
	}
}

func (l *ledger) clone() ledger {
	return ledger{maps.Clone(l.pending), cloneLists(l.order), maps.Clone(l.lastServed), maps.Clone(l.quietSince)}
}

func (l *ledger) published(r record.Request, at time.Duration) {
	if r.Tenant == quietTenant {
		l.quietSince[r.EventID] = at
	}
}

// applyChecked has the database apply a plan, and returns its leases.
func (w *world) applyChecked(t *term, plan schedule.Plan) []job {
	l := &w.db.ledger
	var command record.Command
	var begun []record.Delivery
	var unbegun []record.Key
	if plan.Answer != nil {
		if command, w.db.commands = w.db.commands[0], w.db.commands[1:]; plan.Answer.Refusal != "" {
			command.Keys = nil
		}
		begun, unbegun = w.expect(command, t.found, plan)
	}
	w.db.apply(plan.Changes)
	w.checkObeyed(command)
	checkDistinct(w, plan.Logged, func(r record.Result) record.Key { return r.Key })
	checkDistinct(w, slices.Concat(plan.Added, plan.Changed), func(e record.Entry) record.Key { return e.Key })

	// made holds the deliveries that this plan begins, until a request accounts for each.
	made := map[record.Key]bool{}
	var changed []record.Sequence
	for _, e := range plan.Removed {
		changed = append(changed, e.Sequence())
	}
	for _, r := range plan.Served {
		// A request finds a delivery as the round's outcomes have left it.
		if key := (record.Key{EventID: r.EventID, Endpoint: r.Target}); servesRequests(command) && w.db.queue[key] != nil && !isAdded(plan, key) {
			l.noteReplay(key, r)
		}
	}
	for _, r := range plan.Logged {
		if d, ok := l.pending[r.Key]; ok {
			w.checkResult(t, plan, d, r)
		} else if slices.Contains(unbegun, r.Key) && r.Reason == record.CancelReason {
			w.Cancelled++
		} else if made[r.Key] = true; plan.Answer == nil && (r.Status != record.Failed || !closed(t.Endpoint(r.Endpoint))) {
			w.broken("%s is logged as %s, and was not pending", r.ID(), r.Status)
		}
	}
	for _, e := range plan.Added {
		made[e.Key], changed = true, append(changed, e.Sequence())
	}
	for _, r := range plan.Served {
		switch {
		case plan.Answer != nil && !slices.Contains(command.Requests, r.Seq):
			w.broken("the command %s has deleted a request for %s", command.Verb, r.EventID)
		case !servesRequests(command):
		case r.Target == 0:
			w.checkFanOut(t, r, made)
		default:
			if w.checkReplay(t, r, made); command.Verb == record.Replay {
				w.checkReplay(t, record.Request{EventID: r.EventID, Target: r.Target}, made)
			}
		}
	}
	for _, d := range begun {
		if !made[d.Key] {
			w.broken("the command %s has not begun %s", command.Verb, d.ID())
		}
		delete(made, d.Key)
		w.open(record.Request{Tenant: d.Tenant, Type: d.Type, OrderingKey: d.OrderingKey, Size: d.Size}, d.Key,
			delivery{logged: d.Status != "", early: command.Verb == record.Backfill})
	}
	if len(made) > 0 {
		w.broken("deliveries were made that nobody asked for: %v", made)
	}
	for _, s := range changed {
		if rows := w.db.sequences[s]; len(rows) > 0 && (rows[0].DueAt == 0 || len(rows) > 1 && rows[1].DueAt != 0) {
			w.broken("the head of %+v must be its only entry with a due time", s)
		}
	}

	jobs := make([]job, len(plan.Grants))
	for i, g := range plan.Grants {
		jobs[i] = w.checkGrant(t, g)
	}
	return jobs
}

func checkDistinct[T any](w *world, rows []T, key func(T) record.Key) {
	seen := make(map[record.Key]bool, len(rows))
	for _, row := range rows {
		if seen[key(row)] {
			w.broken("a plan names %s twice", key(row).ID())
		}
		seen[key(row)] = true
	}
}

func closed(e *record.Endpoint) bool { return e == nil || e.Status == record.Disabled }

func wants(e *record.Endpoint, eventType string) bool {
	return slices.ContainsFunc(e.Events, func(pattern string) bool { return events.Match(pattern, eventType) })
}

func (w *world) checkFanOut(t *term, r record.Request, made map[record.Key]bool) {
	l := &w.db.ledger
	if key := [2]string{r.Tenant, r.OrderingKey}; r.OrderingKey != "" {
		if l.lastServed[key] > r.Seq {
			w.broken("%s was fanned out after a later event of its key", r.EventID)
		}
		l.lastServed[key] = r.Seq
	}
	for _, e := range t.AppendAudience(nil, &r) {
		if !wants(e, r.Type) || e.Filter != nil && currencyOf(r.EventID) != "EUR" {
			continue
		}
		// An event from before the endpoint can seem later, if the clock went back in between.
		older, key := r.Seq <= e.AfterSeq, record.Key{EventID: r.EventID, Endpoint: e.ID}
		switch {
		case older && record.PublishedAt(r.EventID) <= e.CreatedAt:
		case made[key]:
			delete(made, key)
			w.open(asTakenBy(e, r), key, delivery{})
		case !older:
			w.broken("%s was lost in its fan-out", key.ID())
		}
	}
}

func (w *world) checkReplay(t *term, r record.Request, made map[record.Key]bool) {
	l, key := &w.db.ledger, record.Key{EventID: r.EventID, Endpoint: r.Target}
	if _, ok := l.pending[key]; ok {
		l.noteReplay(key, r)
	} else if made[key] {
		delete(made, key)
		if row := w.db.queue[key]; row != nil && t.Endpoint(r.Target) == nil {
			r.Tenant, r.OrderingKey = row.Tenant, row.OrderingKey // It is only there to be given up.
		}
		w.open(asTakenBy(t.Endpoint(r.Target), r), key, delivery{logged: true, early: r.Kind == record.SendIfMissed})
	} else {
		w.broken("the replay of %s was lost", key.ID())
	}
}

func isAdded(plan schedule.Plan, key record.Key) bool {
	return slices.ContainsFunc(plan.Added, func(e record.Entry) bool { return e.Key == key })
}

func (l *ledger) noteReplay(key record.Key, r record.Request) {
	d := l.pending[key]
	owed := d.owed
	if d.replay(); r.Kind == record.SendIfMissed {
		d.owed = owed
	}
	l.pending[key] = d
}

// asTakenBy makes a platform's delivery its own, which keeps the order of one account's key.
func asTakenBy(e *record.Endpoint, r record.Request) record.Request {
	if e != nil && !e.ID.IsSubscriber() && e.Tenant != r.Tenant {
		if r.OrderingKey != "" {
			r.OrderingKey = r.Tenant + "\n" + r.OrderingKey
		}
		r.Tenant = e.Tenant
	}
	return r
}

// open enters a new delivery, unless it has ended at once.
func (w *world) open(r record.Request, key record.Key, d delivery) {
	l := &w.db.ledger
	if w.db.remember(r, key); w.db.queue[key] == nil {
		return
	}
	d.sequence = record.Sequence{Endpoint: key.Endpoint, Tenant: r.Tenant, OrderingKey: r.OrderingKey}
	if row := w.db.queue[key]; row.Sequence() != d.sequence {
		w.broken("%s is in %+v, and belongs in %+v", key.ID(), row.Sequence(), d.sequence)
	}
	if l.pending[key] = d; r.OrderingKey == "" {
		return
	}
	order := l.order[d.sequence]
	place := len(order)
	if d.early && place > 0 {
		// A delivery that is on its way cannot be overtaken.
		head := l.pending[order[0]]
		if w.db.queue[order[0]].Lease != 0 {
			head.early = true
		}
		if !head.early {
			head.retryAt = 0 // One that is overtaken forgets its retry's time.
		}
		l.pending[order[0]] = head
		for place > 0 && !l.pending[order[place-1]].early {
			place--
		}
	}
	l.order[d.sequence] = slices.Insert(order, place, key)
}

func (w *world) checkResult(t *term, plan schedule.Plan, d delivery, r record.Result) {
	l, ep := &w.db.ledger, t.Endpoint(r.Endpoint)
	if d.logged && !r.Replaces {
		w.broken("the log loses an earlier attempt of %s", r.ID())
	}
	if r.Status == record.Failed && r.Reason == "" {
		w.broken("%s failed without a reason", r.ID())
	}
	switch d.logged = true; {
	case r.Reason == record.CancelReason:
		if !d.cancelled {
			w.broken("%s is logged as cancelled, and nobody asked", r.ID())
		}
		if w.Cancelled++; r.Attempt.Number > 0 {
			w.Logged++
		}
		d.attempts += min(r.Attempt.Number, 1)
	case r.Attempt.Number > 0 && r.Attempt.Response == nil:
		w.checkBlame(d, r)
		d.attempts, d.declined, d.plannedAt = d.attempts+1, false, 0
	case r.Attempt.Number > 0:
		a := w.checkAttempt(plan, d, r)
		if r.Attempt.At >= d.plannedAt || w.faults.jumpedAt > w.elapsed-longestDelay {
			d.counted++
		}
		d.attempts, d.declined, d.retryAt, d.plannedAt = d.attempts+1, false, a.retryAt, 0
	case r.Status == record.Pending:
		d.declined = true
	case r.Status == record.Succeeded:
		w.broken("%s succeeded without an attempt", r.ID())
	case !closed(ep) && (!d.declined || wants(ep, r.Type)):
		w.broken("%s was given up without an attempt: %s", r.ID(), r.Reason)
	}
	// One that is cancelled during an attempt holds its key until that is over.
	if l.pending[r.Key] = d; r.Status != record.Pending && (plan.Answer == nil || w.db.queue[r.Key] == nil) {
		l.close(r.Key)
	}
}

func (l *ledger) close(key record.Key) {
	d := l.pending[key]
	delete(l.pending, key)
	if order := l.order[d.sequence]; len(order) == 1 {
		delete(l.order, d.sequence)
	} else if i := slices.Index(order, key); i == 0 {
		l.order[d.sequence] = order[1:]
	} else if i > 0 {
		l.order[d.sequence] = slices.Delete(order, i, i+1)
	}
}

// checkBlame is for an attempt that is logged without an answer.
func (w *world) checkBlame(d delivery, r record.Result) {
	switch {
	case !w.receivers.started[d.serial]:
		w.broken("%s is blamed for an attempt that never began", r.ID())
	case r.Status == record.Succeeded:
		w.broken("%s succeeded without an answer", r.ID())
	case r.Status == record.Failed && !w.faults.kills(r.Key):
		w.broken("%s has failed for being beside a delivery that kills its process", r.ID())
	case r.Status == record.Failed:
		w.Blamed++
	}
}

func (w *world) checkAttempt(plan schedule.Plan, d delivery, r record.Result) answer {
	w.Logged++
	a := decodeAnswer(r.Attempt.Response)
	announced := slices.ContainsFunc(plan.Failures, func(f schedule.Failure) bool { return f.Key == r.Key })
	switch {
	case a.serial != d.serial:
		w.broken("%s was settled by the answer to another lease", r.ID())
	case r.Status != a.status && (!d.replayed || r.Status != record.Pending):
		w.broken("%s is logged as %s, and its answer meant %s", r.ID(), r.Status, a.status)
	case r.Status != record.Pending && d.owed:
		w.broken("%s ended with an attempt from before its replay", r.ID())
	case announced != (r.Status == record.Failed && !a.gone && r.Type != failureType):
		w.broken("%s is %s, and announced is %t", r.ID(), r.Status, announced)
	}

	quiet := w.db.ledger.quietSince
	if since, ok := quiet[r.EventID]; ok && !r.Endpoint.IsSubscriber() {
		if delete(quiet, r.EventID); w.faults.active > 0 || since < w.faults.lastAt+recovery {
			return a
		}
		if w.Timed++; w.elapsed-since > quietLimit {
			w.broken("other tenants held %s up for %v", r.ID(), w.elapsed-since)
		}
	}
	return a
}

func (w *world) checkGrant(t *term, g schedule.Grant) job {
	l, ep, row := &w.db.ledger, t.Endpoint(g.Endpoint), w.db.queue[g.Key]
	d, pending := l.pending[g.Key]
	switch order := l.order[d.sequence]; {
	case !pending || row == nil || row.Lease != g.Number:
		w.broken("the lease on %s is not in the queue", g.ID())
	case ep == nil || ep.Status != record.Active:
		w.broken("%s was leased, and its endpoint is not active", g.ID())
	case len(order) > 0 && order[0] != g.Key:
		w.broken("%s was leased before %s had ended", g.ID(), order[0].ID())
	case g.Attempt > d.attempts+1:
		w.broken("%s is at attempt %d, after %d that were made", g.ID(), g.Attempt, d.attempts)
	case g.Attempt-row.Extra > d.counted+1:
		w.broken("%s has spent %d of its policy's attempts, after %d that count", g.ID(), g.Attempt-row.Extra-1, d.counted)
	case d.cancelled:
		w.broken("%s was leased after it was cancelled", g.ID())
	case t.now < d.retryAt && !d.replayed && w.faults.jumpedAt < d.grantedAt-recovery:
		w.broken("%s was retried %v early", g.ID(), d.retryAt.Sub(t.now))
	}
	w.checkRate(t, ep)
	w.Leases++
	d.serial, d.grantedAt, d.retryAt, d.owed = w.Leases, w.elapsed, 0, false
	l.pending[g.Key] = d
	return job{Grant: g, serial: d.serial, entry: row, endpoint: ep}
}
