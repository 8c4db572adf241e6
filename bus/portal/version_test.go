package portal_test

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
)

// oldNote is a [rig.Note] in 2026-01. Its member's name is as long as a signature.
type oldNote struct {
	Number string `json:"numberOfTheNoteAsAString"`
	Text   string `json:"text,omitempty"`
}

type (
	refund struct{}
	fraud  struct{}
)

func (oldNote) EventType() string { return "test.note" }
func (refund) EventType() string  { return "refund.made" }
func (fraud) EventType() string   { return "fraud.flagged" }

const oldSeven, newSeven = `{"numberOfTheNoteAsAString":"7"}`, `{"n":7}`

func toOldNote(n rig.Note) (oldNote, error) { return oldNote{strconv.Itoa(n.N), n.Text}, nil }

func toNote(old oldNote) (rig.Note, error) {
	n, err := strconv.Atoi(old.Number)
	return rig.Note{N: n, Text: old.Text}, err
}

func keep[E events.Event](e E) (E, error) { return e, nil }

// withVersions has three. Notes change in the second, and the third changes only an internal type.
func withVersions(store *outbox.Store, down func(rig.Note) (oldNote, error)) bus.Config {
	return bus.Config{
		Store: store, Events: []events.Event{refund{}, fraud{}}, Internal: []string{"fraud.*"},
		Versions: []events.Version{
			{Name: "2026-01"},
			{Name: "2026-04", Changes: []events.Change{
				events.NewChange("A refund has changed.", keep[refund], keep[refund]),
				events.NewChange("The number is now n.", down, toNote),
			}},
			{Name: "2026-07", Changes: []events.Change{events.NewChange("The fraud score is new.", keep[fraud], keep[fraud])}},
		},
	}
}

func newVersionedHost(t *testing.T) host {
	t.Parallel()
	return startHost(t, withVersions(database(t).Open(), toOldNote))
}

// reads checks that a person can read the texts on a page, in this order.
func (r reply) reads(texts ...string) reply {
	r.t.Helper()
	rest := strings.Join(strings.Fields(readable(r.body)), " ")
	for _, text := range texts {
		_, after, found := strings.Cut(rest, text)
		if !found {
			r.t.Errorf("%s lacks %q in %q", r.request, text, rest)
			break
		}
		rest = after
	}
	return r
}

func TestTheAPIPinsAndMovesAnEndpoint(t *testing.T) {
	h := newVersionedHost(t)
	add := func(more string) reply { return h.call("POST /api/endpoints", `{"url": "`+h.rx.URL+`"`+more+`}`) }
	add("").is(http.StatusCreated).has(`{"version": "2026-07"}`)
	add(`, "version": "2025"`).invalid("version", "2026-01, 2026-04, 2026-07")
	path := "/api/endpoints/" + add(`, "version": " 2026-01", "filter": {"numberOfTheNoteAsAString": ["7"]}`).is(http.StatusCreated).text("id")

	for _, edit := range []string{`{}`, `{"version": null}`, `{"version": ""}`, h.get(path).body} {
		h.call("PATCH "+path, edit).is(http.StatusOK).has(`{"version": "2026-01"}`)
	}
	h.call("PATCH "+path, `{"version": "next"}`).invalid("version", "2026-01, 2026-04, 2026-07")
	h.call("PATCH "+path, `{"version": "2026-07"}`).invalid("filter", "numberOfTheNoteAsAString")
	const move = `{"version": "2026-07", "filter": {"n":[7]}}`
	h.call("PATCH "+path, move).is(http.StatusOK).has(move)
}

func TestTheCatalogueComesInEachVersionWithoutInternalTypes(t *testing.T) {
	h := newVersionedHost(t)
	same(t, "the versions", h.get("/api/versions").raw("versions"), `[{"name":"2026-01","changes":[]},{"name":"2026-04","changes":[`+
		`{"type":"refund.made","description":"A refund has changed."},{"type":"test.note","description":"The number is now n."}]},`+
		`{"name":"2026-07","changes":[]}]`)
	for _, path := range []string{"/api/event-types", "/api/event-types/openapi.json", "/event-types"} {
		h.get(path).shows(true, "2026-07").shows(false, "numberOfTheNote", "fraud.flagged")
		h.get(path+"?version=2026-01").shows(true, "numberOfTheNote").shows(false, "fraud.flagged", "ignoredParameters")
		h.call("GET "+path+"?version=2025", "").invalid("version", "2026-01, 2026-04, 2026-07")
		h.call("GET "+path+"?version=2026-01&version=2026-07", "").invalid("twice")
	}
	h.get("/event-types?version=2026-01").shows(true, "openapi.json?version=2026-01")
	ep := h.bus.Add(bus.Endpoint{URL: h.rx.URL, Version: "2026-01", Events: []string{"test.*"}})
	h.get("/endpoints/"+ep.ID+"/verify").reads("Webhook-Version: 2026-01", "numberOfTheNote")
}

