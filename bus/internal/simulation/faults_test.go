package simulation

import (
	"slices"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
)

// faults is what is wrong now, and when something last was.
type faults struct {
	brokerDown, brokerErratic, losingAnswers bool
	// refused holds the events whose rows the database refuses. It is nil without that fault.
	refused map[string]bool
	// killers are the events that end any process which hands them to the ledger's subscriber.
	// The next event becomes one if killerWanted.
	killers      []string
	killerWanted bool

	active int
	last   string
	// lastAt is when a fault last began or ended, and jumpedAt when the database or its clock last jumped.
	lastAt, jumpedAt time.Duration
}

// Each fault begins when it is called, and returns what ends it.
var allFaults = []struct {
	name    string
	longest time.Duration
	begin   func(*world) (end func())
}{
	{"a crash", 10 * time.Second, func(w *world) func() { return w.crash(w.victim(), false) }},
	{"a deploy of the previous version", 2 * time.Second, func(w *world) func() { return w.crash(w.victim(), true) }},
	{"an event that kills its handler", 0, func(w *world) func() {
		w.faults.killerWanted = true
		return func() {}
	}},
	{"a frozen process", 0, func(w *world) func() {
		w.processes[w.victim()].frozenUntil = w.elapsed + w.upTo(30*time.Second)
		return func() {}
	}},
	{"a process cut off from the database", 30 * time.Second, func(w *world) func() { return toggle(&w.processes[w.victim()].cutOff) }},
	{"commits whose answers are lost", 5 * time.Second, func(w *world) func() { return toggle(&w.faults.losingAnswers) }},
	{"the broker down", 20 * time.Second, func(w *world) func() { return toggle(&w.faults.brokerDown) }},
	{"messages lost, late and repeated", 20 * time.Second, func(w *world) func() { return toggle(&w.faults.brokerErratic) }},
	{"a change of leader", 0, func(w *world) func() {
		w.db.relay.expiresAt = 0
		pick(w, w.processes...).endTerm()
		return func() {}
	}},
	{"a rewind", 8 * time.Second, func(w *world) func() {
		backup := w.db.clone()
		return func() { w.db, w.faults.jumpedAt = backup, w.elapsed }
	}},
	{"a step of the clock", 0, func(w *world) func() {
		step := pick(w, 500*time.Millisecond, 30*time.Second, time.Hour)
		w.epoch, w.faults.jumpedAt = w.epoch.Add(w.upTo(2*step)-step), w.elapsed
		return func() {}
	}},
	{"rows that the database refuses", 30 * time.Second, func(w *world) func() {
		w.faults.refused = map[string]bool{}
		return func() { w.faults.refused = nil }
	}},
}

func toggle(flag *bool) (end func()) {
	*flag = true
	return func() { *flag = false }
}

// startFaults spreads faults over a run in clusters, which overlap, with calm in between.
func (w *world) startFaults(n int, length time.Duration) {
	w.faults.lastAt, w.faults.jumpedAt = longAgo, longAgo
	var cluster time.Duration
	for i := range n {
		if i%10 == 0 {
			cluster = length * time.Duration(i) / time.Duration(n)
		}
		w.after(cluster+w.upTo(4*timePerFault), func() {
			f := pick(w, allFaults...)
			w.Faults++
			w.faults.active++
			end := f.begin(w)
			w.noteFault(f.name)
			w.after(w.upTo(f.longest), func() {
				end()
				w.faults.active--
				w.noteFault(f.name)
			})
		})
	}
}

func (w *world) noteFault(name string) {
	w.trace("%s begins or ends", name)
	w.faults.last, w.faults.lastAt = name, w.elapsed
	w.wakeLeaders()
}

// victim chooses a process, and as often as not the leader.
func (w *world) victim() int {
	if i := slices.Index(w.processes, w.db.relay.holder); i >= 0 && w.oneIn(2) {
		return i
	}
	return w.IntN(len(w.processes))
}

func (w *world) crash(i int, old bool) (restart func()) {
	p := w.processes[i]
	p.crashed = true
	return func() {
		if w.processes[i] == p {
			w.processes[i] = w.startProcess(old)
		}
	}
}

func (f *faults) kills(key record.Key) bool {
	return key.Endpoint == record.SubscriberID("ledger") && slices.Contains(f.killers, key.EventID)
}

// die is what a killer does to its process, which is soon started again.
func (p *process) die() {
	w := p.w
	w.Kills++
	w.faults.active++
	w.noteFault("a process killed by a delivery")
	restart := w.crash(slices.Index(w.processes, p), p.old)
	w.after(w.upTo(2*time.Second), func() {
		restart()
		w.faults.active--
		w.noteFault("a process killed by a delivery")
	})
}

// consider may make a killer of a new event, or have the database refuse its rows.
func (f *faults) consider(w *world, r record.Request) {
	if f.killerWanted && r.Tenant != quietTenant {
		f.killers, f.killerWanted = append(f.killers, r.EventID), false
	}
	if f.refused != nil && len(f.refused) < 12 && r.Tenant == busyTenants[0] && w.oneIn(2) {
		f.refused[r.EventID] = true
	}
}

// refuses takes some events' entries, and the others' rows of the log.
func (f *faults) refuses(c record.Changes) bool {
	refused := func(id, currency string) bool { return f.refused[id] && currencyOf(id) == currency }
	return len(f.refused) > 0 &&
		(slices.ContainsFunc(c.Added, func(e record.Entry) bool { return refused(e.EventID, "EUR") }) ||
			slices.ContainsFunc(c.Logged, func(r record.Result) bool { return refused(r.EventID, "USD") }))
}
