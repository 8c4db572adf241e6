package simulation

import (
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/record"
)

const (
	standbyInterval = 500 * time.Millisecond
	asideFor        = 10 * time.Second
	maxCommands     = 8
)

// process is one replica, from its start to its crash. Its relay does what the real one
// does, except that it never polls: a round that the scheduler forgets to ask for is missed.
type process struct {
	w *world
	// old says that it runs the application's previous version.
	old             bool
	crashed, cutOff bool
	frozenUntil     time.Duration

	// suspecting says that it is attempting a delivery which must be alone.
	suspecting bool

	outcomes  []record.Outcome
	term      *term
	aside     schedule.Aside
	someAside bool
	deferred  []record.Outcome

	// alarm is when the next step is, or zero. No step begins while one is busy.
	alarm       time.Duration
	busy, woken bool
}

type term struct {
	// endpoints is the version that the latest poll found.
	*endpoints
	scheduler     *schedule.Scheduler
	number, round int64
	// now and elapsed are when its latest round began.
	now       record.Time
	elapsed   time.Duration
	someAside bool
	// commands counts those that the latest poll found, and that are still to be obeyed.
	commands int
	// found is what the log and the intake had of the latest command's deliveries.
	found record.Rows
}

func (w *world) startProcess(old bool) *process {
	p := &process{w: w, old: old}
	p.wake()
	p.renew()
	return p
}

// after is the world's, for a process that may crash or freeze meanwhile.
func (p *process) after(d time.Duration, do func()) {
	p.w.after(d, func() {
		switch {
		case p.crashed:
		case p.w.elapsed < p.frozenUntil:
			p.after(p.frozenUntil-p.w.elapsed, do)
		default:
			do()
		}
	})
}

func (w *world) wakeLeaders() {
	for _, p := range w.processes {
		if p.term != nil {
			p.wake()
		}
	}
}

func (p *process) wake() {
	p.woken = true
	p.stepWithin(p.w.upTo(4 * time.Millisecond))
}

func (p *process) stepWithin(d time.Duration) {
	at := p.w.elapsed + min(d, drainLimit) + 1
	if p.busy || p.alarm != 0 && p.alarm <= at {
		return
	}
	p.alarm = at
	p.after(at-p.w.elapsed, func() {
		if p.alarm == at {
			p.alarm, p.woken = 0, false
			p.step()
		}
	})
}

func (p *process) record(outcomes ...record.Outcome) {
	p.outcomes = append(p.outcomes, outcomes...)
	p.wake()
}

func (p *process) step() {
	if p.checkTerm(); p.term == nil && !p.cutOff {
		p.stand()
	}
	if t := p.term; t != nil {
		if t.commands > 0 && len(p.w.db.commands) > 0 {
			p.obey(t)
		} else {
			p.round(t)
		}
		return
	}
	if !p.cutOff && len(p.outcomes) > 0 {
		p.w.report(record.Report{Outcomes: p.outcomes})
		p.outcomes = nil
	}
	p.stepWithin(standbyInterval)
}

func (w *world) report(r record.Report) {
	w.db.reports = append(w.db.reports, r)
	w.wakeLeaders()
}

func (p *process) checkTerm() {
	if p.term != nil && (p.cutOff || p.term.now.Sub(p.w.now()) > queue.ClockSlack) {
		p.endTerm()
	}
}

func (p *process) endTerm() {
	p.record(p.deferred...)
	p.term, p.deferred = nil, nil
}

func (p *process) stand() {
	w, row, now := p.w, &p.w.db.relay, p.w.now()
	if row.holder != p && row.expiresAt > now && row.expiresAt <= now.Add(2*queue.TermLength) {
		return
	}
	w.Terms++
	row.holder, row.term, row.expiresAt = p, 1<<61+w.Int64N(1<<61), now.Add(queue.TermLength)
	if row.round = row.term; row.clock.Sub(now) > queue.ClockSlack {
		w.db.shiftTimes(row.clock - now)
		row.clock = now
	}
	t := &term{endpoints: w.db.endpoints, number: row.term, round: row.round, now: now, someAside: p.someAside}
	config := schedule.Config{Endpoints: t, Capacity: w.capacity, Aside: p.aside, Timeout: func(*record.Endpoint) time.Duration { return p.timeout() }}
	t.scheduler = schedule.New(config, w.db.survey(), schedule.Clock{Now: now, Elapsed: w.elapsed})
	p.term = t
}

// renew keeps the term alive between rounds.
func (p *process) renew() {
	p.after(queue.TermLength/3, p.renew)
	if p.checkTerm(); p.term == nil || p.busy {
		return
	}
	p.term.now = max(p.term.now, p.w.now())
	if !p.commit(p.term, schedule.Plan{LastPosition: p.w.db.relay.lastPosition}) {
		p.endTerm()
	}
}

