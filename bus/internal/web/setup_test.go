package web_test

import (
	"context"
	"html"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

var (
	thingPage = web.NewTemplate[url.Values](fstest.MapFS{"thing.html": {Data: []byte(`{{define "content"}}
		{{with .Done.Reveals}}The secret of {{.}}{{end}}
		<a href="?period=7d">7 days</a>
		<form method="post" action="{{.Root}}things/1/save" id="other"><input name="name" value="other"><button>Other</button></form>
		<form method="post" action="{{.Root}}things/1/save" id="dialog" popover>
		  {{template "shown" .Data}}
		  <label>Name<input name="name" value="{{.Data.Get "name"}}" autofocus></label>
		  <label><input type="checkbox" name="loud"{{if .Data.Get "loud"}} checked{{end}}>Loud</label>
		  <details id="more">
		    <label>Unit<select name="unit"><option>g</option><option{{if eq (.Data.Get "unit") "kg"}} selected{{end}}>kg</option></select></label>
		    <label>Weights<textarea name="weights">{{.Data.Get "weights"}}</textarea></label>
		  </details>
		  <footer><button>Save</button></footer>
		</form>{{end}}`)}}, "thing.html")

	thingFields = web.Fields{
		{Name: "name", Label: "the name", Member: "thing.name"}, {Name: "loud", Label: "the volume", Boxes: true},
		{Name: "unit", Label: "the unit", Group: "weight"}, {Name: "weights", Label: "the list of weights", Group: "weight"},
	}
)

// visitor uses a site that has the page of one thing, with a form.
type visitor struct {
	t    *testing.T
	ctx  context.Context
	site http.Handler
	user string
}

func inMemory(t *testing.T) *outbox.Store {
	s, err := sqlite.Open(t.Context(), sqlite.Memory)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func visit(t *testing.T, s *outbox.Store, thing url.Values, save web.Handler) visitor {
	site, err := web.NewSite(web.Config{
		Store: (*store.Store)(s), Logger: slog.New(slog.DiscardHandler),
		Authenticate: func(r *http.Request) (web.Principal, error) {
			return web.Principal{Tenant: "org_1", UserID: r.Header.Get("User"), Scopes: []web.Scope{web.WebhooksRead, web.WebhooksWrite}}, nil
		},
	}, web.Brand{}, web.NewSection(nil,
		web.Route{Pattern: "GET /things/{id}", Scope: web.WebhooksRead, Handle: func(r *web.Request) (web.Response, error) {
			return thingPage.Page("Thing "+r.PathValue("id")+r.URL.RawQuery, thing), nil
		}},
		web.Route{Pattern: "GET /secrets", Scope: web.WebhooksSecrets, Handle: func(*web.Request) (web.Response, error) {
			return thingPage.Page("The secrets", thing), nil
		}},
		web.Route{Pattern: "POST /things/{id}/save", Scope: web.WebhooksWrite, Fields: thingFields, Handle: save},
	))
	if err != nil {
		t.Fatal(err)
	}
	return visitor{t, t.Context(), site, "ann"}
}

type answer struct {
	t      *testing.T
	status int
	// location is where a redirect leads.
	location, body string
}

func (v visitor) do(method, target, body string) answer {
	w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(v.ctx, method, target, strings.NewReader(body))
	r.Header.Set("User", v.user)
	v.site.ServeHTTP(w, r)
	location, _ := r.URL.Parse(w.Header().Get("Location"))
	return answer{v.t, w.Code, location.String(), w.Body.String()}
}

func (v visitor) get(target string) answer { return v.do(http.MethodGet, target, "") }

func (v visitor) save(form url.Values) answer {
	return v.do(http.MethodPost, "/things/1/save", form.Encode())
}

func (v visitor) follow(a answer) answer {
	v.t.Helper()
	return v.get(a.is(http.StatusSeeOther).location)
}

func (a answer) is(status int) answer {
	a.t.Helper()
	if a.status != status {
		a.t.Fatalf("got a %d, want %d:\n%s", a.status, status, a.body)
	}
	return a
}

func (a answer) shows(want bool, texts ...string) answer {
	a.t.Helper()
	for _, text := range texts {
		if strings.Contains(html.UnescapeString(a.body), text) != want {
			a.t.Errorf("the page has %q: %v, want %v\n%s", text, !want, want, a.body)
		}
	}
	return a
}
