package portal_test

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestEachListedTypeHasAnExampleThatCanBePublished(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		got := h.get("/api/event-types")
		same(t, "the types", got.column("eventTypes", "type"), h.bus.Catalog().Types())
		for i, info := range h.bus.Catalog().All() {
			got.has(fmt.Sprintf(`{"schema": %s, "example": %s}`, info.Schema, info.Example), "eventTypes", strconv.Itoa(i))
			same(t, "the description", got.text("eventTypes", strconv.Itoa(i), "description"), info.Description)
			published := h.call("POST /api/events", fmt.Sprintf(`{"type": %q, "data": %s}`, info.Type, info.Example))
			if events.Reserved(info.Type) {
				published.invalid("type", "only the bus")
			} else {
				published.is(http.StatusAccepted)
			}
		}
	})
}

func TestTheCatalogueIsExportedInAFormat(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		want, err := h.bus.OpenAPI(bus.OpenAPIOptions{Format: "conto"})
		h.bus.Check(err)
		same(t, "the document", h.get("/api/event-types/openapi.json?format=Conto").body, string(want))
		h.call("GET /api/event-types/openapi.json?format=xml", "").invalid("format")
	})
}

func TestAnEventIsDurableWhenItIsAcceptedAndStoredOnceForAKey(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		h.bus.Stop()
		const body = `{"type": "test.note", "data": {"z": 1, "a": "<é>"}, "idempotencyKey": "k"}`
		id := h.call("POST /api/events", body).is(http.StatusAccepted).has(`{"repeat": false, "otherData": false}`).text("id")
		h.call("POST /api/events", body).is(http.StatusAccepted).has(fmt.Sprintf(`{"id": %q, "repeat": true, "otherData": false}`, id))
		h.call("POST /api/events", strings.Replace(body, "1", "2", 1)).is(http.StatusAccepted).
			has(fmt.Sprintf(`{"id": %q, "repeat": true, "otherData": true}`, id))
		same(t, "the events stored", h.bus.Count("hookbus_events"), 1)
		if h.as(otherTenant, everyScope...).call("POST /api/events", body).is(http.StatusAccepted).text("id") == id {
			t.Error("two tenants share a key")
		}
	})
}

func TestAnEventKeepsItsDataAgentAndOrder(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		h.bus.Add(bus.Endpoint{URL: h.rx.On("/mine", rig.FailFirst(1)), Agent: "agent_1", Policy: rig.Quick})
		h.bus.Add(bus.Endpoint{URL: h.rx.On("/theirs", nil), Agent: "agent_2"})
		var want []string
		for range 3 {
			id := h.call("POST /api/events", `{"type": "test.note", "data": {"z": 1.0, "a": "<é>"}, "agentId": "agent_1", "orderingKey": "k"}`).
				is(http.StatusAccepted).text("id")
			want = append(want, id, id)
		}
		h.bus.Settle()
		same(t, "the agent's webhooks", h.rx.IDs("/mine"), want)
		same(t, "another agent's webhooks", h.rx.IDs("/theirs"), nil)
		same(t, "the data is as given", strings.Contains(string(h.rx.Got("/mine")[0].Body), `"data":{"z":1.0,"a":"<é>"}`), true)
	})
}

func TestABadEventIsRefusedByItsMember(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		const note = `{"type": "test.note", `
		for body, start := range map[string]string{
			``:                                 "type is required",
			`{"type": "test.not", "data": {}}`: "type: ",
			`{"type": 1, "data": {}}`:          "type: ",
			`{"type": "test.note"}`:            "data is required",
			note + `"data": null}`:             "data",
			note + `"data": []}`:               "data",
			note + `"data": "{}"}`:             "data",
			note + `"data": {}, "agentId": "a\u0000b"}`:                            "agentId",
			note + `"data": {}, "idempotencyKey": "a\nb"}`:                         "idempotencyKey",
			note + `"data": {}, "orderingKey": "a\nb"}`:                            "orderingKey",
			`{"type": "payment.failed", "data": {"agentId": "a"}, "agentId": "b"}`: `agentId "b" contradicts`,
		} {
			got := h.call("POST /api/events", body)
			if got.invalid(); !strings.HasPrefix(got.text("error", "message"), start) {
				t.Errorf("%s: the message should start with %q: %s", body, start, got.body)
			}
		}
		h.call("POST /api/events", note+`"data": {"text": "`+strings.Repeat("a", 512<<10)+`"}}`).
			refuses(http.StatusRequestEntityTooLarge, "TOO_LARGE", "data: ")
		h.call("POST /api/events", note+`"data": {}, "orderingKey": "`+strings.Repeat("a", 256)+`"}`).
			refuses(http.StatusRequestEntityTooLarge, "TOO_LARGE", "orderingKey")
		same(t, "the events stored", h.bus.Count("hookbus_events"), 0)
	})
}
