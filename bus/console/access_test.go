package console

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestThereIsNoDefaultThatLetsAnyoneIn(t *testing.T) {
	r := newReplica(t, storetest.SQLite(t))
	if _, err := New(r.Bus, Config{}); err == nil || !strings.Contains(err.Error(), "Authenticate") {
		t.Errorf("without Authenticate, the error is %v", err)
	}
	if _, err := New(nil, Config{Authenticate: authenticate}); err == nil {
		t.Error("a nil bus is accepted")
	}
	if reflect.TypeOf(portal.Config{}.Authenticate).ConvertibleTo(reflect.TypeOf(Config{}.Authenticate)) ||
		reflect.TypeFor[portal.Principal]().ConvertibleTo(reflect.TypeFor[Operator]()) {
		t.Error("a portal's authenticator fits the console")
	}
}

// markup is in every text of a scene that a user can choose.
const markup = `<img src=x>"'/../&`

// call is a request that a route accepts.
type call struct {
	method, path string
	form         url.Values
}

// scene fills the store with one of everything, and returns a call for each route.
func (r replica) scene() (calls []call) {
	r.Check(bus.Subscribe(r.t.Context(), r.Bus, markup, func(context.Context, bus.Message[rig.Note]) error {
		return errors.New(markup)
	}, bus.Policy(patient)))
	ep := r.Add(bus.Endpoint{Tenant: markup, Name: markup, Description: markup, Filter: bus.Filter{"text": {markup}}, Policy: patient, URL: r.receiver.On("/", func(w http.ResponseWriter, _ rig.Request) {
		http.Error(w, markup, http.StatusBadGateway)
	})})
	r.Add(bus.Endpoint{Tenant: markup, URL: r.receiver.URL, Agent: markup})
	r.Add(bus.Endpoint{Tenant: markup, URL: r.receiver.URL, Filter: bus.Filter{markup[:11]: {markup}}})
	event, err := r.Publish(r.t.Context(), markup, rig.Note{Text: markup}, bus.Subject(markup), bus.IdempotencyKey(markup), bus.OrderingKey(markup))
	r.Check(err)
	_, err = r.Publish(r.t.Context(), markup, rig.Note{}, bus.Subject(markup), bus.DeliverAt(time.Now().Add(time.Hour)))
	r.Check(err)
	r.see("/subscribers", "Failing")
	r.see("/endpoints", "Failing "+ep.URL)
	delivery := r.List(bus.DeliveryQuery{Tenant: markup})[0].ID
	action := r.post("/actions", "kind=flush", "tenant="+markup)
	r.see(action, "Not confirmed")
	_, err = r.Erase(bus.WithActor(r.t.Context(), bus.Actor{Name: markup}), bus.ErasureRequest{Tenant: markup, Subject: "nothing", Reference: markup})
	r.Check(err)

	name := "?name=" + url.QueryEscape(markup)
	paths := strings.NewReplacer(
		"/events/{id}", "/events/"+event, "/deliveries/{id}", "/deliveries/"+delivery, "/endpoints/{id}", "/endpoints/"+ep.ID,
		"/actions/{id}", action, "/tenant", "/tenant"+name, "/endpoints/history", "/endpoints/history"+name, "/named", "/named"+name,
	)
	for _, route := range (pages{}).routes() {
		method, path, _ := strings.Cut(paths.Replace(route.Pattern), " ")
		if strings.HasPrefix(path, "/api/") {
			continue // It has a permission of its own.
		}
		calls = append(calls, call{method, path, formOf("name="+markup, "kind=flush", "all=true")})
	}
	return calls
}

