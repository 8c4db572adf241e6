package interop_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

const (
	portalSource = "../../../bus/portal"
	alertsSource = "../../../bus/alerts"
)

func loadValid(t *testing.T, document []byte) *openapi3.T {
	t.Helper()
	doc, err := openapi3.NewLoader().LoadFromData(document)
	if err == nil {
		err = doc.Validate(t.Context(), openapi3.EnableSchemaFormatValidation())
	}
	if err != nil {
		t.Fatal(err)
	}
	return doc
}

// operations returns a document's operations by their patterns, such as "GET /api/endpoints".
func operations(doc *openapi3.T) map[string]*openapi3.Operation {
	all := make(map[string]*openapi3.Operation)
	for path, item := range doc.Paths.Map() {
		for method, operation := range item.Operations() {
			all[method+" "+path] = operation
		}
	}
	return all
}

// The route tables are not exported, so this reads their source.
func TestEachDocumentHasEveryRouteAndNoOther(t *testing.T) {
	for folder, file := range map[string]string{portalSource: "routes.go", alertsSource: "handler.go"} {
		table, tableErr := os.ReadFile(filepath.Join(folder, file))
		document, documentErr := os.ReadFile(filepath.Join(folder, "openapi.yaml"))
		if err := errors.Join(tableErr, documentErr); err != nil {
			t.Fatal(err)
		}
		routes := regexp.MustCompile(`[A-Z]+ /api/[^"]*`).FindAllString(string(table), -1)
		slices.Sort(routes)
		if documented := slices.Sorted(maps.Keys(operations(loadValid(t, document)))); !slices.Equal(routes, documented) {
			t.Errorf("the routes of %s are\n%s\nand the document has\n%s", folder, strings.Join(routes, "\n"), strings.Join(documented, "\n"))
		}
	}
}

