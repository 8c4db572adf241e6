package releases

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/retry"
)

func TestCallsThatChangeTheQueueWorkUnderAnotherVersionsLeader(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		released, checkout := buildRelease(t, r), buildCheckout(t)
		t.Run("the checkout leads", func(t *testing.T) { callAcross(t, released, checkout) })
		t.Run("the release leads", func(t *testing.T) { callAcross(t, checkout, released) })
	})
}

// callAcross makes each call while both versions publish and deliver for other tenants.
// It uses only the public API, so it holds however a call reaches the leader.
func callAcross(t *testing.T, calling, leading version) {
	t.Parallel()
	d := newDeployment(t)
	leader := d.start(leading)
	d.awaitAttempt(leader)
	caller := d.start(calling, "-follow")
	d.awaitWork(leader, caller)

	// The replicas have the policy's real delays.
	hourly := retry.Policy{Name: "hourly", Timeout: time.Second, Delays: []time.Duration{time.Hour}}
	b := rig.New(t, bus.Config{Store: d.database.Open(), Policies: []retry.Policy{hourly}})
	var customers []*customer
	for _, story := range []struct {
		tenant string
		tell   func(*customer)
	}{
		{"cancels", cancels}, {"replays", replays}, {"undoes-a-cancel", undoesACancel}, {"sends-now", sendsNow},
		{"flushes", flushes}, {"backfills", backfills}, {"leaves", leaves},
	} {
		d.step("a customer " + story.tenant)
		c := &customer{d: d, caller: caller, b: b, tenant: story.tenant, policy: hourly.Name, rx: rig.NewMemoryReceiver(t)}
		server := httptest.NewServer(c.rx)
		t.Cleanup(server.Close)
		c.rx.URL = server.URL
		story.tell(c)
		customers = append(customers, c)
	}

	d.awaitWork(leader, caller)
	d.shutDown(caller)
	d.finish(leader)
	for _, c := range customers {
		if got := c.rx.IDs("/"); !slices.Equal(got, c.expected) {
			t.Errorf("the customer who %s got %v, want %v", c.tenant, got, c.expected)
		}
		wantNone(t, "still pending", b.List(bus.DeliveryQuery{Tenant: c.tenant, Status: bus.DeliveryPending}))
	}
}

func cancels(c *customer) {
	first, behind := c.stuckKey()
	c.call("cancel", first.ID, 0)
	c.wantSent(behind.EventID)
	if got := c.logged(first.EventID); got.Status != bus.DeliveryFailed || !got.Cancelled {
		c.d.t.Errorf("the cancelled delivery is logged as %+v", got)
	}
}

func replays(c *customer) {
	first, behind := c.stuckKey()
	c.call("replay", first.ID, 0)
	c.wantSent(first.EventID, behind.EventID)
	c.call("replay", first.ID, 0)
	c.wantSent(first.EventID)
}

// undoesACancel does not wait for the leader between its calls.
func undoesACancel(c *customer) {
	waiting := c.refused(1)[0]
	c.call("cancel", waiting.ID, 0)
	c.call("replay", waiting.ID, 0)
	c.wantSent(waiting.EventID)
}

func sendsNow(c *customer) {
	waiting := c.refused(1)[0]
	for range 2 { // The second time, it has ended.
		c.call("send-now", waiting.ID, 0)
		c.wantSent(waiting.EventID)
	}
}

func flushes(c *customer) {
	first, behind := c.stuckKey()
	c.call("flush", c.endpoint, 1)
	c.wantSent(first.EventID, behind.EventID)
}

func backfills(c *customer) {
	missed := c.publish(5)
	// This one shows that the leader has been through the others.
	c.b.Add(bus.Endpoint{Tenant: c.tenant, URL: c.rx.On("/earlier", nil)})
	missed = append(missed, c.publish(1)...)
	c.d.await("the last event to be sent", func() bool { return slices.Contains(c.rx.IDs("/earlier"), missed[5]) })
	c.addEndpoint(nil)
	c.call("backfill", c.endpoint, len(missed))
	c.wantSent(missed...)
	c.call("backfill", c.endpoint, 0)
}

// leaves comes back with the same ordering key, which the erased events must not hold.
func leaves(c *customer) {
	c.stuckKey()
	c.call("erase", "", 0)
	endpoints, err := c.b.Endpoints(c.d.t.Context(), c.tenant)
	must(c.d.t, err)
	wantNone(c.d.t, "endpoints are left", endpoints)
	page, err := c.b.Events(c.d.t.Context(), bus.EventQuery{Tenant: c.tenant})
	must(c.d.t, err)
	wantNone(c.d.t, "events are left", page.Events)
	wantNone(c.d.t, "deliveries are left", c.b.List(bus.DeliveryQuery{Tenant: c.tenant}))

	c.addEndpoint(nil)
	c.wantSent(c.publish(1)...)
}

// customer is a tenant with one ordering key, whose deliveries move only by a call once
// they have failed.
type customer struct {
	d      *deployment
	caller *process
	// b only publishes and reads.
	b              *rig.Rig
	rx             *rig.Receiver
	tenant, policy string
	// endpoint is the id of the one at the path "/".
	endpoint string
	// expected is the event of each request that its endpoint must have got by now.
	expected []string
}

func (c *customer) addEndpoint(answer rig.Answer) {
	c.endpoint = c.b.Add(bus.Endpoint{Tenant: c.tenant, URL: c.rx.On("/", answer), Policy: c.policy}).ID
}

func (c *customer) publish(n int) []string { return c.b.SendNotes(c.tenant, n, bus.OrderingKey("key")) }

// refused adds an endpoint that refuses only its first request, and returns the deliveries
// of n events. The first waits for its retry, and the others behind it.
func (c *customer) refused(n int) (deliveries []bus.Delivery) {
	c.addEndpoint(rig.Status(http.StatusServiceUnavailable))
	ids := c.publish(n)
	c.d.await("the first attempt to fail", func() bool { return len(c.logged(ids[0]).Attempts) > 0 })
	c.rx.On("/", nil)
	c.expected = append(c.expected, ids[0])
	for _, id := range ids {
		deliveries = append(deliveries, c.logged(id))
	}
	return deliveries
}

func (c *customer) stuckKey() (first, behind bus.Delivery) {
	deliveries := c.refused(2)
	return deliveries[0], deliveries[1]
}

// logged waits for an event to have its delivery.
func (c *customer) logged(eventID string) bus.Delivery {
	return c.b.Await(bus.DeliveryQuery{Tenant: c.tenant, EndpointID: c.endpoint, EventID: eventID}, 1)[0]
}

func (c *customer) call(verb, id string, want int) {
	c.d.t.Helper()
	if got := c.d.call(c.caller, verb, c.tenant, id); got != want {
		c.d.t.Errorf("%s counted %d, want %d", verb, got, want)
	}
}

// wantSent waits until each event has arrived once more, and the log shows that.
func (c *customer) wantSent(eventIDs ...string) {
	c.d.t.Helper()
	for _, id := range eventIDs {
		c.expected = append(c.expected, id)
		requests := len(slices.DeleteFunc(slices.Clone(c.expected), func(other string) bool { return other != id }))
		c.d.await("the customer who "+c.tenant+" to get "+id, func() bool {
			logged := c.logged(id)
			return logged.Status == bus.DeliverySucceeded && len(logged.Attempts) >= requests
		})
	}
}
