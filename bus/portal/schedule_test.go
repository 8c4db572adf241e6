package portal_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func noteAt(t time.Time) string {
	return fmt.Sprintf(`{"type": "test.note", "data": {}, "subject": "pay_1", "deliverAt": %q}`, t.Format(time.RFC3339Nano))
}

func TestAScheduledEventIsSentAtItsTimeAndThenCannotBeCancelled(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		h.bus.Add(bus.Endpoint{URL: h.rx.URL})
		due := time.Now().Add(300 * time.Millisecond).Truncate(time.Millisecond)
		id := h.publish(noteAt(due))
		if at := h.bus.AwaitEvent(id, bus.DeliverySucceeded).Attempts[0].At; at.Before(due) {
			t.Errorf("it was sent at %v, before %v", at, due)
		}
		h.as(rig.Tenant, portal.ScopeRead).get("/api/events/" + id).has(`{"scheduled": false, "cancelled": false}`)
		for _, id := range []string{id, h.publish(`{"type": "test.note", "data": {}, "deliverAt": null}`), h.publish(noteAt(due.AddDate(0, 0, -1)))} {
			h.call("POST /api/events/"+id+"/cancel", "").refuses(http.StatusConflict, "CONFLICT", "too late")
		}
	})
}

func TestOnlyAPublisherSeesOrCancelsWhatHasNotHappened(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		ep := h.bus.Add(bus.Endpoint{URL: h.rx.URL})
		due := time.Now().Add(time.Hour)
		id := h.publish(noteAt(due))
		const unknown = "evt_00000000000070008000000000000001"
		customer := h.without(portal.ScopePublish)
		checkHidden := func() {
			t.Helper()
			for _, path := range []string{"GET /api/events/", "GET /events/"} {
				got := customer.call(path+id, "")
				got.notFound()
				same(t, path+": beside an id that nobody has", strings.ReplaceAll(got.body, id, unknown), customer.call(path+unknown, "").body)
			}
			for _, query := range []string{"", "search=" + id, "search=pay_1", "subject=pay_1", "type=test.note", "until=2200-01-01T00:00:00Z"} {
				same(t, query, customer.get("/api/events?"+query).raw("events"), "[]")
			}
			customer.get("/events?search=pay_1").shows(false, id)
			same(t, "a backfill", customer.count("backfill", ep, ""), "0")
		}

		checkHidden()
		cancel := "POST /api/events/" + id + "/cancel"
		customer.call(cancel, "").refuses(http.StatusForbidden, "INSUFFICIENT_SCOPE")
		h.as(otherTenant, everyScope...).call(cancel, "").notFound()
		h.get("/api/events/" + id).has(`{"scheduled": true, "cancelled": false}`)
		h.get("/events/"+id).shows(true, "This event is scheduled", due.UTC().Format("2 Jan 2006, 15:04"))

		for range 2 {
			same(t, "the id", h.as(rig.Tenant, portal.ScopePublish).call(cancel, "").is(http.StatusOK).text("id"), id)
		}
		checkHidden()
		h.get("/api/events/" + id).has(`{"scheduled": false, "cancelled": true}`)
		h.get("/events/"+id).shows(true, "This event was cancelled")

		inside := h.bus.Send(rig.Note{}, bus.SubscribersOnly(), bus.DeliverAt(due))
		h.call("POST /api/events/"+inside+"/cancel", "").notFound()
		stored, err := h.bus.Event(t.Context(), rig.Tenant, inside)
		h.bus.Check(err)
		same(t, "an event for subscribers is still scheduled", stored.Scheduled, true)
	})
}

func TestABadTimeToDeliverIsRefused(t *testing.T) {
	h := newPageHost(t)
	for _, at := range []string{`""`, `" "`, `"tomorrow"`, `"2027-01-01T00:00:00"`, `1800000000`, `"0001-01-01T00:00:00Z"`, `"2200-01-01T00:00:00Z"`} {
		h.call("POST /api/events", `{"type": "test.note", "data": {}, "deliverAt": `+at+`}`).invalid("deliverAt")
	}
	same(t, "the events stored", h.bus.Count("hookbus_events"), 0)
}