func TestADeliveryShowsWhatItsEndpointGets(t *testing.T) {
	h := newVersionedHost(t)
	ep := h.bus.Add(bus.Endpoint{URL: h.rx.On("/", nil), Version: "2026-01"})
	sent := h.bus.AwaitEvent(h.bus.Send(rig.Note{N: 7}), bus.DeliverySucceeded)
	h.bus.SetStatus(ep, bus.EndpointPaused)
	waiting := h.bus.AwaitEvent(h.bus.Send(rig.Note{N: 7}), bus.DeliveryPending)
	test := h.call("POST /api/endpoints/"+ep.ID+"/test", `{"type": "test.note", "version": "2026-04"}`).is(http.StatusAccepted).text("deliveryId")
	h.call("POST /api/endpoints/"+ep.ID+"/test", `{"version": "2025"}`).invalid("version", "2026-01, 2026-04, 2026-07")
	check := func(path, version, payload string) reply {
		t.Helper()
		h.get("/api" + path).has(fmt.Sprintf(`{"version": %q, "payload": %s}`, version, payload))
		return h.get(path).reads("Payload in "+version, strings.Split(payload, `"`)[1]+`":`)
	}

	check("/deliveries/"+waiting.ID, "2026-01", oldSeven)
	check("/events/"+sent.EventID+"?version=2026-01", "2026-01", oldSeven)
	h.get("/events/"+sent.EventID).reads("Payload in 2026-01", "in the version 2026-07")
	h.call("GET /api/events/"+sent.EventID+"?version=2025", "").invalid("version", "2026-01, 2026-04, 2026-07")

	h.bus.Edit(ep, func(ep *bus.Endpoint) { ep.Version = "2026-07" })
	check("/deliveries/"+sent.ID, "2026-01", oldSeven).reads("The endpoint is now on the version 2026-07", "· in 2026-01")
	check("/deliveries/"+waiting.ID, "2026-07", newSeven)
	check("/deliveries/"+test, "2026-04", `{"n":0}`).reads("This test is in the version 2026-04")
	check("/events/"+sent.EventID, "2026-07", newSeven)
	h.get("/api/deliveries?eventId="+sent.EventID).has(`{"version": "2026-01"}`, "deliveries", "0", "attempts", "0")

	h.bus.Check(h.bus.DeleteEndpoint(t.Context(), ep.Tenant, ep.ID))
	check("/deliveries/"+sent.ID, "2026-01", oldSeven)
}

func TestStrictPayloadsRefuseAPublicationByItsMember(t *testing.T) {
	t.Parallel()
	c := newCaller(t, rig.New(t, bus.Config{Store: database(t).Open(), StrictPayloads: true}))
	for _, data := range []string{`{}`, `{"n": "7"}`} {
		c.call("POST /api/events", `{"type": "test.note", "data": `+data+`}`).invalid("data: ", `"n"`)
	}
	c.call("POST /api/events", `{"type": "test.note", "data": {"n": 7}}`).is(http.StatusAccepted)
}

func TestAnApplicationWithoutVersionsShowsNone(t *testing.T) {
	h := newPageHost(t)
	ep, d := h.deliver(bus.Endpoint{URL: h.rx.URL}, bus.DeliverySucceeded)
	for _, v := range h.visits(ep.ID, d.ID) {
		switch {
		case v.pattern == "GET /api/versions":
			same(t, "the versions", h.get("/api/versions").raw("versions"), "[]")
		case v.pattern == "GET /endpoints/{id}/version":
			h.call(v.request, "").notFound()
		case !v.writes() && !strings.Contains(v.pattern, "openapi"):
			got := h.call(v.request+"?version=1", "").is(http.StatusOK)
			same(t, v.pattern+" ignores the parameter", got.ignored() == "version", strings.Contains(v.pattern, "/api/"))
			h.call(v.request, "").shows(false, `"version"`, "Version", "version=", "/version")
		}
	}
	h.call("PATCH /api/endpoints/"+ep.ID, `{"version": "1"}`).invalid("there are no versions")
}

