package portal_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/webtest"
	"github.com/hookbus/hookbus/signer"
)

func newPageHost(t *testing.T) host {
	t.Parallel()
	return newHost(t, database(t))
}

// shows checks whether a page's markup has each of the texts.
func (r reply) shows(want bool, texts ...string) reply {
	r.t.Helper()
	for _, text := range texts {
		same(r.t, r.request+" shows "+text, strings.Contains(r.body, text), want)
	}
	return r
}

func TestPagesSumUpHealthAndChartEachPeriod(t *testing.T) {
	h := newPageHost(t)
	tally := func(ep bus.Endpoint, ago time.Duration, succeeded, failed int) {
		id, _ := record.ParseEndpointID(ep.ID)
		h.exec(`INSERT INTO hookbus_tallies VALUES ($1, $2, $3, $4, $5)`,
			rig.Tenant, record.TimeOf(time.Now().Add(-ago)).Hour(), id, succeeded, failed)
	}
	add := func(name string, status bus.EndpointStatus) bus.Endpoint {
		return h.bus.Add(bus.Endpoint{URL: h.rx.URL, Description: name, Agent: "quiet", Status: status})
	}
	healthy := add("healthy", "")
	tally(healthy, time.Hour, 99_999, 1)
	tally(healthy, 3*24*time.Hour, 20, 300)
	tally(healthy, 20*24*time.Hour, 4000, 0)
	tally(healthy, 40*24*time.Hour, 7, 7)
	tally(add("unsteady", ""), time.Hour, 9, 1)
	hopeless := add("hopeless", "")
	tally(hopeless, time.Hour, 0, 82)
	h.get("/endpoints/"+hopeless.ID).shows(true, ">Failing<", "Every attempt in the last 24 hours has failed").shows(false, "Unsteady")
	add("idle", "")
	add("paused", bus.EndpointPaused)
	add("disabled", bus.EndpointDisabled)
	h.deliver(bus.Endpoint{URL: h.rx.On("/down", rig.Status(500)), Description: "failing"}, bus.DeliveryFailed)

	for _, label := range []string{"Healthy", "Unsteady", "Idle", "Paused", "Disabled", "Failing"} {
		rig.Eventually(t, "an endpoint to be "+label, func() bool { return strings.Contains(h.get("/endpoints?search="+label).body, ">"+label+"<") })
	}
	h.get("/endpoints?search=healthy").shows(true, ">99.9%<").shows(false, "unsteady")
	for period, want := range map[string]string{
		"":    "24 hours, 99999 attempts succeeded and 1 failed",
		"7d":  "7 days, 100019 attempts succeeded and 301 failed",
		"30d": "30 days, 104019 attempts succeeded and 301 failed",
	} {
		h.get("/deliveries?endpointId="+healthy.ID+"&period="+period).shows(true, want)
	}
}

func TestPagesOfEndpointsAreSearchedAndTurned(t *testing.T) {
	h := newPageHost(t)
	for i := range 30 {
		h.bus.Add(bus.Endpoint{URL: h.rx.URL, Description: fmt.Sprintf("Shop %02d", i)})
	}
	h.get("/endpoints?search=shop").shows(true, "Shop 00", "Shop 24", `href="?from=25&amp;search=shop"`).shows(false, "Shop 25", "Previous")
	h.get("/endpoints?from=25").shows(true, "Shop 25", "Shop 29", "Previous").shows(false, "Shop 24", ">Next<")
	h.get("/endpoints?from=99").shows(true, "Shop 00")
	h.get("/endpoints?search=warehouse").shows(true, "No endpoint matches")
}

func TestPagesOfferOnlyWhatTheScopesAllow(t *testing.T) {
	h := newPageHost(t)
	ep, d := h.deliver(bus.Endpoint{URL: h.rx.URL}, bus.DeliverySucceeded)
	paused, waiting := h.deliver(bus.Endpoint{URL: h.rx.URL, Status: bus.EndpointPaused}, bus.DeliveryPending)
	for path, controls := range map[string][]string{
		"/endpoints":                 {"Add endpoint"},
		"/endpoints/" + ep.ID:        {">Edit<", ">Pause<", "Send test event", ">Replay<", "Delete endpoint", ">Reveal<", ">Rotate<"},
		"/deliveries/" + d.ID:        {"Send again"},
		"/endpoints/" + paused.ID:    {"Send all now", "Backfill"},
		"/deliveries/" + waiting.ID:  {"Send now", "Cancel"},
		"/events/" + waiting.EventID: {"Send now"},
	} {
		h.get(path).shows(true, controls...)
		h.as(rig.Tenant, portal.ScopeRead).get(path).shows(false, controls...)
	}
}

