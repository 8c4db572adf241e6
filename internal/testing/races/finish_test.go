package races

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus"
)

// finish lets all work end. An event on each key then shows that none is left blocked.
func (r *race) finish(a *actor) {
	r.locked(func() { r.accepting = true })
	r.checkHistories() // A failure is best reported before the wait that it would prolong.
	r.stopIfFailed()
	for _, to := range r.targets {
		if to.tenant == nil || to.tenant.erasing == never {
			a.resume(to)
		}
	}
	r.drain(a)
	for _, tn := range r.tenants {
		for _, key := range orderingKeys[1:] {
			a.publish(tn, key)
		}
	}
	r.drain(a)
}

// drain reads each delivery until it has ended, with all of its attempts in the log.
func (r *race) drain(a *actor) {
	open := r.kept()
	r.await(func() (complaint string) {
		open = slices.DeleteFunc(open, func(d *delivery) bool {
			c := r.unfinished(a, d)
			complaint += c
			return c == ""
		})
		return complaint
	})
}

// unfinished says what a delivery lacks. It hurries one only if that may rightly be waiting,
// so as not to cover up a call that was lost.
func (r *race) unfinished(a *actor, d *delivery) string {
	if !a.find(d) {
		h := r.historyOf(d)
		if d.first == missed && !slices.ContainsFunc(h.steps, func(st step) bool { return st.verb == backfill }) {
			return ""
		}
		return fmt.Sprintf("\n%v is not in the log:\n%v", d, h)
	}
	got := a.read(d)
	if v := r.checkHistory(d); v.mayWait && time.Until(got.NextAttemptAt) > time.Minute {
		a.call(d, sendNow)
	}
	r.stopIfFailed()
	if got.Status != bus.DeliveryPending && len(got.Attempts) == len(r.sendsOf(d)) {
		return ""
	}
	complaint := fmt.Sprintf("\n%v is still %s, with %d attempts in the log, and due at %v:\n%v",
		d, got.Status, len(got.Attempts), got.NextAttemptAt, r.historyOf(d))
	for _, blocker := range r.deliveries {
		if got.BlockedBy != "" && blocker.deliveryID == got.BlockedBy {
			complaint += fmt.Sprintf("\nIt is blocked by %v:\n%v", blocker, r.historyOf(blocker))
		}
	}
	return complaint
}

// clear erases all tenants, which must leave nothing of them.
func (r *race) clear(a *actor) {
	var words []string
	for _, tn := range r.tenants {
		a.check(a.bus().EraseTenant(r.t.Context(), tn.name))
		words = append(words, tn.name)
	}
	for _, e := range r.events {
		words = append(words, e.id)
	}
	r.await(func() string { return r.mention(r.t, words) })
	for _, to := range r.targets {
		if to.tenant != nil {
			continue
		}
		for _, b := range r.buses {
			if err := b.DeleteSubscriber(r.t.Context(), to.name); !errors.Is(err, bus.ErrNotFound) {
				a.check(err)
			}
		}
	}
}
