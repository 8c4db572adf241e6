package portal_test

import (
	"maps"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/webtest"
)

// form returns what a browser would send on pressing a button, after changes such as "url=…".
func (r reply) form(button string, changes ...string) string {
	r.t.Helper()
	form := webtest.Form(r.t, r.body, button)
	for _, change := range changes {
		values, err := url.ParseQuery(change)
		if err != nil {
			r.t.Fatal(err)
		}
		maps.Copy(form, values)
	}
	return form.Encode()
}

// accepted is form with the box ticked that accepts the page's warning.
func (r reply) accepted(button string) string {
	r.t.Helper()
	return webtest.Accept(r.t, r.body, webtest.Form(r.t, r.body, button)).Encode()
}

func TestAnOlderPageUndoesNobodysChange(t *testing.T) {
	h := newPageHost(t)
	ep := h.bus.Add(bus.Endpoint{URL: h.rx.URL, Events: []string{"test.note", "payment.*"}, Filter: bus.Filter{"n": {1}}, Headers: map[string]string{"A": "1", "B": "2"}})
	here := "/endpoints/" + ep.ID
	edit, overview := h.get(here+"/edit"), h.get(here)
	h.bus.Edit(ep, func(ep *bus.Endpoint) {
		ep.URL, ep.Headers["C"], ep.Events, ep.Filter, ep.RateLimit, ep.Status = h.rx.URL+"/new", "3", []string{"*"}, nil, 5, bus.EndpointDisabled
	})
	theirs := `{"url": "` + h.rx.URL + `/new", "headers": {"A":"***","B":"***","C":"***"}, "events": ["*"], "filter": {}, "rateLimit": 5, "status": "disabled"}`

	h.follow(here+"/edit", edit.form("Save changes", "description=Mine")).shows(true, "Your changes are saved.")
	h.postForm(here+"/status", overview.form("Pause")).is(http.StatusConflict).reads("status was changed to “disabled”", "Enable")
	conflict := h.postForm(here+"/edit", edit.form("Save changes", "url="+h.rx.URL+"/mine", "agentId=mine")).is(http.StatusConflict)
	same(t, "the marked field", webtest.FieldAtFault(t, conflict.reads("the URL was changed to “"+h.rx.URL+"/new”").body), "url")
	h.get("/api" + here).has(theirs).has(`{"description": "Mine", "agentId": null}`)

	h.follow(here+"/edit", conflict.form("Save changes"))
	h.get("/api" + here).has(strings.Replace(theirs, "/new", "/mine", 1)).has(`{"description": "Mine", "agentId": "mine"}`)
}

func TestARepeatedFormGetsTheFirstOnesAnswer(t *testing.T) {
	h := newPageHost(t)
	twice := func(path, form, notice string) reply {
		t.Helper()
		first, second := h.postForm(path, form), h.postForm(path, form)
		h.goOn(first).shows(true, notice)
		h.goOn(first).shows(false, notice)
		return h.goOn(second).shows(true, notice)
	}
	page := twice("/endpoints/new", h.get("/endpoints/new").form("Add endpoint", "url="+h.rx.On("/hook", nil)), "The endpoint is ready")
	ids := h.get("/api/endpoints").column("endpoints", "id")
	same(t, "the number of endpoints", len(ids), 1)
	here := "/endpoints/" + ids[0]

	twice(here+"/rotate", page.form("Rotate the secret"), "has a new secret").reads(h.get("/api" + here + "/secret").text("secret"))
	for range 2 {
		h.follow(here+"/test", page.form("Send"))
	}
	h.bus.Settle()
	delivery := "/deliveries/" + h.bus.Await(bus.DeliveryQuery{}, 1)[0].ID
	again := h.get(delivery).form("Send again")
	for range 2 {
		h.follow(delivery+"/retry", again)
		h.bus.Settle()
	}
	same(t, "the requests", len(h.rx.Got("/hook")), 2)
	twice(here+"/delete", page.form("Delete"), "The endpoint is deleted")
}