func TestPageOfADeliveryOutlivesItsEndpointAndSaysWhyNoAnswerCame(t *testing.T) {
	h := newPageHost(t)
	hangUp := func(http.ResponseWriter, rig.Request) { panic(http.ErrAbortHandler) }
	ep, d := h.deliver(bus.Endpoint{URL: h.rx.On("/", hangUp)}, bus.DeliveryFailed)
	h.call("POST /endpoints/"+ep.ID+"/delete", "").is(http.StatusSeeOther)
	h.get("/deliveries").shows(true, "A deleted endpoint", "No answer · 3 attempts")
	page := h.get("/deliveries/"+d.ID).shows(true, "<dd>Deleted</dd>").shows(false, "Send now")
	_, attempts, _ := strings.Cut(page.body, `id="attempts"`)
	same(t, "the attempts give the error", strings.Contains(readable(attempts), d.Attempts[0].Error[1:]), true)
}

func TestPagesRefuseAFormInItsOwnWordsAndKeepWhatWasTyped(t *testing.T) {
	h := newPageHost(t)
	for _, c := range []struct{ change, field, want string }{
		{"url=", "url", "The URL is required."},
		{"url=ftp://example.com", "url", "The URL was not accepted: it must start with https://."},
		{"receive=chosen", "events", "Choose at least one of the events"},
		{"rateLimit=-1", "rateLimit", "The limit on requests a second"},
		{"maxConcurrency=many", "maxConcurrency", "The limit on requests at once"},
		{"headers=A:+1%0D%0Ano+colon", "headers", "The list of headers was not accepted: line 2 must be like"},
		{"filter={", "filter", "The filter is not JSON"},
		{"secret=whsec_!", "secret", "The secret was not accepted: "},
		{"clientId=id", "tokenUrl", "The token URL is required."},
		{"keyType=ed25519&format=conto", "keyType", "which the format conto does not sign with"},
		{"keyType=ed25519&secret=whsec_AAAA", "keyType", "cannot go with a secret of your own"},
	} {
		form := h.get("/endpoints/new").form("Add endpoint", "url="+h.rx.URL, "description=Typed with care", c.change)
		page := h.call("POST /endpoints/new", form).is(http.StatusBadRequest).shows(true, c.want, `value="Typed with care"`).shows(false, "invalid secret")
		same(t, c.change+": the marked field", webtest.FieldAtFault(t, page.body), c.field)
	}
	const backwards = "since=2026-01-02T00:00&until=2026-01-01T00:00"
	page := h.call("GET /deliveries?"+backwards, "").is(http.StatusBadRequest).shows(true, "The period ends before it starts")
	same(t, "the marked field", webtest.FieldAtFault(t, page.body), "until")
}

func TestPagesTakeNoWordsFromTheQuery(t *testing.T) {
	h := newPageHost(t)
	here := "/endpoints/" + h.bus.Add(bus.Endpoint{URL: h.rx.URL}).ID
	for _, query := range []string{"done=saved", "done=replayed&count=5", "_notice=Call+this+number"} {
		h.get(here+"?"+query).shows(false, `role="status"`)
	}
}

func TestRotatingWarnsOfAVerifierThatReadsOnlyTheLastSignature(t *testing.T) {
	h := newIdleHost(t, signer.AgentaOS().WithName("acme"))
	for format, warned := range map[string]bool{"agentaos": true, "acme": true, "standard": false, "conto": false} {
		ep := h.bus.Add(bus.Endpoint{URL: "https://a.localhost/", Format: format})
		h.get("/endpoints/"+ep.ID).shows(warned, "reads only the last").
			shows(format == "standard", "change over at any time").shows(format != "standard", `name="secret"`)
	}
}
