package alerts_test

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/internal/store"
)

var allScopes = []alerts.Scope{alerts.ScopeRead, alerts.ScopeWrite, alerts.ScopeRaise}

// authenticate takes a bearer key that spells out a tenant and its scopes.
func authenticate(r *http.Request) (alerts.Principal, error) {
	words := strings.Fields(r.Header.Get("Authorization"))
	if len(words) < 2 {
		return alerts.Principal{}, errors.New("no key")
	}
	scopes := each(words[2:], func(s string) alerts.Scope { return alerts.Scope(s) })
	return alerts.Principal{Tenant: words[1], UserID: operator.ID, UserName: operator.Name, Scopes: scopes}, nil
}

// client calls a real server as curl would: it labels every body as a form, and
// follows no redirect.
type client struct {
	t      *testing.T
	server *httptest.Server
	header http.Header
}

// prefix is where the handlers are mounted.
const prefix = "/hooks"

// api serves the JSON routes alone.
func (a app) api() client {
	h, err := a.Handler(alerts.HandlerConfig{Authenticate: authenticate})
	a.bus.Check(err)
	return serve(a.t, h)
}

// site serves the pages too, as the portal does.
func (a app) site() client {
	h, err := web.NewSite(web.Config{Authenticate: authenticate, Features: web.FeaturesOf(a.bus.Bus), Store: (*store.Store)(a.bus.Store())}, web.Brand{}, a.Section())
	a.bus.Check(err)
	return serve(a.t, h)
}

func serve(t *testing.T, h http.Handler) client {
	server := httptest.NewServer(http.StripPrefix(prefix, h))
	t.Cleanup(server.Close)
	return client{t: t, server: server, header: http.Header{}}.as(tenant, allScopes...)
}

func (c client) as(tenant string, scopes ...alerts.Scope) client {
	names := each(scopes, func(s alerts.Scope) string { return string(s) })
	return c.with("Authorization", "Bearer "+tenant+" "+strings.Join(names, " "))
}

func (c client) with(name, value string) client {
	c.header = c.header.Clone()
	c.header.Set(name, value)
	return c
}

type answer struct {
	t       *testing.T
	request string
	status  int
	body    string
	// location is where a redirect leads, from the mount point.
	location string
	// ignored is the header Ignored-Parameters.
	ignored string
}

// call takes a method and a path, as in "GET /api/alerts".
func (c client) call(request, body string) answer {
	c.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	req, err := http.NewRequestWithContext(c.t.Context(), method, c.server.URL+prefix+path, strings.NewReader(body))
	if err != nil {
		c.t.Fatal(err)
	}
	req.Header = c.header.Clone()
	if body != "" {
		req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	resp, err := c.server.Client().Transport.RoundTrip(req)
	if err != nil {
		c.t.Fatal(err)
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	if err != nil {
		c.t.Fatal(err)
	}
	got := answer{t: c.t, request: request, status: resp.StatusCode, body: strings.TrimSpace(string(text))}
	got.ignored = resp.Header.Get("Ignored-Parameters")
	if location, err := req.URL.Parse(resp.Header.Get("Location")); err == nil && got.status == http.StatusSeeOther {
		got.location = strings.TrimPrefix(location.RequestURI(), prefix)
	}
	if strings.HasPrefix(path, "/api/") {
		same(c.t, request+": Content-Type", resp.Header.Get("Content-Type"), "application/json")
	}
	return got
}

func (c client) get(path string) answer {
	c.t.Helper()
	return c.call("GET "+path, "").is(http.StatusOK)
}

func (a answer) is(status int) answer {
	a.t.Helper()
	if a.status != status {
		a.t.Fatalf("%s: got %d, want %d:\n%s", a.request, a.status, status, a.body)
	}
	return a
}

var (
	timestamp = regexp.MustCompile(`"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z"`)
	layout    = regexp.MustCompile(`\n\t*`)
)

// equals compares the body byte for byte, but for the line breaks and indents of
// want, in which NOW stands for a recent time in UTC.
func (a answer) equals(want string) {
	a.t.Helper()
	got := timestamp.ReplaceAllStringFunc(a.body, func(text string) string {
		if time.Since(decode[time.Time](a.t, []byte(text))).Abs() < time.Hour {
			return "NOW"
		}
		return text
	})
	same(a.t, a.request, got, layout.ReplaceAllString(want, ""))
}

func (a answer) fails(status int, code, message string) {
	a.t.Helper()
	got := decode[map[string]map[string]string](a.t, []byte(a.body))
	if e := got["error"]; a.status != status || len(got) != 1 || len(e) != 2 || e["code"] != code || !strings.Contains(e["message"], message) {
		a.t.Errorf("%s: got %d %s, want %d %s with %q", a.request, a.status, a.body, status, code, message)
	}
}

func (a answer) invalid(message string) {
	a.t.Helper()
	a.fails(http.StatusBadRequest, "INVALID_INPUT", message)
}

func (a answer) holds(parts ...string) answer {
	a.t.Helper()
	holds(a.t, a.request, a.body, parts...)
	return a
}

func (a answer) lacks(parts ...string) answer {
	a.t.Helper()
	lacks(a.t, a.request, a.body, parts...)
	return a
}

// find returns what the pattern's group matches, each time that it does.
func (a answer) find(pattern string) []string {
	return each(regexp.MustCompile(pattern).FindAllStringSubmatch(a.body, -1), func(match []string) string { return match[1] })
}
