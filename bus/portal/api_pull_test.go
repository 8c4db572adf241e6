package portal_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/internal/memnet"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/signer"
)

// withPullEndpoint runs a test on the fake clock. It gets the endpoint's path in the API.
func withPullEndpoint(t *testing.T, test func(t *testing.T, h host, path string)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		store, err := sqlite.Open(t.Context(), sqlite.Memory)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { store.Close() })
		b := rig.Start(t, bus.Config{Store: store})
		h := host{caller: newCaller(t, b), bus: b}
		added := h.call("POST /api/endpoints", `{"pull": true, "events": ["test.*"]}`).is(http.StatusCreated).has(`{"pull": true, "url": ""}`)
		test(t, h, "/api/endpoints/"+added.text("id"))
	})
}

func TestAPullGivesTheWebhookAndAnAckEndsIt(t *testing.T) {
	withPullEndpoint(t, func(t *testing.T, h host, path string) {
		h.call("PATCH "+path, `{"agentId": "agent_1", "headers": {"X-Token": "abc"}}`).is(http.StatusOK)
		h.call("PATCH "+path, h.get(path).body).is(http.StatusOK).has(`{"pull": true}`)
		secret, worker := h.get(path+"/secret").text("secret"), h.as(rig.Tenant, portal.ScopePull)
		h.bus.Send(rig.Note{}, bus.Agent("agent_2"))
		ids := h.bus.SendNotes(rig.Tenant, 2, bus.Agent("agent_1"))
		synctest.Wait()

		got := worker.call("POST "+path+"/pull", "").is(http.StatusOK)
		same(t, "the agent's events", got.column("deliveries", "eventId"), ids)
		got.has(fmt.Sprintf(`{"webhook-id": %q, "content-type": "application/json", "x-token": "abc"}`, ids[0]), "deliveries", "0", "headers")
		header := http.Header{}
		for _, name := range []string{"webhook-id", "webhook-timestamp", "webhook-signature"} {
			header.Set(name, got.text("deliveries", "0", "headers", name))
		}
		_, err := signer.Standard().Verify(header, []byte(got.text("deliveries", "0", "body")), []string{secret}, time.Now())
		h.bus.Check(err)

		receipts, deliveries := got.column("deliveries", "receipt"), got.column("deliveries", "deliveryId")
		both := fmt.Sprintf(`{"succeeded": [" %s\n", %q], "failed": [{"receipt": %[2]q, "status": 503.0, "error": "no room"}]}`, receipts[0], receipts[1])
		worker.call("POST "+path+"/ack", strings.ReplaceAll(both, "\n", `\n`)).is(http.StatusOK).has(fmt.Sprintf(`{"stale": [%q]}`, receipts[1]))
		h.get("/api/deliveries/"+deliveries[0]).has(`{"status": "succeeded"}`).has(`{"url": null, "statusCode": null, "error": null}`, "attempts", "0")
		h.get("/api/deliveries/"+deliveries[1]).has(`{"status": "pending"}`).has(`{"statusCode": 503, "error": "no room"}`, "attempts", "0")
	})
}

