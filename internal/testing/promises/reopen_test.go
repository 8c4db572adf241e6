package promises

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// reopened is a sample whose database has a clock that the test sets, so that nothing
// depends on today's date.
type reopened struct {
	manifest
	t        *testing.T
	db       storetest.Database
	receiver *rig.Receiver
	// bus is not running, and has declared no retention.
	bus *rig.Rig
	// now is what the clock was last set to.
	now      time.Time
	setClock func(time.Time)
}

// eachReopened is [eachSample] from release 2 on, a minute after the sample was written. By then its
// leases have run out and its retries are due, while its claims and the console's count still hold.
func eachReopened(t *testing.T, test func(*testing.T, *reopened)) {
	t.Helper()
	eachRelease(t, 2, func(t *testing.T, r release) {
		run := func(t *testing.T, db storetest.Database, setClock func(time.Time)) {
			s := &reopened{manifest: r.restore(t, db), t: t, db: db, receiver: rig.NewMemoryReceiver(t), setClock: setClock}
			s.reopenAt(s.LeasedAt.Add(time.Minute))
			test(t, s)
		}
		for _, k := range r.kinds() {
			t.Run(k.name, func(t *testing.T) {
				if k.name == "sqlite" {
					synctest.Test(t, func(t *testing.T) { run(t, k.open(t), func(to time.Time) { time.Sleep(time.Until(to)) }) })
					return
				}
				clock, ahead := k.open(t).WithClock(), time.Duration(0)
				run(t, clock.Database, func(to time.Time) {
					step := time.Until(to) - ahead
					clock.Step(step)
					ahead += step
				})
			})
		}
	})
}

// reopenAt moves the clock forward, and replaces the bus as a restart would.
func (s *reopened) reopenAt(at time.Time) {
	s.t.Helper()
	s.setClock(at)
	s.now, s.bus = at, newPruningBus(s.t, s.receiver, bus.Config{Store: openStore(s.db)})
}

// finish does the work, and returns the calls of the subscribers of cases_test.go by tenant.
func (s *reopened) finish() map[string][]bus.Message[events.Raw] {
	s.t.Helper()
	// TestDatabaseHasItsWorkFinished covers these, some of which need a real network.
	for _, name := range []string{ledger, alerts.MailSubscriber, alerts.SlackSubscriber} {
		check(s.t, s.bus.DeleteSubscriber(s.t.Context(), name))
	}
	calls, byTenant := s.manifest.finish(s.t, s.bus, s.receiver), make(map[string][]bus.Message[events.Raw])
	for range len(calls) {
		m := <-calls
		byTenant[m.Tenant] = append(byTenant[m.Tenant], m)
	}
	return byTenant
}

// webhook returns the one request to a case's endpoint, dated by the database's clock.
func (s *reopened) webhook(tenant string) rig.Request {
	s.t.Helper()
	got := only(s.t, "webhooks to "+tenant, s.receiver.Got("/"+tenant))
	got.At = s.now
	return got
}

// delivery returns that of a case's first event.
func (s *reopened) delivery(tenant string) bus.Delivery {
	s.t.Helper()
	return deliveryIn(s.t, s.bus, tenant, s.Cases[tenant][0])
}

func (s *reopened) checkSent(tenant string, want []string) {
	s.t.Helper()
	equal(s.t, "the events sent to "+tenant, s.receiver.IDs("/"+tenant), want)
}

// checkEnded checks how the delivery of a case's first event ended, and the answer to each attempt.
func (s *reopened) checkEnded(tenant string, status bus.DeliveryStatus, answers ...int) {
	s.t.Helper()
	d, got := s.delivery(tenant), []int{}
	for i, a := range d.Attempts {
		equal(s.t, "the number of an attempt of "+tenant, a.Number, i+1)
		got = append(got, a.StatusCode)
	}
	equal(s.t, "the status of "+tenant, d.Status, status)
	equal(s.t, "the answers of "+tenant, got, answers)
}
