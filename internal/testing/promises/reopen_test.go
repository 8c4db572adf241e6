package promises

import (
	"testing"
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
	mode     mode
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
	reopenEach(t, 2, live, time.Minute, test)
}

func reopenEach(t *testing.T, first release, which mode, after time.Duration, test func(*testing.T, *reopened)) {
	t.Helper()
	eachRelease(t, first, func(t *testing.T, r release) {
		for _, k := range r.kinds() {
			t.Run(k.name, func(t *testing.T) {
				k.withClock(t, func(t *testing.T, db storetest.Database, setClock func(time.Time)) {
					s := &reopened{manifest: r.restore(t, db, which), t: t, mode: which, db: db, receiver: rig.NewMemoryReceiver(t), setClock: setClock}
					s.reopenAt(s.LeasedAt.Add(after))
					test(t, s)
				})
			})
		}
	})
}

// reopenAt moves the clock forward, and replaces the bus as a restart would.
func (s *reopened) reopenAt(at time.Time) {
	s.t.Helper()
	s.setClock(at)
	if s.now = at; s.mode == sandbox {
		s.bus = newSandboxBus(s.t, s.receiver, bus.Config{Store: openSandbox(s.db)})
	} else {
		s.bus = newPruningBus(s.t, s.receiver, bus.Config{Store: openStore(s.db)})
	}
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

// awaitWebhook is [reopened.webhook] for a bus that is running.
func (s *reopened) awaitWebhook(tenant string) rig.Request {
	s.t.Helper()
	s.receiver.Await("/"+tenant, 1)
	return s.webhook(tenant)
}

// delivery returns that of a case's first event.
func (s *reopened) delivery(tenant string) bus.Delivery {
	s.t.Helper()
	return deliveryIn(s.t, s.bus, tenant, s.Cases[tenant][0])
}

// awaitStatus waits for the delivery of a case's nth event, counting from 0.
func (s *reopened) awaitStatus(tenant string, n int, status bus.DeliveryStatus) {
	s.t.Helper()
	rig.Eventually(s.t, tenant+" to have "+string(status), func() bool { return deliveryIn(s.t, s.bus, tenant, s.Cases[tenant][n]).Status == status })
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
