package releases

import (
	"bytes"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/transport/nats"
)

// A release would leave the platform out, or send to it without saying whose event it is.
func TestAnEventThatIsSharedTooSoonWaitsForTheCheckout(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		d, released, rx := newDeployment(t), buildRelease(t, r), rig.NewMemoryReceiver(t)
		server := httptest.NewServer(rx)
		t.Cleanup(server.Close)
		broker, err := nats.Connect(d.natsURL)
		must(t, err)
		t.Cleanup(func() { broker.Close() })
		b := rig.New(t, bus.Config{Store: d.database.Open(), Transport: broker, Events: []events.Event{posted{}}, NoDispatch: true})
		for _, tenant := range []string{"merchant", "platform"} {
			b.Add(bus.Endpoint{Tenant: tenant, URL: server.URL + "/" + tenant})
		}

		d.step("the release's relay sets it aside, and goes on")
		older := d.start(released)
		d.stopPublishing(older)
		id := b.SendNotes("merchant", 1, bus.ShareWith("platform"))[0]
		d.await("the release to say why", func() bool { return older.hasLogged("needs a relay of hookbus release 3") })
		unshared := b.SendNotes("merchant", 1)
		d.await("the next event", func() bool { return len(rx.Got("/merchant")) > 0 })
		d.shutDown(older)

		d.step("its dispatcher declines it")
		older = d.start(released, "-follow")
		d.stopPublishing(older)
		b.Start()
		d.await("the platform's delivery to be declined", func() bool {
			return slices.ContainsFunc(b.List(bus.DeliveryQuery{Tenant: "platform"}), func(d bus.Delivery) bool { return d.Reason != "" })
		})
		d.shutDown(older)
		if got := slices.Concat(rx.IDs("/merchant"), rx.IDs("/platform")); !slices.Equal(got, unshared) {
			t.Errorf("the release sent %v, want only %v", got, unshared)
		}

		d.step("the checkout sends it")
		newer := d.start(buildCheckout(t), "-follow")
		d.stopPublishing(newer)
		d.await("both sides to get it", func() bool { return slices.Contains(rx.IDs("/merchant"), id) && len(rx.Got("/platform")) > 0 })
		if body := rx.Got("/platform")[0].Body; !bytes.Contains(body, []byte(`"account":"merchant"`)) {
			t.Errorf("the platform got %s", body)
		}
		d.shutDown(newer)
	})
}

func (p *process) hasLogged(trouble string) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.ContainsFunc(p.troubles, func(line string) bool { return strings.Contains(line, trouble) })
}
