package portal_test

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/signer"
)

func TestTheHistoryNamesTheTenantsUsersAndNoStaff(t *testing.T) {
	h := newIdleHost(t)
	site, err := portal.New(h.bus.Bus, portal.Config{Authenticate: func(*http.Request) (portal.Principal, error) {
		return portal.Principal{Tenant: rig.Tenant, UserID: "u_1", UserName: "<x-ann>", Scopes: everyScope}, nil
	}})
	h.bus.Check(err)
	ann := caller{t, http.StripPrefix(mountPoint, site), http.Header{}}

	id := ann.call("POST /api/endpoints", `{"url": "https://a.localhost/?key=hush"}`).is(http.StatusCreated).text("id")
	page := "/endpoints/" + id
	for _, path := range []string{page, page + "/edit", page + "/verify", "/api" + page} {
		ann.get(path) // These show no secret.
	}
	ann.get(page + "/secret")
	secret := ann.get("/api" + page + "/secret").text("secret")
	ann.call("POST "+page+"/edit", ann.get(page+"/edit").form("Save changes", "url=https://b.localhost/")).is(http.StatusSeeOther)
	_, err = h.bus.RotateSecret(bus.WithActor(t.Context(), bus.Actor{Kind: bus.ActorStaff, ID: "staff_7", Name: "Sam"}), rig.Tenant, id, bus.Rotation{})
	h.bus.Check(err)
	ann.call("DELETE /api"+page, "").is(http.StatusNoContent)

	got := h.get("/api"+page+"/history").
		has(`{"actor": {"kind":"staff","id":null,"name":null}, "fields": {"secret":{"old":"***","new":"***"}}}`, "changes", "1").
		has(`{"fields": {"url":{"old":"https://a.localhost/?key=***","new":"https://b.localhost/"}}}`, "changes", "2")
	same(t, "the kinds", got.column("changes", "kind"), []string{"deleted", "rotated", "edited", "revealed", "revealed", "added"})
	same(t, "who edited", got.text("changes", "2", "actor", "id")+got.text("changes", "2", "actor", "name"), "u_1<x-ann>")
	cursor := h.get("/api/history?limit=5").text("nextCursor")
	same(t, "the last page", h.get("/api/history?cursor="+cursor).has(`{"nextCursor": null}`).column("changes", "kind"), []string{"added"})
	h.call("GET /api/history?limit=501", "").invalid("limit")

	for _, path := range []string{page + "/history", "/endpoints/history"} {
		text := readable(h.get(path).shows(false, "Sam", "staff_7", "hush", secret, "<x-").body)
		for _, want := range []string{
			"Secret revealed by a user of the account (<x-ann>, u_1)", "Secret replaced by our staff", "from https://a.localhost/?key=*** to https://b.localhost/",
		} {
			same(t, path+" shows "+want, strings.Contains(text, want), true)
		}
	}

	keyed := h.bus.Add(bus.Endpoint{Pull: true, Secret: signer.NewPrivateKey()})
	h.get("/api/endpoints/" + keyed.ID + "/secret")
	same(t, "after a public key was read", h.get("/api/endpoints/"+keyed.ID+"/history").column("changes", "kind"), []string{"added"})
}

func TestACustomerReadsARefusalAndNoOtherError(t *testing.T) {
	t.Parallel()
	var verdict error
	b := rig.New(t, bus.Config{Store: database(t).Open(), CheckChange: func(context.Context, bus.Proposal) error { return verdict }})
	c, ep := newCaller(t, b), b.Add(bus.Endpoint{URL: "https://a.localhost/"})
	page := "/endpoints/" + ep.ID
	requests := map[string]string{
		"POST /api/endpoints": `{"pull": true}`, "PATCH /api" + page: `{"status": "paused"}`, "DELETE /api" + page: "",
		"GET /api" + page + "/secret": "", "POST /api" + page + "/rotate": "",
		"POST /endpoints/new": "url=https://b.localhost/&receive=all", "POST " + page + "/edit": "url=https://b.localhost/&receive=all",
		"POST " + page + "/status": "status=paused", "POST " + page + "/delete": "", "GET " + page + "/secret": "", "POST " + page + "/rotate": "",
	}
	for request, body := range requests {
		verdict = bus.Refuse("Not on <x-your> plan.")
		got := c.call(request, body).shows(false, ep.Secret)
		if got.refuses(http.StatusForbidden, "REFUSED", "Not on <x-your> plan."); !strings.Contains(request, "/api/") {
			got.shows(true, "Not on &lt;x-your&gt; plan.")
		}
		verdict = errors.Join(errors.New("the plans table is gone"), bus.ErrInvalid)
		c.call(request, body).shows(false, "plans table", ep.Secret).refuses(http.StatusInternalServerError, "INTERNAL")
	}
	same(t, "the errors in the log", strings.Count(b.Log(), "plans table"), len(requests))
	same(t, "the history", c.get("/api/history").column("changes", "kind"), []string{"added"})
}

