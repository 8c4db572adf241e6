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
	"github.com/hookbus/hookbus/signer"
)

// add adds an endpoint at /hook with more members, and returns its path and the answer.
func (h host) add(members string) (string, reply) {
	h.t.Helper()
	got := h.call("POST /api/endpoints", `{"url": "`+h.rx.URL+`/hook"`+members+`}`).is(http.StatusCreated)
	return "/api/endpoints/" + got.text("id"), got
}

// awaitVerified waits until what is sent to /hook verifies with just the wanted keys.
// A change takes up to a second to hold everywhere.
func (h host) awaitVerified(want map[string]bool) {
	h.t.Helper()
	rig.Eventually(h.t, "a webhook with the right signatures", func() bool {
		h.bus.AwaitEvent(h.bus.Send(rig.Note{}), bus.DeliverySucceeded)
		all := h.rx.Got("/hook")
		last := all[len(all)-1]
		for key, verifies := range want {
			if _, err := signer.Standard().Verify(last.Header, last.Body, []string{key}, time.Now()); (err == nil) != verifies {
				return false
			}
		}
		return true
	})
}

func TestAnEndpointNeedsOnlyAURL(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		same(t, "no endpoints", h.get("/api/endpoints").raw(), `{"endpoints":[]}`)
		_, got := h.add("")
		got.has(`{"events": ["*"], "format": "standard", "retry": null, "agentId": null, "headers": {}, "filter": {},
			"rateLimit": 0, "maxConcurrency": 0, "description": "", "status": "active", "disabledReason": null, "failingSince": null}`)
		if _, err := time.Parse("2006-01-02T15:04:05.999999Z", got.text("createdAt")); err != nil {
			t.Error(err)
		}
		h.awaitVerified(map[string]bool{got.text("secret"): true})
	})
}

const everySetting = `"events": ["payment.*","test.note"], "format": "conto", "retry": "quick", "agentId": "agent_1",
	"filter": {"n":[1,"two",true,null]}, "rateLimit": 5, "maxConcurrency": 2, "description": "Zoë's shop"`

func TestAnEndpointReadsBackWithItsSecretsMasked(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		const secret = `"secret": "a secret of the customer's own"`
		path, added := h.add(`, ` + everySetting + `, ` + secret + `, "headers": {"X-Token": "abc"}`)
		added.has(`{` + everySetting + `, ` + secret + `}`)
		_, second := h.add("")

		const masked = `{` + everySetting + `, "secret": "whsec_***", "headers": {"X-Token":"***"}}`
		h.get(path).has(masked)
		list := h.get("/api/endpoints").has(masked, "endpoints", "0")
		same(t, "the list", list.column("endpoints", "id"), []string{added.text("id"), second.text("id")})
		h.get(path + "/secret").has(`{` + secret + `}`)
	})
}

func TestPatchChangesOnlyWhatItNames(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		path, added := h.add(`, ` + everySetting + `, "headers": {"X-Token": "abc"}`)
		patch := func(body string) reply { return h.call("PATCH "+path, body).is(http.StatusOK) }
		for _, status := range []string{"paused", "disabled", "active"} {
			change := fmt.Sprintf(`{"status": %q}`, status)
			patch(change).has(change).has(`{` + everySetting + `}`)
			patch("").has(change)
		}
		patch(h.get(path).body).has(`{` + everySetting + `, "secret": "whsec_***"}`)
		patch(`{"agentId": null, "filter": null, "retry": null, "events": null, "rateLimit": null, "url": "` + h.rx.URL + `/moved"}`).
			has(`{"agentId": null, "filter": {}, "retry": null, "events": ["*"], "rateLimit": 0, "maxConcurrency": 2}`)

		h.bus.Send(rig.Note{})
		same(t, "the header", h.rx.Await("/moved", 1)[0].Header.Get("X-Token"), "abc")
		same(t, "the secret", h.get(path+"/secret").text("secret"), added.text("secret"))
	})
}

