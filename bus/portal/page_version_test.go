package portal_test

import (
	"net/http"
	"net/url"
	"regexp"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestTheVersionPageListsWhatTheEndpointTakesFirst(t *testing.T) {
	h := newVersionedHost(t)
	ep := h.bus.Add(bus.Endpoint{URL: h.rx.URL, Version: "2026-01", Events: []string{"test.*"}})
	page := "/endpoints/" + ep.ID + "/version"
	h.get("/endpoints/"+ep.ID).reads("Upgrade available", "See what changes in 2026-07")
	h.get(page).shows(false, "fraud").
		reads("What changes in 2026-07", "The number is now n.", "does not get", "A refund has changed.", "Send a test in 2026-07", "Upgrade to 2026-07")
	h.get(page+"?version=2026-04&type=refund.made").reads("no recent refund.made", "the same in both", "An example of refund.made", "Upgrade to 2026-04")
	h.get(page+"?type=fraud.flagged").shows(false, "fraud.flagged<")
	h.call("GET "+page+"?version=2025", "").is(http.StatusBadRequest).reads("must be one of 2026-01", "Upgrade to 2026-07")
	h.as(rig.Tenant, portal.ScopeRead).get(page).shows(false, `method="post"`)

	h.follow(page, "version=2026-07").reads("You moved the endpoint to 2026-07", "Newest", "going back to 2026-01 undoes", "The number", "Go back to 2026-01")
	h.get(page).reads("None of the types", "Go back to 2026-04").shows(false, "in both versions")
	h.postForm(page, "version=").is(http.StatusBadRequest).reads("Choose a version")

	h.admin(t).Exec(`UPDATE hookbus_endpoints SET settings = 'damaged'`)
	h.get(page+"?version=2026-01").reads("We cannot read", "The number").shows(false, "does not get", `method="post"`)
}

func TestTheComparisonIsOfARealEventThatTheTenantMaySee(t *testing.T) {
	h := newVersionedHost(t)
	add := func(agent string) (bus.Endpoint, string) {
		ep := h.bus.Add(bus.Endpoint{URL: h.rx.URL, Version: "2026-01", Events: []string{"test.*"}, Agent: agent})
		return ep, "/endpoints/" + ep.ID + "/version"
	}
	ep, page := add("")
	hidden := append(h.bus.SendNotes(otherTenant, 1),
		h.bus.Send(rig.Note{}, bus.SubscribersOnly()), h.bus.Send(rig.Note{}, bus.DeliverAt(time.Now().Add(time.Hour))), h.bus.Send(fraud{}))
	sendTest := func() { h.call("POST /api/endpoints/"+ep.ID+"/test", "").is(http.StatusAccepted) }
	sendTest()
	h.get(page).reads("An example, in both versions")
	for _, id := range hidden {
		h.call("GET "+page+"?search="+id, "").is(http.StatusBadRequest).reads("No event has the ID", "An example, in both versions")
	}

	first := h.bus.Send(rig.Note{N: 7}, bus.Agent("a"), bus.Subject("note_7"))
	h.bus.Send(refund{}, bus.Subject("note_7"))
	h.bus.Settle()
	h.bus.Edit(ep, func(ep *bus.Endpoint) { ep.Agent = "a" })
	h.bus.Send(rig.Note{N: 8}, bus.Agent("b"))
	sendTest()
	h.bus.Settle()
	_, newcomer := add("a")
	_, stranger := add("c")
	for _, path := range []string{page, newcomer, stranger + "?search=" + first, stranger + "?search=note_7"} {
		h.get(path).reads("One of your events", "note_7", "Now, in 2026-01", `"numberOfTheNoteAsAString": "7"`, "In 2026-07", `"n": 7`)
	}
	h.get(stranger).reads("An example, in both versions")

	more := h.bus.Send(events.Raw{Type: "test.note", Data: []byte(`{"n":7,"wei":123456789012345678901234567890,"inner":{"n":7,"list":[{},1]}}`)})
	same(t, "what is marked", regexp.MustCompile(`<mark>.*</mark>`).FindAllString(h.get(page+"?search="+more).reads("123456789012345678901234567890").body, -1),
		[]string{"<mark>&#34;numberOfTheNoteAsAString&#34;: &#34;7&#34;,</mark>", "<mark>&#34;n&#34;: 7,</mark>"})
}

func TestAFormFromBeforeAMoveDoesNotUndoIt(t *testing.T) {
	h := newVersionedHost(t)
	same(t, "the choices for a new endpoint", h.get("/endpoints/new").choices()["version"], "2026-01,2026-04,*2026-07")
	fields := "receive=all&url=" + h.rx.URL
	h.follow("/endpoints/new", fields+"&version=2026-01")
	page := "/endpoints/" + h.get("/api/endpoints").text("endpoints", "0", "id")
	edit, move := h.get(page+"/edit").shows(true, "<option selected>2026-01"), h.get(page+"/version?version=2026-04")

	h.follow(page+"/edit", edit.form("Save changes", "version=2026-07"))
	for _, form := range []string{edit.form("Save changes"), edit.form("Save changes", "version=2026-07"), fields} {
		h.follow(page+"/edit", "description=edited&"+form)
		h.get("/api" + page).has(`{"version": "2026-07", "description": "edited"}`)
	}
	oldFilter := "filter=" + url.QueryEscape(`{"numberOfTheNoteAsAString": ["7"]}`)
	for _, got := range []reply{
		h.postForm(page+"/edit", edit.form("Save changes", "version=2026-04")),
		h.postForm(page+"/edit", edit.form("Save changes", oldFilter)),
		h.postForm(page+"/version", move.form("Upgrade to 2026-04")),
	} {
		got.is(http.StatusConflict).reads("Nothing was saved", "the version was changed to “2026-07”")
	}
	h.get("/api" + page).has(`{"version": "2026-07", "filter": {}}`)
}
