package simulation

import (
	"cmp"
	"maps"
	"slices"

	"github.com/hookbus/hookbus/internal/store/record"
)

// database is the outbox. A rewind puts an earlier copy of all of it back.
type database struct {
	endpoints *endpoints
	lastSeq   int64
	intake    []record.Request
	reports   []record.Report
	commands  []record.Command
	failing   map[record.EndpointID]record.Time
	relay     relayRow

	queue map[record.Key]*record.Entry
	// waiting and sequences are the queue's indexes. The rows in them never change.
	waiting   map[record.Flow][]*record.Entry
	sequences map[record.Sequence][]*record.Entry
	leased    map[record.EndpointID]int

	// log has the recent deliveries, whose events are kept. The others' have been pruned.
	log    map[record.Key]record.Delivery
	recent []record.Key

	// ledger goes back with the database, since a rewind takes back what was promised.
	ledger ledger
}

type relayRow struct {
	holder                    *process
	term, round, lastPosition int64
	expiresAt, clock          record.Time
}

func newDatabase() *database {
	return &database{
		endpoints: new(endpoints), failing: map[record.EndpointID]record.Time{}, queue: map[record.Key]*record.Entry{},
		waiting: map[record.Flow][]*record.Entry{}, sequences: map[record.Sequence][]*record.Entry{},
		leased: map[record.EndpointID]int{}, log: map[record.Key]record.Delivery{}, ledger: newLedger(),
	}
}

func (db *database) clone() *database {
	c := *db
	c.intake, c.reports = slices.Clone(db.intake), slices.Clone(db.reports)
	c.failing, c.queue, c.leased = maps.Clone(db.failing), maps.Clone(db.queue), maps.Clone(db.leased)
	c.commands, c.log, c.recent = slices.Clone(db.commands), maps.Clone(db.log), slices.Clone(db.recent)
	c.waiting, c.sequences, c.ledger = cloneLists(db.waiting), cloneLists(db.sequences), db.ledger.clone()
	return &c
}

func cloneLists[K comparable, V any](lists map[K][]V) map[K][]V {
	c := make(map[K][]V, len(lists))
	for k, list := range lists {
		c[k] = slices.Clone(list)
	}
	return c
}

func bySeq(a, b record.Request) int { return cmp.Compare(a.Seq, b.Seq) }

func byPosition(a, b *record.Entry) int { return cmp.Compare(a.Position, b.Position) }

func byDueTime(a, b *record.Entry) int {
	return cmp.Or(cmp.Compare(a.DueAt, b.DueAt), byPosition(a, b))
}

func (db *database) nextSeq() int64 {
	db.lastSeq++
	return db.lastSeq
}

func (db *database) request(r record.Request) {
	i, _ := slices.BinarySearchFunc(db.intake, r, bySeq)
	db.intake = slices.Insert(db.intake, i, r)
}

// poll returns the oldest requests, and past the limit the oldest few of each tenant.
func (db *database) poll(limit int) (found []record.Request) {
	perTenant := map[string]int{}
	for i, r := range db.intake {
		if perTenant[r.Tenant]++; i < limit || perTenant[r.Tenant] <= limit/4 {
			found = append(found, r)
		}
	}
	return found
}

func (db *database) read(reads record.Reads) (rows record.Rows) {
	for _, read := range reads.Due {
		waiting := db.waiting[read.Flow]
		first, _ := slices.BinarySearchFunc(waiting, &record.Entry{DueAt: read.From, Position: -1 << 62}, byDueTime)
		later, _ := slices.BinarySearchFunc(waiting, &record.Entry{DueAt: read.Until, Position: 1 << 62}, byDueTime)
		rows.Due = appendFirst(rows.Due, waiting[min(first, later):later], read.Limit)
		rows.Due = appendFirst(rows.Due, waiting[later:], 1)
	}
	for _, read := range reads.Heads {
		rows.Heads = appendFirst(rows.Heads, db.sequences[read.Sequence], read.Limit)
	}
	for _, key := range reads.Entries {
		if e := db.queue[key]; e != nil {
			rows.Entries = append(rows.Entries, *e)
		}
	}
	for _, r := range db.intake {
		if slices.Contains(reads.Requests, r.Seq) {
			rows.Requests = append(rows.Requests, r)
		}
	}
	rows.Payloads, rows.Deliveries = map[string]record.Event{}, map[record.Key]record.Delivery{}
	for _, key := range reads.Deliveries {
		if d, kept := db.log[key]; kept {
			rows.Deliveries[key] = d
		}
	}
	for _, id := range reads.Payloads {
		e := record.Event{Payload: []byte(`{"currency":"` + currencyOf(id) + `"}`)}
		if i := slices.IndexFunc(db.intake, func(r record.Request) bool { return r.EventID == id }); i >= 0 {
			e.Platform = db.intake[i].Platform
		}
		rows.Payloads[id] = e
	}
	return rows
}

func appendFirst(rows []record.Entry, index []*record.Entry, limit int) []record.Entry {
	for _, e := range index[:min(len(index), limit)] {
		rows = append(rows, *e)
	}
	return rows
}

// holds reports whether all of the requests are in the intake.
func (db *database) holds(requests []record.Request) bool {
	return !slices.ContainsFunc(requests, func(r record.Request) bool {
		i, found := slices.BinarySearchFunc(db.intake, r, bySeq)
		return !found || db.intake[i] != r
	})
}