func TestARefusalNamesTheMemberAtFault(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		path, _ := h.add("")
		before, address := h.get("/api/endpoints").body, strings.TrimPrefix(h.rx.URL, "https://")
		for member, values := range map[string][]string{
			"url":            {`""`, `null`, `7`, `"` + address + `"`, `"ftp://` + address + `"`, `"https://a:b@` + address + `"`},
			"events":         {`[]`, `"*"`, `[1]`, `[""]`, `["paymnet.*"]`, `["payment.confirmd"]`},
			"format":         {`"xml"`, `true`},
			"retry":          {`"forever"`, `{}`},
			"status":         {`"deleted"`, `""`, `null`, `0`},
			"agentId":        {`"a\u0000b"`, `1`},
			"description":    {`"a\u0007b"`, `[]`},
			"secret":         {`"whsec_!"`, `1`},
			"headers":        {`{"Host": "a"}`, `{"A": 1}`, `{"A": "***"}`, `{"A": "1", "A": "2"}`, `{"A": "1", "A ": "2"}`, `[]`},
			"filter":         {`{"a": "b"}`, `{"a": [{}]}`, `{"a": []}`, `{"a": [1], "a": [2]}`},
			"rateLimit":      {`-1`, `1.5`, `"5"`, `100001`, `99999999999999999999`},
			"maxConcurrency": {`-1`, `1025`},
		} {
			for _, value := range values {
				body := fmt.Sprintf(`{"url": %q, %q: %s}`, h.rx.URL, member, value)
				if member == "url" {
					body = `{"url": ` + value + `}`
				}
				for _, request := range []string{"POST /api/endpoints", "PATCH " + path} {
					got := h.call(request, body)
					if got.invalid(); got.status == http.StatusBadRequest && !strings.HasPrefix(got.text("error", "message"), member) {
						t.Errorf("%s with %s: the message should start with %s: %s", request, body, member, got.body)
					}
				}
			}
		}
		h.call("POST /api/endpoints", "").invalid("url is required")
		h.call("PATCH "+path, `{"description": "`+strings.Repeat("a", 1025)+`"}`).
			refuses(http.StatusRequestEntityTooLarge, "TOO_LARGE", "description", "1024")
		same(t, "the endpoints", h.get("/api/endpoints").body, before)
	})
}

func TestADeletedEndpointLeavesOnlyItsLogAndHistory(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		ep, d := h.deliver(bus.Endpoint{URL: h.rx.URL}, bus.DeliverySucceeded)
		same(t, "the body", h.call("DELETE /api/endpoints/"+ep.ID, "").is(http.StatusNoContent).body, "")
		for _, v := range h.visits(ep.ID, d.ID) {
			if strings.Contains(v.pattern, "endpoints/{id}") && !strings.HasSuffix(v.pattern, "/history") || strings.HasSuffix(v.pattern, "/retry") {
				h.call(v.request, v.body).notFound()
			} else if !v.writes() {
				h.call(v.request, "").is(http.StatusOK)
			}
		}
		same(t, "the endpoints", h.get("/api/endpoints").raw("endpoints"), "[]")
		same(t, "its log", h.get("/api/deliveries?endpointId="+ep.ID).column("deliveries", "id"), []string{d.ID})
		same(t, "its failures", h.get("/api/deliveries?status=failed&endpointId="+ep.ID).raw("deliveries"), "[]")
	})
}

func TestRotationKeepsTheOldSecretOnlyForItsGrace(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		path, added := h.add("")
		rotate := func(body string) reply { return h.call("POST "+path+"/rotate", body) }
		first, second := added.text("secret"), rotate(`{"graceSeconds": 3600.0}`).is(http.StatusOK).text("secret")
		h.awaitVerified(map[string]bool{first: true, second: true})
		third := rotate("").is(http.StatusOK).text("secret")
		h.awaitVerified(map[string]bool{first: false, second: false, third: true})

		for _, grace := range []string{"-1", "31536001", "9223372036854775807", `"60"`} {
			rotate(`{"graceSeconds": ` + grace + `}`).invalid("graceSeconds")
		}
		rotate(`{"secret": "whsec_!"}`).invalid("secret")
		h.call("PATCH "+path, `{"format": "conto"}`).is(http.StatusOK)
		rotate(`{"secret": "whsec_***"}`).invalid("secret")
		rotate(`{"graceSeconds": 60}`).invalid("graceSeconds", "only one signature")
		same(t, "the secret", h.get(path+"/secret").text("secret"), third)
	})
}

func TestAPrivateKeyNeverLeavesTheBus(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		path, added := h.add(`, "keyType": "Ed25519"`)
		h.awaitVerified(map[string]bool{added.text("secret"): true})
		for _, got := range []reply{added, h.call("POST "+path+"/rotate", ""), h.get(path + "/secret")} {
			same(t, got.request+": the key's prefix", got.text("secret")[:5], "whpk_")
		}
		// That format would take the private key for a shared secret, to be revealed.
		h.call("PATCH "+path, `{"format": "conto"}`).invalid("format", "Ed25519")
		h.call("PATCH "+path, `{"format": "conto", "secret": "a secret of the customer's own"}`).is(http.StatusOK)

		h.call("POST /api/endpoints", `{"url": "`+h.rx.URL+`", "keyType": "ed25519", "format": "conto"}`).invalid("keyType")
		h.call("POST /api/endpoints", `{"url": "`+h.rx.URL+`", "keyType": "ed25519", "secret": "abc"}`).invalid("keyType")
	})
}