func TestTheHandlersGiveEveryDocumentedAnswerAndNoOther(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		rx := rig.NewReceiver(t)
		b := rig.Start(t, bus.Config{Store: db.Open(), RootCAs: rx.Roots, Versions: []events.Version{{Name: "2026-01"}, {Name: "2026-07"}}})
		c := newPortalContract(t, b)

		endpoint := c.call(201, "POST /api/endpoints", "", fmt.Sprintf(`{"url": %q, "retry": "quick", "keyType": "ed25519",
			"description": "Ledger", "events": ["test.*"], "headers": {"X-Token": "abc"}, "rateLimit": 100, "maxConcurrency": 2,
			"filter": {"n": [1, "1", true, null]}, "agentId": "agent_1", "format": "standard", "version": "2026-01", "status": "active"}`,
			rx.On("/hook", func(w http.ResponseWriter, r rig.Request) {
				if r.Try == 1 {
					panic(http.ErrAbortHandler)
				}
				http.Error(w, "down \xff", http.StatusBadGateway)
			}))).ID
		c.call(201, "POST /api/endpoints", "", fmt.Sprintf(`{"url": %q, "status": "paused", "format": "conto", "secret": "a secret of the customer's own"}`, rx.URL))
		event := c.call(202, "POST /api/events", "",
			`{"type": "test.note", "data": {"n": 1}, "subject": "pay_1", "agentId": "agent_1", "idempotencyKey": "a", "orderingKey": "b"}`).ID
		delivery := b.Await(bus.DeliveryQuery{Status: bus.DeliveryFailed}, 1)[0].ID

		c.call(201, "PUT /api/endpoints", "", `{"name": "orders", "pull": true, "events": ["agent.*"]}`)
		c.call(200, "PUT /api/endpoints", "", `{"name": "orders"}`)
		onHold := b.Add(bus.Endpoint{Name: "held", Pull: true, Events: []string{"agent.*"}})
		b.Check(b.HoldEndpoint(t.Context(), onHold.Tenant, onHold.ID, "unpaid"))
		c.call(409, "PUT /api/endpoints", "", `{"name": "held", "status": "active"}`)
		c.call(200, "GET /api/endpoints?name=orders", "", "")
		c.call(400, "GET /api/endpoints?name=", "", "")
		c.call(413, "GET /api/endpoints?name="+strings.Repeat("a", 256), "", "")
		c.call(200, "GET /api/endpoints", "", "")
		c.call(200, "GET /api/endpoints/{id}", endpoint, "")
		c.call(200, "GET /api/endpoints/{id}/secret", endpoint, "")
		c.call(200, "GET /api/deliveries/{id}", delivery, "")
		c.call(200, "GET /api/deliveries", "", "")
		cursor := c.call(200, "GET /api/deliveries?limit=1&type=test.note&since=2020-01-01T00:00:00Z&until=2200-01-01T00:00:00Z", "", "").NextCursor
		c.call(200, "GET /api/deliveries?status=failed&endpointId="+endpoint+"&eventId="+event+"&cursor="+cursor, "", "")
		c.call(200, "GET /api/events/{id}", event, "")
		c.call(200, "GET /api/events?search=pay_1&subject=pay_1&idempotencyKey=a&type=test.note&since=2020-01-01T00:00:00Z&limit=1", "", "")
		c.call(409, "POST /api/deliveries/{id}/cancel", delivery, "")
		held := b.Await(bus.DeliveryQuery{EventID: b.Send(rig.Note{}, bus.OrderingKey("b"))}, 1)[0].ID
		c.call(200, "GET /api/deliveries/{id}", held, "")
		c.call(200, "POST /api/deliveries/{id}/cancel", held, "")
		c.call(200, "GET /api/events", "", "")
		later := c.call(202, "POST /api/events", "",
			fmt.Sprintf(`{"type": "test.note", "data": {}, "deliverAt": %q}`, time.Now().Add(time.Hour).Format(time.RFC3339))).ID
		c.call(200, "GET /api/events/{id}", later, "")
		c.call(200, "POST /api/events/{id}/cancel", later, "")
		c.call(409, "POST /api/events/{id}/cancel", event, "")
		c.call(200, "GET /api/versions", "", "")
		c.call(200, "GET /api/event-types", "", "")
		c.call(400, "GET /api/event-types?version=1", "", "")
		c.call(400, "GET /api/events/{id}?version=1", event, "")
		c.call(200, "GET /api/event-types/openapi.json?format=conto", "", "")
		c.call(200, "GET /api/openapi.yaml", "", "")
		c.call(200, "POST /api/endpoints/{id}/rotate", endpoint, `{"graceSeconds": 60, "secret": "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"}`)
		c.call(202, "POST /api/endpoints/{id}/replay", endpoint, `{"since": "2020-01-01T00:00:00Z", "until": null}`)
		c.call(202, "POST /api/endpoints/{id}/replay", endpoint, `{"failedSince": "2020-01-01T00:00:00Z", "failedUntil": null}`)
		c.call(202, "POST /api/endpoints/{id}/flush", endpoint, "{}")
		c.call(202, "POST /api/endpoints/{id}/backfill", endpoint, `{"since": "2020-01-01T00:00:00Z", "until": null}`)
		c.call(202, "POST /api/endpoints/{id}/test", endpoint, `{"type": "payment.confirmed", "version": "2026-07"}`)
		c.call(202, "POST /api/deliveries/{id}/retry", delivery, "")
		c.call(200, "PATCH /api/endpoints/{id}", endpoint, `{"status": "disabled", "description": null, "events": null, "filter": null,
			"agentId": null, "format": null, "retry": null, "headers": null, "rateLimit": null, "maxConcurrency": null}`)

		pulled := c.call(201, "POST /api/endpoints", "", `{"pull": true}`).ID
		c.call(202, "POST /api/endpoints/{id}/test", pulled, "{}")
		c.call(200, "POST /api/endpoints/{id}/pull", pulled, `{"max": 1, "waitSeconds": 30, "leaseSeconds": null}`)
		c.call(200, "POST /api/endpoints/{id}/ack", pulled, `{"succeeded": ["rcpt_1"], "failed": [{"receipt": "rcpt_2", "status": 500, "error": "no"}]}`)
		c.call(200, "PATCH /api/endpoints/{id}", pulled, `{"pull": true, "status": "disabled"}`)
		c.call(409, "POST /api/endpoints/{id}/pull", pulled, "")
		c.call(200, "PATCH /api/endpoints/{id}", pulled, `{"status": "active"}`)

		b.Check(b.HoldEndpoint(t.Context(), rig.Tenant, pulled, "unpaid"))
		c.call(200, "GET /api/endpoints/{id}", pulled, "")
		c.call(409, "DELETE /api/endpoints/{id}", pulled, "")
		b.Check(b.LiftHold(t.Context(), rig.Tenant, pulled))
		c.call(200, "GET /api/endpoints/{id}/history", endpoint, "")
		c.call(200, "GET /api/history?cursor="+c.call(200, "GET /api/history?limit=1", "", "").NextCursor, "", "")
		c.call(400, "GET /api/endpoints/{id}/history?cursor=2", endpoint, "")
		c.call(400, "GET /api/history?cursor=2", "", "")

		c.call(409, "POST /api/endpoints/{id}/replay", endpoint, "")
		c.call(409, "POST /api/endpoints/{id}/flush", endpoint, "")
		c.call(409, "POST /api/endpoints/{id}/backfill", endpoint, "")
		c.call(400, "GET /api/events?cursor=2", "", "")
		c.call(413, "GET /api/events?search="+strings.Repeat("a", 256), "", "")
		c.call(409, "POST /api/endpoints/{id}/test", endpoint, "")
		c.call(409, "POST /api/deliveries/{id}/retry", delivery, "")
		c.call(400, "GET /api/deliveries?status=lost", "", "")
		c.call(404, "GET /api/deliveries?endpointId=ep_0000000000000001", "", "")
		c.call(413, "GET /api/deliveries?type="+strings.Repeat("a", 256), "", "")
		c.call(400, "GET /api/event-types/openapi.json?format=xml", "", "")
		keyed := c
		keyed.key = "k"
		for range 2 {
			keyed.call(201, "POST /api/endpoints", "", `{"pull": true}`)
		}
		for pattern := range operations(c.doc) {
			id := endpoint
			if strings.Contains(pattern, "/deliveries/") {
				id = delivery
			} else if strings.Contains(pattern, "/events/") {
				id = event
			}
			c.provokeRefusals(pattern, id, keyed.key)
		}
		storetest.NewAdmin(t, b.Store()).Exec(`UPDATE hookbus_endpoints SET secrets = 'damaged'`, `UPDATE hookbus_events SET version = '2027-01'`)
		c.call(409, "GET /api/events/{id}?version=2026-01", event, "")
		c.call(200, "GET /api/endpoints/{id}", endpoint, "")
		c.call(409, "GET /api/endpoints/{id}/secret", endpoint, "")
		c.call(409, "POST /api/endpoints/{id}/rotate", endpoint, `{"graceSeconds": 60}`)
		c.call(409, "PATCH /api/endpoints/{id}", endpoint, `{"headers": {"X-Token": "new"}}`)
		c.call(204, "DELETE /api/endpoints/{id}", endpoint, "")
		storetest.NewAdmin(t, b.Store()).Exec(`UPDATE hookbus_endpoints SET settings = 'damaged'`)
		c.call(503, "POST /api/endpoints/{id}/pull", pulled, "")
		c.call(503, "POST /api/endpoints/{id}/ack", pulled, "")

		c.checkEveryAnswerWasSeen()
	})
}