func TestEveryRouteNeedsAnOperatorWithItsPermission(t *testing.T) {
	each(t, func(t *testing.T, r replica) {
		calls := r.scene()
		before := r.Count("hookbus_actions")
		for _, c := range calls {
			other := "reader"
			if c.method == http.MethodGet {
				other = "actor"
			}
			for key, status := range map[string]int{"": 401, "a tenant's key": 401, "nameless": 401, "nobody": 403, other: 403} {
				if page := textOf(r.as(key).want(status, c.method, c.path, c.form)); strings.Contains(page, markup) || strings.Contains(page, "directory") {
					t.Errorf("the refusal of %s gives something away: %s", c.path, page)
				}
			}
			if c.method == http.MethodGet {
				if page := r.as("reader").want(http.StatusOK, c.method, c.path, nil); strings.Contains(page.Body.String(), `method="post"`) {
					t.Errorf("%s offers an action to one who may only read", c.path)
				}
				continue
			}
			for header, value := range map[string]string{"Sec-Fetch-Site": "cross-site", "Origin": "https://elsewhere.example"} {
				req := r.request(c.method, c.path, c.form)
				req.Header.Set(header, value)
				if got := r.serve(req).Code; got != http.StatusForbidden {
					t.Errorf("%s with %s: %s is a %d, want 403", c.path, header, value, got)
				}
			}
		}
		if n := r.Count("hookbus_actions") - before; n != 0 || len(r.receiver.Got("/")) != 1 {
			t.Errorf("refused requests led to %d actions and %d attempts", n, len(r.receiver.Got("/"))-1)
		}
		r.see("/actions", "Not confirmed")

		// Only the permission stood in the way.
		for _, c := range calls {
			if c.method == http.MethodPost {
				if got := r.serve(r.as("actor").request(c.method, c.path, c.form)).Code; got == 401 || got == 403 || got == 404 || got >= 500 {
					t.Errorf("%s is a %d for one who may act", c.path, got)
				}
			}
		}
	})
}

func TestMarkupStaysText(t *testing.T) {
	each(t, func(t *testing.T, r replica) {
		search := call{method: http.MethodGet, path: "/events?" + formOf("q="+markup, "tenant="+markup).Encode()}
		for _, c := range append(r.scene(), search) {
			if c.method != http.MethodGet {
				continue
			}
			page := r.want(http.StatusOK, c.method, c.path, nil)
			if strings.Contains(page.Body.String(), "<img src=x") {
				t.Errorf("%s has the markup as markup", c.path)
			}
			if !strings.Contains(textOf(page), markup) {
				t.Errorf("%s does not show the text: %s", c.path, textOf(page))
			}
		}
	})
}

func TestBadInputIsRefusedWithItsCause(t *testing.T) {
	each(t, func(t *testing.T, r replica) {
		ep := r.failing(rig.Tenant, "/", once)
		for path, want := range map[string]string{
			"/events?q=%00":           "The search contains a control character",
			"/events?tenant=%ff":      "The tenant is not valid UTF-8",
			"/events?since=yesterday": `The start of the period is "yesterday"`,
			"/events?since=2026-02-01T00:00&until=2026-01-01T00:00": "The period ends before it starts",
			"/scheduled?q=test.*":                  "cannot be searched by type",
			"/events?cursor=1":                     "is not from a page of events",
			"/actions?cursor=%00":                  "is not from a page of actions",
			"/endpoints/tenant":                    "Name a tenant",
			"/endpoints/tenant?name=%00":           "Tenant contains a control character",
			"/endpoints/" + ep.ID + "?status=lost": "must be pending, succeeded or failed",
		} {
			if got := textOf(r.want(http.StatusBadRequest, http.MethodGet, path, nil)); !strings.Contains(got, want) {
				t.Errorf("%s says %q, want %q", path, got, want)
			}
		}
		for _, path := range []string{"/events/%00", "/deliveries/%00", "/endpoints/%00", "/actions/%00", "/subscribers/named?name=%00",
			"/events/evt_" + strings.Repeat("0", 32), "/actions/act_" + strings.Repeat("0", 32), "/endpoints/ep_0000000000000001"} {
			r.want(http.StatusNotFound, http.MethodGet, path, nil)
		}

		for fields, want := range map[string]string{
			"kind=pause&all=true":                                "must be flush, replay or backfill",
			"kind=flush":                                         "Name one endpoint",
			"kind=flush&all=true&tenant=org_1":                   "Name one endpoint",
			"kind=flush&all=false":                               "must be true",
			"kind=flush&tenant=":                                 "Name a tenant",
			"kind=flush&tenant=org_9":                            `"org_9" has no endpoints`,
			"kind=backfill&tenant=org_1":                         "needs an endpoint or a subscriber",
			"kind=flush&all=true&last=-1h":                       "must be a duration",
			"kind=flush&all=true&last=1h&since=2026-01-01T00:00": "not both",
		} {
			if got := textOf(r.want(http.StatusBadRequest, http.MethodPost, "/actions", formOf(strings.Split(fields, "&")...))); !strings.Contains(got, want) {
				t.Errorf("%s says %q, want %q", fields, got, want)
			}
		}
		for _, field := range []string{"endpoint=", "subscriber=", "subscriber=nobody"} {
			r.want(http.StatusNotFound, http.MethodPost, "/actions", formOf("kind=flush", field))
		}
		if n := r.Count("hookbus_actions"); n != 0 {
			t.Errorf("bad input led to %d actions", n)
		}
	})
}