func TestAConversionThatFailsIsSaidAndItsCauseOnlyLogged(t *testing.T) {
	t.Parallel()
	for cause, fail := range map[string]func(end <-chan struct{}) error{
		"the ledger is private": func(<-chan struct{}) error { return errors.New("the ledger is private") },
		"panicked":              func(<-chan struct{}) error { panic("the ledger is private") },
		"has not returned":      func(end <-chan struct{}) error { <-end; return nil },
	} {
		synctest.Test(t, func(t *testing.T) {
			rx := rig.NewMemoryReceiver(t)
			b := rig.New(t, withVersions(storetest.SQLite(t).Open(), func(rig.Note) (oldNote, error) { return oldNote{}, fail(t.Context().Done()) }))
			c := newCaller(t, b)
			ep := b.Add(bus.Endpoint{URL: rx.URL, Version: "2026-01", Events: []string{"test.*"}})
			const cannot = "We cannot convert this to 2026-01"
			replies := []reply{c.get("/endpoints/"+ep.ID+"/version").reads("An example", cannot, "In 2026-07", `"n": 0`)}

			event := b.Send(rig.Note{N: 7})
			b.Start()
			d := b.AwaitEvent(event, bus.DeliveryPending)
			for _, request := range []string{"GET /api/events/" + event + "?version=2026-01", "POST /api/endpoints/" + ep.ID + "/test"} {
				got := c.call(request, "")
				got.refuses(http.StatusConflict, "CONFLICT", "cannot be converted to the version 2026-01")
				replies = append(replies, got)
			}
			same(t, "the payload", c.get("/api/deliveries/"+d.ID).has(`{"version": "2026-01"}`).raw("payload"), "")
			for _, got := range append(replies,
				c.get("/endpoints/"+ep.ID+"/version").reads("One of your events", cannot, "In 2026-07", `"n": 7`),
				c.get("/deliveries/"+d.ID).reads("waiting until we can convert it", cannot),
				c.get("/events/"+event).reads(cannot),
				c.get("/event-types?version=2026-01").reads("We cannot show an example"),
				c.get("/endpoints/"+ep.ID+"/verify"),
			) {
				got.shows(false, cause)
			}
			same(t, "the cause is logged", strings.Contains(b.Log(), "could not show a payload") && strings.Contains(b.Log(), cause), true)
		})
	}
}

func TestAVersionThatThisProcessLacksIsSaidAndOutlastsAnEdit(t *testing.T) {
	t.Parallel()
	db := database(t)
	ahead := startHost(t, withVersions(db.Open(), toOldNote))
	ep, d := ahead.deliver(bus.Endpoint{URL: ahead.rx.URL}, bus.DeliverySucceeded)
	ahead.bus.Stop()
	page := "/endpoints/" + ep.ID

	behind := withVersions(db.Open(), toOldNote)
	behind.Versions = behind.Versions[:2]
	var h host
	for _, config := range []bus.Config{{Store: db.Open()}, behind} {
		b := rig.New(t, config)
		h = host{newCaller(t, b), b, ahead.rx}
		for _, v := range h.visits(ep.ID, d.ID) {
			if !v.writes() {
				h.call(v.request, "").is(http.StatusOK)
			}
		}
		h.get(page).reads("We cannot send in this endpoint's version, 2026-07")
		h.get(page+"/version").reads("Unavailable", "We cannot send in this endpoint's version")
		h.call("POST /api"+page+"/test", "").refuses(http.StatusConflict, "CONFLICT", "2026-07")
		h.call("PATCH /api"+page, h.get("/api"+page).body).is(http.StatusOK)
		h.call("PATCH /api"+page, `{"version": null}`).is(http.StatusOK).has(`{"version": "2026-07"}`)
	}
	same(t, "the choices", h.get(page + "/edit").choices()["version"], "2026-01,2026-04,*2026-07")
	h.get(page + "/version").reads("Move to 2026-04")
	h.follow(page+"/version", "version=2026-04").reads("You moved the endpoint to 2026-04")
}
