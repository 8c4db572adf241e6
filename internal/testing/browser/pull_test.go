package browser

import (
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestCustomerAddsAPullEndpointAndLearnsHowToReadIt(t *testing.T) {
	t.Parallel()
	s, b := newSite(t), newTab(t)
	b.open(s.url + "/endpoints/new")
	b.follow("You pull")
	b.fill("description", "Behind the firewall")
	b.follow("Add endpoint")
	ep := s.endpoint(t)
	b.see("#pull", `"`+s.url+"/api/endpoints/"+ep.ID+`/pull"`)
	b.see("main", "Nothing is waiting now", ep.Secret)

	b.click("Send test event")
	b.follow("Send")
	b.see("#delivery", "Waiting for your program to pull")
	s.Edit(ep, func(ep *bus.Endpoint) { ep.Policy = patient })
	s.Send(rig.Note{})
	for _, ack := range []bus.Ack{{}, {Failed: true, Error: "the ledger is locked"}} {
		pulled, err := s.Pull(t.Context(), ep.Tenant, ep.ID, bus.PullOptions{Max: 1, Wait: 30 * time.Second})
		s.Check(err)
		ack.Receipt = pulled[0].Receipt
		_, err = s.Ack(t.Context(), ep.Tenant, ep.ID, ack)
		s.Check(err)
	}
	b.see("#delivery", "Succeeded", "Acknowledged")

	failed := s.Await(bus.DeliveryQuery{Status: bus.DeliveryPending}, 1)[0]
	for _, p := range []page{
		{name: "pull-new", path: "/endpoints/new?pull=true", text: "no public URL"},
		{name: "pull-endpoint", path: "/endpoints/" + ep.ID, text: "One delivery is pending"},
		{name: "pull-delivery", path: "/deliveries/" + failed.ID, text: "The ledger is locked"},
	} {
		b.inspect(s.url, p)
	}
}
