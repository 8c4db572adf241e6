package portal_test

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// offering returns a caller of a portal that has the formats and policies of config.
func offering(t *testing.T, b *rig.Rig, config portal.Config) caller {
	return callerOf(t, config, replicasOf(t, b))
}

func (c caller) postForm(path, form string) reply {
	return c.with("Content-Type", "application/x-www-form-urlencoded").call("POST "+path, form)
}

// choices returns the options of each menu in a page, with a star before the selected one.
func (r reply) choices() map[string]string {
	menus := make(map[string]string)
	for _, menu := range regexp.MustCompile(`(?s)<select name="(\w+)".*?</select>`).FindAllStringSubmatch(r.body, -1) {
		var options []string
		for _, o := range regexp.MustCompile(`<option(?: value="(\S*)")?( selected(?:="")?)?>(\S*?)[< ]`).FindAllStringSubmatch(menu[0], -1) {
			name := o[1]
			if !strings.Contains(o[0], "value=") {
				name = o[3]
			}
			if o[2] != "" {
				name = "*" + name
			}
			options = append(options, name)
		}
		menus[menu[1]] = strings.Join(options, ",")
	}
	return menus
}

func TestAPortalRefusesToOfferWhatItsBusLacks(t *testing.T) {
	t.Parallel()
	b := rig.New(t, bus.Config{Store: database(t).Open()})
	for want, config := range map[string]portal.Config{
		`Config.Formats[1] is "acme", and the bus has only agentaos, `: {Formats: []string{"standard", "acme"}},
		`Config.Policies[0] is ""`:                                     {Policies: []string{""}},
		`Config.Policies lists "quick" twice`:                          {Policies: []string{"quick", "quick"}},
	} {
		config.Authenticate = believe
		if _, err := portal.New(b.Bus, config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestOnlyWhatIsOfferedCanBeChosenAndTheFirstIsTheDefault(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		c := offering(t, h.bus, portal.Config{Formats: []string{"conto", "standard"}, Policies: []string{"quick", "standard"}})
		const add, url = "POST /api/endpoints", `{"url": "https://example.com/hook"`
		const defaults = `{"format":"conto","retry":"quick"}`
		c.call(add, url+`}`).is(http.StatusCreated).has(defaults)
		c.call(add, url+`, "format": null, "retry": " "}`).is(http.StatusCreated).has(defaults)
		c.call(add, url+`, "format": "agentaos"}`).invalid("must be one of conto, standard")
		c.call(add, url+`, "retry": "conto"}`).invalid("must be one of quick, standard")
		c.call(add, url+`, "keyType": "ed25519"}`).invalid("the format conto does not sign with")
		c.postForm("/endpoints/new", "url=https://example.com/hook&receive=all&format=agentaos").invalid()

		added := c.call(add, url+`, "format": " Standard", "retry": "STANDARD"}`).has(`{"format":"standard","retry":"standard"}`)
		patch := "PATCH /api/endpoints/" + added.text("id")
		c.call(patch, `{"format": "agentaos"}`).invalid("must be one of conto, standard")
		c.call(patch, `{"description": "x"}`).has(`{"format":"standard","retry":"standard"}`)
		c.call(patch, `{"format": null, "retry": null}`).has(defaults)

		same(t, "the form", c.get("/endpoints/new").choices(), map[string]string{"format": "*conto,standard", "retry": "*quick,standard", "keyType": ",ed25519"})
		const document = "/api/event-types/openapi.json"
		same(t, "the default document", c.get(document).body, h.get(document+"?format=conto").body)
		c.call("GET "+document+"?format=agentaos", "").invalid("must be one of conto, standard")
	})
}

func TestTheFormHasNoFieldWithOneChoice(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		c := offering(t, h.bus, portal.Config{Formats: []string{"conto"}, Policies: []string{"quick"}})
		same(t, "the form", c.get("/endpoints/new").choices(), map[string]string{})
		c.postForm("/endpoints/new", "url=https://example.com/hook&receive=all").is(http.StatusSeeOther)
		id := c.get("/api/endpoints").text("endpoints", "0", "id")
		same(t, "the form to edit", c.get("/endpoints/"+id+"/edit").choices(), map[string]string{})
		c.postForm("/endpoints/"+id+"/edit", "url=https://example.com/new&receive=all").is(http.StatusSeeOther)
		c.get("/api/endpoints/" + id).has(`{"url":"https://example.com/new","format":"conto","retry":"quick"}`)

		usual := h.bus.Add(bus.Endpoint{URL: "https://example.com/hook"})
		c = offering(t, h.bus, portal.Config{Formats: []string{"standard"}, Policies: []string{"standard"}})
		same(t, "the form of one that follows its format", c.get("/endpoints/"+usual.ID+"/edit").choices(), map[string]string{})
	})
}