func TestEndingAGracePeriodTakesAWarning(t *testing.T) {
	h := newPageHost(t)
	ep := h.bus.Add(bus.Endpoint{URL: h.rx.URL})
	here, secret := "/endpoints/"+ep.ID, "/api/endpoints/"+ep.ID+"/secret"
	older := h.get(here).shows(false, "still signs")
	_, err := h.bus.RotateSecret(t.Context(), ep.Tenant, ep.ID, bus.Rotation{Grace: time.Hour})
	h.bus.Check(err)
	before := h.get(secret).body

	h.postForm(here+"/rotate", older.form("Rotate the secret")).is(http.StatusConflict).reads("Nothing was changed yet", "Rotating again stops it at once")
	warned := h.postForm(here+"/edit", h.get(here+"/edit").form("Save changes", "format=conto")).is(http.StatusConflict).reads("room for one signature")
	same(t, "the secret", h.get(secret).body, before)

	h.follow(here+"/rotate", h.get(here).accepted("Rotate the secret")).shows(true, "The old secret signs too")
	warned = h.postForm(here+"/edit", warned.accepted("Save changes")).is(http.StatusConflict) // It is another secret now.
	h.follow(here+"/edit", warned.accepted("Save changes")).shows(false, "signs too", "still signs")
	h.get(secret).has(`{"oldSecretExpiresAt": null}`)
}

func TestTheMaskIsNeverPartOfAValue(t *testing.T) {
	h := newPageHost(t)
	issuer := h.rx.On("/token", rig.Status(http.StatusUnauthorized))
	ep, d := h.deliver(bus.Endpoint{
		URL: h.rx.URL, Format: "conto", Headers: map[string]string{"X-Key": "k"}, OAuth2: bus.EndpointOAuth2{TokenURL: issuer, ClientID: "id", ClientSecret: "s"},
	}, bus.DeliveryFailed)
	here := "/endpoints/" + ep.ID
	for _, typed := range []string{"***new", "new***", "*new**", "Bearer *** x", "**"} {
		h.call("PATCH /api"+here, `{"oauth2": {"clientSecret": "`+typed+`"}}`).invalid("oauth2.clientSecret has the mask")
		h.call("PATCH /api"+here, `{"headers": {"x-key": "`+typed+`"}}`).invalid("headers: the value of X-Key has the mask")
	}
	for _, request := range []string{"PATCH /api" + here, "POST /api" + here + "/rotate"} {
		h.call(request, `{"secret": "whsec_***new"}`).invalid("secret: ", "has the mask")
	}
	h.call("PATCH /api"+here, `{"headers": {"X-Key": "*/*", "X-New": "a***b"}}`).is(http.StatusOK)

	form := h.get(here + "/edit")
	same(t, "the field", webtest.Form(t, form.body, "Save changes").Get("clientSecret"), "")
	h.follow(here+"/edit", form.form("Save changes", "clientId=other"))
	h.get("/api"+here).has(`{"clientId": "other", "clientSecret": "***"}`, "oauth2")
	h.follow(here+"/edit", h.get(here+"/edit").form("Save changes", "tokenUrl="))
	same(t, "the credentials", h.get("/api"+here).raw("oauth2"), "")

	h.get("/deliveries/"+d.ID).shows(true, "No token").shows(false, "What we", "No answer")
}

func TestANoticeSaysWhatAChangeOfStatusDid(t *testing.T) {
	h := newPageHost(t)
	here := "/endpoints/" + h.bus.Add(bus.Endpoint{URL: h.rx.URL, Status: bus.EndpointDisabled}).ID
	page := h.follow(here+"/status", h.get(here).form("Enable")).reads("You enabled the endpoint", "only if you replay it")
	other := h.get(here)
	page = h.follow(here+"/status", page.form("Pause")).reads("You paused the endpoint.")
	h.follow(here+"/status", other.form("Pause")).reads("The endpoint was paused already.")
	h.follow(here+"/status", page.form("Resume")).reads("You resumed the endpoint.")
}