func TestTheCatalogueIsValidOpenAPIThatRealWebhooksFit(t *testing.T) {
	rx := rig.NewReceiver(t)
	b := rig.Start(t, bus.Config{Store: storetest.SQLite(t).Open(), RootCAs: rx.Roots})
	for _, format := range b.Formats() {
		t.Run(format.Name(), func(t *testing.T) {
			document, err := b.OpenAPI(bus.OpenAPIOptions{Format: format.Name()})
			if err != nil {
				t.Fatal(err)
			}
			doc := loadValid(t, document)
			types := slices.Sorted(maps.Keys(doc.Webhooks))
			if !slices.Equal(types, b.Catalog().Types()) {
				t.Errorf("the document has webhooks for %v, want %v", types, b.Catalog().Types())
			}
			path := "/" + format.Name()
			ep := b.Add(bus.Endpoint{URL: rx.On(path, nil), Format: format.Name()})
			for i, eventType := range types {
				if _, err := b.SendTest(t.Context(), ep.Tenant, ep.ID, eventType); err != nil {
					t.Fatal(err)
				}
				got, operation := rx.Await(path, i+1)[i], doc.Webhooks[eventType].Post
				var body map[string]any
				err := json.Unmarshal(got.Body, &body)
				err = errors.Join(err, operation.RequestBody.Value.Content.Get(got.Header.Get("Content-Type")).Schema.Value.VisitJSON(body))
				for _, header := range operation.Parameters {
					if header.Value.Required && got.Header.Get(header.Value.Name) == "" {
						err = errors.Join(err, fmt.Errorf("the header %s is missing", header.Value.Name))
					}
				}
				if err != nil {
					t.Errorf("%s: %v", eventType, err)
				}
			}
		})
	}
}
