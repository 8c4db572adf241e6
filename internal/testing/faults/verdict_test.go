package faults

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
)

// verdict is what a history comes to.
type verdict struct {
	// events counts those that were stored, and deliveries those owed for them.
	events, keyed, deliveries int

	// lost deliveries were never both accepted and heard to be.
	lost []delivery
	// phantoms are arrivals of events that were not committed.
	phantoms []delivery
	// disordered deliveries first arrived before their key's previous one was done.
	disordered []delivery
	// corrupt arrivals had a bad signature, or the wrong content, endpoint or address.
	corrupt []delivery

	// repeats counts arrivals of what the receiver had already accepted, and
	// lateRepeats those of them that came after a later event of their key.
	repeats, lateRepeats int
	refused, unheard     int
}

// err names the promises that were broken, or is nil.
func (v verdict) err() error {
	return errors.Join(
		breach("lost", v.lost),
		breach("sent but never committed", v.phantoms),
		breach("out of order", v.disordered),
		breach("corrupt", v.corrupt))
}

func breach(what string, deliveries []delivery) error {
	if len(deliveries) == 0 {
		return nil
	}
	return fmt.Errorf("%d %s, such as %v", len(deliveries), what, deliveries[:min(len(deliveries), 5)])
}

func (v verdict) String() string {
	return fmt.Sprintf("%d events (%d with a key), %d deliveries: %d lost, %d from a rollback, %d out of order, %d corrupt; "+
		"%d repeats (%d after a later event of their key); %d attempts refused, %d answers unheard",
		v.events, v.keyed, v.deliveries, len(v.lost), len(v.phantoms), len(v.disordered), len(v.corrupt),
		v.repeats, v.lateRepeats, v.refused, v.unheard)
}

// line is the deliveries of one ordering key to one endpoint.
type line struct{ endpoint, key string }

// debt is a delivery that is owed, and how far it has come.
type debt struct {
	delivery
	// previous is the debt ahead of this one in its line, or nil.
	previous                *debt
	arrived, accepted, done bool
}

func judge(h history) verdict {
	h = h.surviving()
	stored := h.stored()
	debts := h.owe(stored)
	v := verdict{events: len(stored), deliveries: len(debts)}
	for _, e := range stored {
		if e.Key != "" {
			v.keyed++
		}
	}

	furthest := make(map[line]int)
	for _, a := range h.arrivals {
		want, committed := stored[a.Ref]
		d := debts[a.delivery()]
		switch {
		case a.verified && !committed:
			v.phantoms = append(v.phantoms, a.delivery())
		case !a.verified || d == nil || a.event != want || h.misaddressed(a):
			v.corrupt = append(v.corrupt, a.delivery())
		default:
			l := line{a.endpoint, a.Key}
			v.enter(d, a, a.Key != "" && a.Seq < furthest[l])
			furthest[l] = max(furthest[l], a.Seq)
		}
	}

	for _, d := range debts {
		if !d.done {
			v.lost = append(v.lost, d.delivery)
		}
	}
	slices.SortFunc(v.lost, func(a, b delivery) int {
		return cmp.Or(cmp.Compare(a.ref, b.ref), cmp.Compare(a.endpoint, b.endpoint))
	})
	return v
}

// enter sets an arrival against its debt. Order asks more than that first arrivals
// be sorted: a sender may not move on from an event until it has heard it accepted.
func (v *verdict) enter(d *debt, a arrival, overtaken bool) {
	if !d.arrived && d.previous != nil && !d.previous.done {
		v.disordered = append(v.disordered, d.delivery)
	}
	if d.accepted {
		v.repeats++
		if overtaken {
			v.lateRepeats++
		}
	}
	if !a.accepted {
		v.refused++
	}
	if !a.heard {
		v.unheard++
	}
	d.arrived = true
	d.accepted = d.accepted || a.accepted
	d.done = d.done || a.accepted && a.heard
}

// stored returns, by Ref, the events that are known to have reached the outbox:
// those committed, and each doubtful call of which any part arrived.
func (h history) stored() map[string]event {
	firstID := make(map[string]string)
	for _, a := range slices.Backward(h.arrivals) {
		firstID[a.Ref] = a.ID
	}
	stored := make(map[string]event, len(h.committed))
	for _, e := range h.committed {
		stored[e.Ref] = e
	}
	for _, call := range h.doubtful {
		if slices.ContainsFunc(call, func(e entry) bool { return firstID[e.Ref] != "" }) {
			for _, e := range call {
				stored[e.Ref] = event{e, firstID[e.Ref]}
			}
		}
	}
	return stored
}

// owe fans the events out, and links the debts of each line in order.
func (h history) owe(stored map[string]event) map[delivery]*debt {
	debts := make(map[delivery]*debt)
	last := make(map[line]*debt)
	for _, e := range slices.SortedFunc(maps.Values(stored), func(a, b event) int { return cmp.Compare(a.Seq, b.Seq) }) {
		for _, ep := range h.endpoints {
			if !ep.wants(e.entry, h.era(e)) {
				continue
			}
			d := &debt{delivery: delivery{e.Ref, ep.name}}
			debts[d.delivery] = d
			if l := (line{ep.name, e.Key}); e.Key != "" {
				d.previous, last[l] = last[l], d
			}
		}
	}
	return debts
}