func TestAnEndpointKeepsWhatIsNoLongerOffered(t *testing.T) {
	t.Parallel()
	db := database(t)
	rx, before := rig.NewReceiver(t), rig.New(t, bus.Config{Store: db.Open()})
	b := rig.Start(t, bus.Config{Store: db.Open(), RootCAs: rx.Roots, Builtins: []string{}})
	c := offering(t, b, portal.Config{Formats: []string{"standard"}, Policies: []string{"quick"}})
	for policy, menu := range map[string]string{"": "*,quick", "conto": "quick,*conto"} {
		url := rx.On("/hook"+policy, rig.Status(http.StatusOK))
		ep := before.Add(bus.Endpoint{URL: url, Events: []string{"send.*", "test.note"}, Format: "agentaos", Policy: policy})
		path := "/endpoints/" + ep.ID

		form := c.get(path + "/edit")
		same(t, "the form", form.choices(), map[string]string{"format": "standard,*agentaos", "retry": menu})
		same(t, "the old pattern is ticked", strings.Contains(form.body, `value="send.*" checked`), true)
		fields := "&events=send.*&events=test.note&format=agentaos&retry=" + policy
		same(t, "the refused form", c.postForm(path+"/edit", "url=nonsense"+fields).choices(), form.choices())
		c.postForm(path+"/edit", "url="+url+fields).is(http.StatusSeeOther)
		c.call("PATCH /api"+path, c.get("/api"+path).body).is(http.StatusOK)
		got, err := b.Endpoint(t.Context(), rig.Tenant, ep.ID)
		b.Check(err)
		same(t, "the settings", append(got.Events, got.Format, got.Policy), []string{"send.*", "test.note", "agentaos", policy})

		b.SendNotes(rig.Tenant, 1)
		rx.Await("/hook"+policy, 1)
		c.call("PATCH /api"+path, `{"format": "standard"}`).is(http.StatusOK)
		c.call("PATCH /api"+path, `{"format": "agentaos"}`).invalid("must be one of standard")
	}
}

func TestNoAnswerNamesAnInternalType(t *testing.T) {
	t.Parallel()
	db := database(t)
	rx := rig.NewReceiver(t)
	b := rig.Start(t, bus.Config{
		Store: db.Open(), RootCAs: rx.Roots, Builtins: []string{},
		Events: []events.Event{events.Raw{Type: "fraud.Flagged"}}, Internal: []string{"fraud.*"},
	})
	c := newCaller(t, b)
	ep := b.Add(bus.Endpoint{URL: rx.On("/hook", rig.Status(http.StatusOK))})
	eventID := b.Send(events.Raw{Type: "fraud.Flagged", Data: []byte(`{}`)})
	test := "POST /api/endpoints/" + ep.ID + "/test"
	deliveryID := c.call(test, `{}`).is(http.StatusAccepted).text("deliveryId")
	b.Settle()

	var replies []reply
	for _, route := range portal.Routes() {
		for _, id := range []string{ep.ID, eventID, deliveryID} {
			if strings.HasPrefix(route.Pattern, "GET ") {
				replies = append(replies, c.call(strings.ReplaceAll(route.Pattern, "{id}", id), ""))
			}
		}
	}
	for _, near := range []string{"fraud.flagged", "fraud.Flaged"} {
		replies = append(replies,
			c.call(test, `{"type": "`+near+`"}`).is(http.StatusBadRequest),
			c.call("POST /api/events", `{"type": "`+near+`", "data": {}}`).is(http.StatusBadRequest),
			c.call("PATCH /api/endpoints/"+ep.ID, `{"events": ["`+near+`"]}`).is(http.StatusBadRequest),
			c.call("GET /deliveries?type="+near, ""))
	}
	for _, r := range replies {
		if strings.Contains(r.body, "Flagged") || strings.Contains(r.body, "fraud.*") {
			t.Errorf("%s names the internal type", r.request)
		}
	}
	c.call("POST /api/events", `{"type": "fraud.Flagged", "data": {}}`).invalid("unknown event type")
	same(t, "the types", c.get("/api/event-types").column("eventTypes", "type"), []string{"test.note"})
	same(t, "a menu of one type to test", c.get("/endpoints/" + ep.ID).choices()["type"], "")
}

func TestAPortalWithNoTypesStillWorks(t *testing.T) {
	t.Parallel()
	b := rig.New(t, bus.Config{Store: database(t).Open(), Builtins: []string{}, Internal: []string{"*"}})
	c := newCaller(t, b)
	same(t, "the form has a picker", strings.Contains(c.get("/endpoints/new").body, "Events to send"), false)
	c.postForm("/endpoints/new", "url=https://example.com/hook&receive=all").is(http.StatusSeeOther)
	path := "/endpoints/" + c.get("/api/endpoints").text("endpoints", "0", "id")
	for _, page := range []string{path, path + "/verify", "/event-types", "/api/event-types/openapi.json"} {
		c.get(page)
	}
	c.get("/api/event-types").has(`{"eventTypes":[]}`)
	c.call("POST /api"+path+"/test", `{}`).invalid("there are none")
}

func TestNoTwoGroupsInThePickerDifferOnlyInLetterCase(t *testing.T) {
	t.Parallel()
	b := rig.New(t, bus.Config{
		Store: database(t).Open(), Builtins: []string{"Transaction.*", "transaction.*"}, Events: []events.Event{events.Raw{Type: "Test.one"}},
	})
	ep := b.Add(bus.Endpoint{URL: "https://example.com/hook", Events: []string{"transaction.*"}})
	form := newCaller(t, b).get("/endpoints/" + ep.ID + "/edit").body
	same(t, "the groups", regexp.MustCompile(`Every \w+ event`).FindAllString(form, -1), []string{"Every test event", "Every Transaction event"})
	for _, box := range []string{`value="transaction.*" checked`, `value="transaction.status_changed"`, `value="Test.one"`} {
		same(t, "boxes with "+box, strings.Count(form, box), 1)
	}
}