func TestAPullsBodyIsTakenAsSentOrRefusedByName(t *testing.T) {
	withPullEndpoint(t, func(t *testing.T, h host, path string) {
		pull, ack := "POST "+path+"/pull", "POST "+path+"/ack"
		for _, body := range []string{"", "{}", `{"max": null, "waitSeconds": null, "leaseSeconds": null}`, `{"max": 1000.0, "waitSeconds": 0, "leaseSeconds": 3600}`} {
			h.call(pull, body).is(http.StatusOK).has(`{"deliveries": []}`)
		}
		for _, body := range []string{"", `{"succeeded": null, "failed": []}`} {
			h.call(ack, body).is(http.StatusOK).has(`{"stale": []}`)
		}
		h.call(ack, `{"failed": [{"receipt": "a", "status": 0}, {"receipt": "b", "status": null, "error": null}]}`).has(`{"stale": ["a","b"]}`)
		h.call("PATCH "+path, `{"pull": null, "url": null}`).is(http.StatusOK).has(`{"pull": true}`)

		for _, c := range [][3]string{
			{pull, `{"max": 0}`, "max is 0, and must be from 1 to 1000"},
			{pull, `{"max": "10"}`, "max: found a string where a whole number is expected"},
			{pull, `{"waitSeconds": 0.5}`, "waitSeconds: found the number 0.5"},
			{pull, `{"waitSeconds": 31}`, "waitSeconds is 31"},
			{pull, `{"leaseSeconds": 0}`, "leaseSeconds is 0"},
			{pull, `{"leaseSeconds": 18446744074}`, "leaseSeconds is 18446744074"},
			{ack, `{"succeeded": "a"}`, "succeeded: found a string where an array is expected"},
			{ack, `{"succeeded": ["a", null]}`, "succeeded[1] is empty"},
			{ack, `{"failed": ["a"]}`, "failed: found a string where an object is expected"},
			{ack, `{"failed": [{"error": "a"}]}`, "failed[0].receipt is required"},
			{ack, `{"failed": [{"receipt": "a", "status": 42}]}`, "failed[0].status is 42"},
			{ack, `{"failed": [{"receipt": "a", "status": "500"}]}`, "failed.status: found a string"},
			{"POST /api/endpoints", `{"pull": false}`, "url is required"},
			{"POST /api/endpoints", `{"pull": "true"}`, "pull: found a string"},
			{"POST /api/endpoints", `{"pull": true, "url": "http://127.0.0.1/"}`, "url must be left out"},
			{"PATCH " + path, `{"pull": false}`, "pull cannot be changed"},
		} {
			h.call(c[0], c[1]).invalid(c[2])
		}
		h.call(ack, `{"succeeded": [`+strings.Repeat(`"a",`, 1000)+`"a"]}`).refuses(http.StatusRequestEntityTooLarge, "TOO_LARGE", "1001 receipts")

		failure := fmt.Sprintf(`{"receipt": "a", "error": %q}`, strings.Repeat("at Object.<anonymous>\n", 50))
		h.call(ack, `{"failed": [`+strings.Repeat(failure+",", 999)+failure+`]}`).is(http.StatusOK)

		h.bus.Stop()
		got := h.call(pull, "")
		got.refuses(http.StatusServiceUnavailable, "UNAVAILABLE", "try again")
		same(t, "Retry-After", got.header.Get("Retry-After"), "1")
	})
}

func TestAWaitOutlastsTheServersTimeoutsOrIsCutToFit(t *testing.T) {
	withPullEndpoint(t, func(t *testing.T, h host, path string) {
		type opaque struct{ http.ResponseWriter }
		for want, handler := range map[time.Duration]http.Handler{
			30 * time.Second: h.handler,
			8 * time.Second:  http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { h.handler.ServeHTTP(opaque{w}, r) }),
			3 * time.Second:  http.TimeoutHandler(h.handler, 4*time.Second, ""),
		} {
			for _, http2 := range []bool{false, true} {
				protocols := new(http.Protocols)
				protocols.SetHTTP1(!http2)
				protocols.SetUnencryptedHTTP2(http2)
				listener := memnet.Listen()
				server := &http.Server{Handler: handler, Protocols: protocols, ReadTimeout: 5 * time.Second, WriteTimeout: 10 * time.Second}
				go server.Serve(listener) //nolint:errcheck // It ends by being closed.
				defer server.Close()

				r, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://127.0.0.1"+mountPoint+path+"/pull", strings.NewReader(`{"waitSeconds": 30}`))
				h.bus.Check(err)
				r.Header = h.header
				began := time.Now()
				resp, err := (&http.Transport{DialContext: listener.Dial, Protocols: protocols}).RoundTrip(r)
				h.bus.Check(err)
				body, err := io.ReadAll(resp.Body)
				h.bus.Check(errors.Join(err, resp.Body.Close()))
				same(t, resp.Proto, fmt.Sprint(time.Since(began).Round(time.Second), " ", string(body)), fmt.Sprint(want, ` {"deliveries":[]}`, "\n"))
			}
		}
	})
}