// round decides now and commits a little later, so that anything can happen in between.
func (p *process) round(t *term) {
	w, db := p.w, p.w.db
	w.Rounds++
	t.endpoints, t.now, t.elapsed = db.endpoints, max(t.now, w.now()), w.elapsed
	own, reports := p.outcomes, db.reports[:min(len(db.reports), w.pollLimit/4)]
	inbox := schedule.Inbox{
		Clock: schedule.Clock{Now: w.now(), Elapsed: w.elapsed}, Requests: db.poll(w.pollLimit), CanSend: !w.faults.brokerDown,
		Outcomes: slices.Clone(own), MoreOutcomes: len(reports) < len(db.reports),
	}
	for _, r := range reports {
		inbox.Outcomes, inbox.Starts = append(inbox.Outcomes, r.Outcomes...), append(inbox.Starts, r.Starts...)
	}
	t.commands = min(len(db.commands), maxCommands)
	moreRequests := len(inbox.Requests) < len(db.intake)
	plan := db.decide(t.scheduler.Begin(inbox))

	p.busy, p.alarm = true, 0
	p.after(w.upTo(3*time.Millisecond), func() {
		p.busy = false
		if !p.cutOff {
			w.disable(plan.Verdicts)
		}
		if w.faults.refuses(plan.Changes) {
			p.salvage(t, plan)
			return
		}
		if !p.commit(t, plan) {
			p.endTerm()
			return
		}
		if w.db == db {
			db.reports = db.reports[len(reports):]
		}
		p.outcomes, p.deferred = p.outcomes[len(own):], append(p.deferred, plan.Deferred...)
		w.Lapsed += plan.Lapsed
		w.checkRest(t, inbox, plan)
		if p.woken || t.commands > 0 || inbox.MoreOutcomes || moreRequests && len(plan.Served) > 0 {
			plan.Wait = 0
		}
		p.stepWithin(plan.Wait - min(plan.Wait, w.elapsed-inbox.Elapsed))
	})
}

func (db *database) decide(round *schedule.Round) schedule.Plan {
	for !round.Done() {
		round.Continue(db.read(round.Reads()))
	}
	return round.Plan()
}

// obey is the round of the oldest command.
func (p *process) obey(t *term) {
	w := p.w
	t.commands--
	t.now, t.elapsed = max(t.now, w.now()), w.elapsed
	c := w.db.commands[0]
	t.found = w.db.read(record.Reads{Deliveries: c.Keys, Requests: c.Requests})
	plan := w.db.decide(t.scheduler.Obey(c, schedule.Clock{Now: w.now(), Elapsed: w.elapsed}, !w.faults.brokerDown))
	p.busy, p.alarm = true, 0
	p.after(w.upTo(3*time.Millisecond), func() {
		p.busy = false
		if w.faults.refuses(plan.Changes) {
			plan.Answer.Refusal = "the database refuses a row"
			p.commit(t, schedule.Plan{Changes: record.Changes{Answer: plan.Answer}, LastPosition: plan.LastPosition})
			p.endTerm()
		} else if !p.commit(t, plan) {
			p.endTerm()
		}
		p.stepWithin(0)
	})
}

// commit applies a plan and sends its leases. It reports whether the relay heard so.
func (p *process) commit(t *term, plan schedule.Plan) bool {
	w, row := p.w, &p.w.db.relay
	if p.cutOff || row.term != t.number || row.round != t.round || !w.db.holds(plan.Served) {
		return false
	}
	if plan.Answer != nil && (len(w.db.commands) == 0 || w.db.commands[0].ID != plan.Answer.Command) {
		return false
	}
	t.round++
	row.round, row.lastPosition, row.clock, row.expiresAt = t.round, plan.LastPosition, t.now, w.now().Add(queue.TermLength)
	if w.tracing() && plan.Len() > 0 {
		w.trace("term %d commits %+v", t.number, plan.Changes)
	}
	leases := w.applyChecked(t, plan)
	for _, f := range plan.Failures {
		w.announce(f.Tenant, f.Endpoint.IsSubscriber())
	}
	if w.faults.losingAnswers && w.oneIn(20) {
		return false
	}
	p.send(t.now, leases)
	return true
}

// salvage commits a plan unit by unit, in any order, and sets aside those that are refused.
func (p *process) salvage(t *term, plan schedule.Plan) {
	defer p.endTerm()
	units := plan.Units()
	p.w.Shuffle(len(units), func(i, j int) { units[i], units[j] = units[j], units[i] })
	for _, unit := range units {
		switch part := plan.Only(func(u schedule.Unit) bool { return u == unit }); {
		case p.aside.Has(unit):
		case p.w.faults.refuses(part.Changes):
			p.aside.Add(unit)
			p.someAside = true
			p.after(asideFor, p.retryAside)
		case !p.commit(t, part):
			return
		}
	}
}

func (p *process) retryAside() {
	if p.busy {
		p.after(time.Millisecond, p.retryAside)
		return
	}
	p.aside, p.someAside = schedule.Aside{}, false
	p.endTerm()
}
