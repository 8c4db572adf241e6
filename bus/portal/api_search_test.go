package portal_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func (c caller) publish(body string) string {
	c.t.Helper()
	return c.call("POST /api/events", body).is(http.StatusAccepted).text("id")
}

func TestEventsAreFoundWhetherOrNotAnEndpointWantedThem(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		same(t, "no events", h.get("/api/events").raw(), `{"events":[],"nextCursor":null}`)
		h.bus.Add(bus.Endpoint{URL: h.rx.URL, Events: []string{"payment.*"}})
		paid := h.publish(`{"type": "payment.confirmed", "data": {"paymentId": "pay_1"}, "idempotencyKey": "once", "orderingKey": "line"}`)
		noted := h.publish(`{"type": "test.note", "data": {"n": 1}, "subject": " pay_1\n", "agentId": "agent_1"}`)
		keyed := h.publish(`{"type": "test.note", "data": {}, "idempotencyKey": "pay_1"}`)
		h.as(otherTenant, everyScope...).publish(`{"type": "test.note", "data": {}, "subject": "pay_1", "idempotencyKey": "once"}`)
		d := h.bus.AwaitEvent(paid, bus.DeliverySucceeded)

		tomorrow := time.Now().UTC().Add(24 * time.Hour).Format(time.RFC3339)
		for query, want := range map[string][]string{
			"":                             {keyed, noted, paid},
			"search=+pay_1%0A":             {keyed, noted, paid},
			"search=" + noted:              {noted},
			"search=once":                  {paid},
			"search=pay_":                  nil,
			"subject=pay_1":                {noted, paid},
			"idempotencyKey=pay_1":         {keyed},
			"subject=pay_1&type=Test.Note": {noted},
			"since=" + tomorrow:            nil,
			"until=" + tomorrow:            {keyed, noted, paid},
			"until=2020-01-01T00:00:00Z":   nil,
			"search=pay_1&cursor=" + noted: {paid},
		} {
			same(t, query, h.get("/api/events?"+query).column("events", "id"), want)
		}
		first := h.get("/api/events?limit=2")
		last := h.get("/api/events?limit=2&cursor=" + first.text("nextCursor")).has(`{"nextCursor": null}`)
		same(t, "two pages", slices.Concat(first.column("events", "id"), last.column("events", "id")), []string{keyed, noted, paid})
		last.has(fmt.Sprintf(`{"id": %q, "status": "succeeded"}`, d.ID), "events", "0", "deliveries", "0").shows(false, `"payload"`, `"headers"`, `"body"`)

		h.get("/api/events/" + noted).has(`{"type": "test.note", "subject": "pay_1", "agentId": "agent_1", "idempotencyKey": null,
			"test": false, "payload": {"n":1}, "deliveries": []}`)
		h.get("/api/events/"+paid).has(`{"idempotencyKey": "once", "orderingKey": "line"}`).has(`{"subject": "pay_1"}`, "deliveries", "0")
	})
}

func TestTextWithSpacesAroundItIsFoundAsItWasGiven(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		plain := h.publish(`{"type": "payment.confirmed", "data": {"paymentId": "pay_1"}, "idempotencyKey": "key"}`)
		padded := h.publish(`{"type": "payment.confirmed", "data": {"paymentId": "pay_1 "}, "idempotencyKey": " key"}`)
		for query, want := range map[string]string{
			"subject=pay_1+": padded, "idempotencyKey=+key": padded, "search=+key": padded,
			"subject=+pay_1": plain, "idempotencyKey=key+": plain, "search=key": plain,
		} {
			same(t, query, h.get("/api/events?"+query).column("events", "id"), []string{want})
		}
	})
}

func TestABadSearchIsNamed(t *testing.T) {
	h := newPageHost(t)
	for name, value := range map[string]string{
		"search": "a%00b", "subject": "%FF", "idempotencyKey": "a%00b", "type": "a&type=b", "since": "yesterday", "until": "1", "limit": "501", "cursor": "2",
	} {
		h.call("GET /api/events?"+name+"="+value, "").invalid(name)
	}
	h.call("GET /api/events?idempotency_key=a", "").invalid("idempotencyKey")
	h.call("GET /events?search=a%00b", "").is(http.StatusBadRequest).shows(true, `role="alert"`, `name="search"`)
	h.call("POST /api/events", `{"type": "test.note", "data": {}, "subject": "a\nb"}`).invalid("subject")
	h.call("POST /api/events", `{"type": "test.note", "data": {}, "subject": "`+strings.Repeat("a", 256)+`"}`).
		refuses(http.StatusRequestEntityTooLarge, "TOO_LARGE", "subject")
}

func TestATestEventIsMarkedWhereverItShows(t *testing.T) {
	h := newPageHost(t)
	const mark = ">Test<"
	ep, ordinary := h.deliver(bus.Endpoint{URL: h.rx.URL}, bus.DeliverySucceeded)
	lists := []string{"/events", "/deliveries", "/endpoints/" + ep.ID}
	for _, path := range append(lists, "/events/"+ordinary.EventID, "/deliveries/"+ordinary.ID) {
		h.get(path).shows(false, mark)
	}
	id := h.call("POST /api/endpoints/"+ep.ID+"/test", "").is(http.StatusAccepted).text("deliveryId")
	event := h.get("/api/deliveries/" + id).has(`{"test": true}`).text("eventId")
	h.get("/api/events/" + event).has(`{"test": true}`)
	for _, path := range append(lists, "/events/"+event, "/deliveries/"+id) {
		h.get(path).shows(true, mark)
	}
}

func TestThePageOfEventsIsTurnedWithItsSearch(t *testing.T) {
	h := newPageHost(t)
	ids := h.bus.SendNotes(rig.Tenant, 51, bus.Subject("a&b"))
	other := h.bus.Send(rig.Note{})
	slices.Sort(ids)
	h.get("/events?search=a%26b").shows(true, ids[50], `href="?cursor=`+ids[1]+`&amp;search=a%26b"`).shows(false, ids[0], other, "Newest")
	h.get("/events?search=a%26b&cursor="+ids[1]).shows(true, ids[0], "Newest").shows(false, ids[2], "Older")
}

func TestATypeThatIsMadeInternalShowsOnlyWhereAnEndpointGotIt(t *testing.T) {
	t.Parallel()
	db := database(t)
	h := newHost(t, db)
	before := h.bus.Send(rig.Note{})
	_, d := h.deliver(bus.Endpoint{URL: h.rx.URL}, bus.DeliverySucceeded)
	h.bus.Stop()

	b := rig.New(t, bus.Config{Store: db.Open(), Internal: []string{"test.*"}})
	c := newCaller(t, b)
	for _, id := range []string{before, b.Send(rig.Note{})} {
		c.call("GET /api/events/"+id, "").notFound()
		c.get("/events").shows(false, id)
	}
	same(t, "the events", c.get("/api/events").column("events", "id"), []string{d.EventID})
	c.get("/events/" + d.EventID)
}