func TestATestEventGoesToItsEndpointAlone(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		path, _ := h.add(`, "events": ["test.*"]`)
		h.bus.Add(bus.Endpoint{URL: h.rx.On("/other", nil)})
		for body, eventType := range map[string]string{`{"type": "payment.failed"}`: "payment.failed", "": "test.note"} {
			id := h.call("POST "+path+"/test", body).is(http.StatusAccepted).text("deliveryId")
			info, err := h.bus.Catalog().Describe(eventType)
			h.bus.Check(err)
			h.get("/api/deliveries/" + id).has(fmt.Sprintf(`{"type": %q, "payload": %s}`, eventType, info.Example))
		}
		h.bus.Settle()
		same(t, "requests here and elsewhere", []int{len(h.rx.Got("/hook")), len(h.rx.Got("/other"))}, []int{2, 0})
		h.call("POST "+path+"/test", `{"type": "payment.faild"}`).invalid("type: ", `the nearest is "payment.failed"`)
	})
}

func TestOnlyThoseWhoCouldSignItGiveATestItsData(t *testing.T) {
	withPullEndpoint(t, func(_ *testing.T, h host, path string) {
		test := func(c caller, path, secret string) reply {
			return c.call("POST "+path+"/test", fmt.Sprintf(`{"type": "test.note", "data": {"n": 7.0}, "secret": %q}`, secret))
		}
		secret, developer := h.get(path+"/secret").text("secret"), h.as(rig.Tenant, portal.ScopeWrite, portal.ScopePull)
		for _, accepted := range []reply{test(developer, path, secret), test(h.as(rig.Tenant, portal.ScopeWrite, portal.ScopePublish), path, "")} {
			h.get("/api/deliveries/" + accepted.is(http.StatusAccepted).text("deliveryId")).has(`{"test": true, "payload": {"n":7.0}}`)
		}

		pushed := h.bus.Add(bus.Endpoint{URL: "https://127.0.0.1/", Secret: secret, Status: bus.EndpointPaused})
		keyed := h.call("POST /api/endpoints", `{"pull": true, "keyType": "ed25519"}`).is(http.StatusCreated)
		for _, refused := range []reply{
			test(developer, path, ""),
			test(developer, path, signer.NewSecret()),
			test(h.as(rig.Tenant, portal.ScopeWrite), path, secret),
			test(developer, "/api/endpoints/"+pushed.ID, secret),
			test(developer, "/api/endpoints/"+keyed.text("id"), keyed.text("secret")),
		} {
			refused.refuses(http.StatusForbidden, "INSUFFICIENT_SCOPE", "events:publish")
		}
		h.call("POST "+path+"/test", `{"data": {}}`).invalid("type is required")
		h.call("POST "+path+"/test", `{"type": "test.note", "data": "text"}`).invalid("data: ")
	})
}

func TestReplaySendsWhatFailedOrWasMissedInItsPeriod(t *testing.T) {
	onEachStore(t, func(_ *testing.T, h host) {
		ep, failed := h.deliver(bus.Endpoint{URL: h.rx.On("/hook", rig.FailFirst(3))}, bus.DeliveryFailed)
		path := "/api/endpoints/" + ep.ID
		replay := func(body string) reply { return h.call("POST "+path+"/replay", body) }
		h.call("PATCH "+path, `{"status": "disabled"}`).is(http.StatusOK)
		missed := h.bus.AwaitEvent(h.bus.Send(rig.Note{}), bus.DeliveryFailed)
		for _, action := range []string{path + "/replay", path + "/test", "/api/deliveries/" + failed.ID + "/retry"} {
			h.call("POST "+action, "").refuses(http.StatusConflict, "CONFLICT", "disabled")
		}

		h.rx.On("/hook", nil)
		h.call("PATCH "+path, `{"status": "active"}`).is(http.StatusOK)
		between := missed.PublishedAt.In(time.FixedZone("", -5*3600)).Format(time.RFC3339Nano)
		replay(`{"until": "1970-01-01T00:00:00Z"}`).is(http.StatusAccepted).has(`{"count": 0}`)
		replay(`{"since": "9999-12-31T23:59:59Z"}`).is(http.StatusAccepted).has(`{"count": 0}`)
		replay(`{"since": null, "until": "` + between + `"}`).is(http.StatusAccepted).has(`{"count": 1}`)
		h.bus.AwaitEvent(failed.EventID, bus.DeliverySucceeded)
		replay("").is(http.StatusAccepted).has(`{"count": 1}`)
		h.bus.AwaitEvent(missed.EventID, bus.DeliverySucceeded)
		replay("").is(http.StatusAccepted).has(`{"count": 0}`)

		replay(`{"since": "2026-04-07T12:00:00"}`).invalid("since", "zone")
		replay(`{"until": 1775563200}`).invalid("until")
		replay(`{"since": "2026-04-07T12:00:00Z", "until": "2026-04-06T12:00:00Z"}`).invalid("until is before since")
	})
}
