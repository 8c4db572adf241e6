package console

import (
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestStaffSeeBothSidesOfASharedEventAndActOnOne(t *testing.T) {
	each(t, func(t *testing.T, r replica) {
		const platform = otherTenant
		own, connect := r.failing(rig.Tenant, "/merchant", once), r.failing(platform, "/platform", once)
		r.Add(bus.Endpoint{Tenant: platform, URL: r.receiver.On("/payments", nil), Events: []string{"payment.*"}})
		id := r.Send(rig.Note{}, bus.ShareWith(platform), bus.Subject("pay_1"))
		r.Await(bus.DeliveryQuery{EndpointID: own.ID, EventID: id, Status: bus.DeliveryFailed}, 1)
		theirs := r.Await(bus.DeliveryQuery{Tenant: platform, EventID: id, Status: bus.DeliveryFailed}, 1)[0]

		r.see("/events/"+id, "Tenant org_1", "Shared with org_2", "/merchant", "/platform of the platform org_2", "/payments of the platform org_2")
		r.see("/events?q="+id, "shared with org_2", "2 failed")
		for _, tenant := range []string{rig.Tenant, platform} {
			r.see("/events?type=test.note&tenant="+tenant, "org_1 shared with org_2", "1 failed")
		}
		r.see("/deliveries/"+theirs.ID, "of the platform org_2")
		r.see("/endpoints/"+connect.ID, "of the account org_1")

		r.post("/deliveries/" + theirs.ID + "/send")
		r.receiver.Await("/platform", 2)
		if n := len(r.receiver.Got("/merchant")); n != 1 {
			t.Errorf("the merchant got %d requests, want 1", n)
		}
		if all, its := r.Count("hookbus_actions"), r.Count("hookbus_actions WHERE tenant = 'org_2'"); all != 1 || its != 1 {
			t.Errorf("%d of %d actions are recorded as the platform's, want the one", its, all)
		}
	})
}