func (db *database) apply(c record.Changes) {
	if len(c.Served) > 0 {
		db.intake = slices.DeleteFunc(db.intake, func(r record.Request) bool {
			_, served := slices.BinarySearchFunc(c.Served, r, bySeq)
			return served
		})
	}
	for _, e := range c.Removed {
		db.remove(e.Key)
	}
	for _, e := range c.Added {
		if db.queue[e.Key] != nil {
			panic("the queue already has " + e.ID())
		}
		db.insert(e)
	}
	for _, e := range c.Changed {
		db.remove(e.Key)
		db.insert(e)
	}
	for _, r := range c.Logged {
		if d, kept := db.log[r.Key]; kept {
			d.Status, d.Reason = r.Status, r.Reason
			db.log[r.Key] = d
		}
	}
	for _, f := range c.Failing {
		db.failing[f.Endpoint] = f.Since
	}
}

// remember keeps a delivery's event in place of the oldest.
func (db *database) remember(r record.Request, key record.Key) {
	if _, kept := db.log[key]; kept || r.Tenant == quietTenant {
		return
	}
	if db.recent = append(db.recent, key); len(db.recent) > maxRecent {
		delete(db.log, db.recent[0])
		db.recent = db.recent[1:]
	}
	db.log[key] = record.Delivery{Key: key, Tenant: r.Tenant, Type: r.Type, OrderingKey: r.OrderingKey, Size: r.Size}
}

func (db *database) insert(e record.Entry) {
	db.queue[e.Key] = &e
	if e.Lease != 0 {
		db.leased[e.Endpoint]++
	} else if e.DueAt != 0 {
		addTo(db.waiting, e.Flow(), &e, byDueTime)
	}
	if e.OrderingKey != "" {
		addTo(db.sequences, e.Sequence(), &e, byPosition)
	}
}

func (db *database) remove(key record.Key) {
	e := db.queue[key]
	if e == nil {
		panic("the queue does not have " + key.ID())
	}
	delete(db.queue, key)
	if e.Lease != 0 {
		db.leased[e.Endpoint]--
	} else if e.DueAt != 0 {
		removeFrom(db.waiting, e.Flow(), e, byDueTime)
	}
	if e.OrderingKey != "" {
		removeFrom(db.sequences, e.Sequence(), e, byPosition)
	}
}

func addTo[K comparable](index map[K][]*record.Entry, k K, e *record.Entry, order func(a, b *record.Entry) int) {
	i, tied := slices.BinarySearchFunc(index[k], e, order)
	if tied {
		panic("two entries have the position of " + e.ID())
	}
	index[k] = slices.Insert(index[k], i, e)
}

func removeFrom[K comparable](index map[K][]*record.Entry, k K, e *record.Entry, order func(a, b *record.Entry) int) {
	list := index[k]
	switch i, _ := slices.BinarySearchFunc(list, e, order); {
	case len(list) == 1:
		delete(index, k)
	case i == 0:
		index[k] = list[1:]
	default:
		index[k] = slices.Delete(list, i, i+1)
	}
}

// shiftTimes moves the queue's times back with the clock.
func (db *database) shiftTimes(by record.Time) {
	var moved []record.Entry
	for key, e := range db.queue {
		if e.DueAt != 0 {
			moved = append(moved, *e)
			db.remove(key)
		}
	}
	slices.SortFunc(moved, func(a, b record.Entry) int { return byDueTime(&a, &b) })
	for _, e := range moved {
		for _, t := range []*record.Time{&e.DueAt, &e.LeasedUntil, &e.FirstAttemptAt, &e.DeclinedSince, &e.PlannedAt} {
			if *t != 0 {
				*t -= by
			}
		}
		db.insert(e)
	}
}

// survey returns the queue as a new term finds it.
func (db *database) survey() record.Term {
	term := record.Term{Number: db.relay.term, LastPosition: db.relay.lastPosition}
	first := map[record.Flow]record.Time{}
	for _, e := range db.queue {
		if e.Lease != 0 {
			term.Leased = append(term.Leased, *e)
		}
		if at, ok := first[e.Flow()]; e.DueAt != 0 && (!ok || e.DueAt < at) {
			first[e.Flow()] = e.DueAt
		}
	}
	for flow, at := range first {
		term.Backlog = append(term.Backlog, record.Backlog{Flow: flow, DueAt: at})
	}
	for id, since := range db.failing {
		term.Failing = append(term.Failing, record.Streak{Endpoint: id, Since: since})
	}
	slices.SortFunc(term.Leased, func(a, b record.Entry) int { return byPosition(&a, &b) })
	slices.SortFunc(term.Backlog, func(a, b record.Backlog) int {
		return cmp.Or(cmp.Compare(a.DueAt, b.DueAt), cmp.Compare(a.Endpoint, b.Endpoint), cmp.Compare(a.Tenant, b.Tenant))
	})
	return term
}

// endpoints is one version of all endpoints. It never changes.
type endpoints struct {
	version int64
	all     []*record.Endpoint
}

func (s *endpoints) Version() int64 { return s.version }

func (s *endpoints) Endpoint(id record.EndpointID) *record.Endpoint {
	for _, e := range s.all {
		if e.ID == id {
			return e
		}
	}
	return nil
}

func (s *endpoints) AppendAudience(audience []*record.Endpoint, r *record.Request) []*record.Endpoint {
	for _, e := range s.all {
		if e.ID.IsSubscriber() || (e.Tenant == r.Tenant || e.Tenant == r.Platform) && !r.Local {
			audience = append(audience, e)
		}
	}
	return audience
}
