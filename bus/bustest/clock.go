package bustest

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
)

// Settle waits until the bus has nothing to do for now: every event is fanned out,
// and every attempt that is due has ended and is in the log. That includes the events that
// subscribers publish. It does not wait for a retry or an event that is due later, nor for a
// paused or a pull endpoint.
func (b *Bus) Settle(t testing.TB) {
	t.Helper()
	const pollInterval = 2 * time.Millisecond
	last, movedAt := 0, time.Now()
	for n := b.due(t); n > 0; n = b.due(t) {
		if n != last {
			last, movedAt = n, time.Now()
		} else if time.Since(movedAt) > b.patience {
			b.fail(t, nil, "the bus has work that is due, and has not got on with it for %v", b.patience)
		}
		time.Sleep(max(pollInterval, time.Since(movedAt)/50))
	}
}

// due counts the work that is due or under way. One statement reads all the tables,
// so that nothing is missed on its way from one to the other.
func (b *Bus) due(t testing.TB) (n int) {
	t.Helper()
	ctx, cancel := b.context()
	defer cancel()
	const (
		pulled = `EXISTS (SELECT 1 FROM hookbus_endpoints e WHERE e.id = q.endpoint AND e.pull)`
		active = `NOT EXISTS (SELECT 1 FROM hookbus_endpoints e WHERE e.id = q.endpoint AND (e.status = 'paused' OR e.pull AND e.status = 'active'))`
	)
	var next record.Time
	check(t, b.store.SQL().Row(ctx, `
		SELECT (SELECT count(*) FROM hookbus_intake)
			+ (SELECT count(*) FROM hookbus_queue q WHERE CASE WHEN lease <> 0 THEN NOT `+pulled+` ELSE due_at BETWEEN 1 AND $1 AND `+active+` END)
			+ (SELECT count(*) FROM hookbus_events WHERE due_at > 0 AND due_at <= $1)
			+ (SELECT count(*) FROM hookbus_endpoints WHERE id < 0 AND settings LIKE '%"afterCatchUp":%'),
			coalesce((SELECT min(due_at) FROM hookbus_queue q WHERE due_at > $1 AND `+active+`), $2)`,
		b.store.Now(), record.Never).Scan(&n, &next))
	// Between reading the clock and the tables, the relay may have made a delivery due at once.
	if next <= b.store.Now() {
		n++
	}
	return n
}

// Advance lets d pass on the fake clock, with every retry and time-out that falls
// in it, and then settles. The bus must have been made inside [synctest.Test].
func (b *Bus) Advance(t testing.TB, d time.Duration) {
	t.Helper()
	if b.store.HasClock() {
		t.Fatal("bustest: " + realTime)
	} else if !inBubble() {
		t.Fatalf("bustest: Advance would really wait for %v: wrap the test in synctest.Test, which has a fake clock", d)
	}
	time.Sleep(d)
	b.Settle(t)
}

// AdvanceTo is [Bus.Advance] up to a time, such as that of a [ScheduledEvent]:
//
//	expiry := bustest.RequireScheduled(t, b, "org_1", expired)
//	b.AdvanceTo(t, expiry.DeliverAt)
//	bustest.RequirePublished(t, b, "org_1", expired)
func (b *Bus) AdvanceTo(t testing.TB, at time.Time) {
	t.Helper()
	b.Advance(t, time.Until(at))
}

// inBubble relies on Wait's panic, since package synctest has no other way to tell.
func inBubble() (ok bool) {
	defer func() { ok = recover() == nil }()
	synctest.Wait()
	return true
}