func TestACustomerSeesAHoldAndCannotEndIt(t *testing.T) {
	h := newPageHost(t)
	ep := h.bus.Add(bus.Endpoint{URL: h.rx.URL})
	page, older := "/endpoints/"+ep.ID, h.get("/endpoints/"+ep.ID).form("Delete")
	h.bus.Check(h.bus.HoldEndpoint(t.Context(), ep.Tenant, ep.ID, "Invoice 7 is unpaid"))

	const held = `{"status": "held", "holdReason": "Invoice 7 is unpaid"}`
	h.call("PATCH /api"+page, h.get("/api"+page).has(held).body).is(http.StatusOK).has(held)
	h.call("PATCH /api"+page, `{"holdReason": null}`).is(http.StatusOK).has(held)
	for request, body := range map[string]string{
		"PATCH /api" + page: `{"status": "active"}`, "DELETE /api" + page: "", "POST /api/endpoints": `{"url": "` + ep.URL + `"}`,
		"POST " + page + "/status": "status=active", "POST " + page + "/delete": older,
	} {
		h.call(request, body).shows(true, "Invoice 7 is unpaid").refuses(http.StatusConflict, "CONFLICT")
	}

	h.get("/endpoints").shows(true, "On hold")
	shown := h.get(page).shows(true, "Invoice 7 is unpaid.").shows(false, `value="active"`, "Delete endpoint")
	h.call("POST "+page+"/status", shown.form("Stay paused after the hold")).is(http.StatusSeeOther)
	h.get("/api" + page).has(`{"status": "paused", "holdReason": "Invoice 7 is unpaid"}`)
	h.call("POST "+page+"/status", h.get(page).form("Resume after the hold")).is(http.StatusSeeOther)
	h.get("/api" + page).has(held)

	d := h.bus.Await(bus.DeliveryQuery{EventID: h.bus.Send(rig.Note{})}, 1)[0]
	h.get("/deliveries/"+d.ID).shows(true, "Invoice 7 is unpaid.")
	h.get("/events/"+d.EventID).shows(true, "The endpoint is on hold.")
}

func TestAFormShowsTheSecretThatItMadeWhereNoneMayBeRevealed(t *testing.T) {
	t.Parallel()
	b := rig.New(t, bus.Config{Store: database(t).Open(), CheckChange: func(_ context.Context, p bus.Proposal) error {
		if p.Kind == bus.ChangeRevealed && p.Actor.Kind == bus.ActorUser {
			return bus.Refuse("A secret is shown only once.")
		}
		return nil
	}})
	c := newCaller(t, b)
	// submit returns the address of the page that follows a form.
	submit := func(path, form string) string {
		to, err := (&url.URL{Path: path}).Parse(c.call("POST "+path, form).is(http.StatusSeeOther).header.Get("Location"))
		b.Check(err)
		return to.String()
	}
	next := submit("/endpoints/new", "url=https://a.localhost/&receive=all")
	id := c.get("/api/endpoints").column("endpoints", "id")[0]
	for range 2 {
		secret, err := b.RevealSecret(t.Context(), rig.Tenant, id)
		b.Check(err)
		same(t, "the next page shows the secret", strings.Contains(readable(c.get(next).body), secret), true)
		// If that page kept itself current, it would go on asking for the secret.
		c.call("GET "+next, "").is(http.StatusForbidden).shows(true, "only once").shows(false, `id="key"`, "data-live")
		next = submit("/endpoints/"+id+"/rotate", "")
	}
	_, err := b.RotateSecret(t.Context(), rig.Tenant, id, bus.Rotation{})
	b.Check(err)
	c.call("GET "+next, "").is(http.StatusForbidden).shows(false, `id="key"`) // This one is someone else's.
	same(t, "the history", c.get("/api/history").column("changes", "kind"), []string{"rotated", "rotated", "revealed", "rotated", "revealed", "added"})
}
