package portal_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

const (
	mountPoint    = "/settings/webhooks"
	otherTenant   = "org_2"
	trustedOrigin = "https://app.example.com"
)

func TestMain(m *testing.M) { storetest.Recycle(m) }

var usualConfig = portal.Config{TrustedOrigins: []string{trustedOrigin}}

var everyScope = []portal.Scope{portal.ScopeRead, portal.ScopeWrite, portal.ScopeSecrets, portal.ScopePull, portal.ScopePublish}

// host is an application that has mounted the portal. As a [caller] it is
// [rig.Tenant], with every scope.
type host struct {
	caller
	bus *rig.Rig
	rx  *rig.Receiver
}

// onEachStore runs a test in each of the passes: see [replicasOn].
func onEachStore(t *testing.T, test func(*testing.T, host)) {
	t.Parallel()
	test(t, newHost(t, database(t)))
}

// onEachStoreWithVersions is for the walks of all routes, some of which need versions.
func onEachStoreWithVersions(t *testing.T, test func(*testing.T, host)) {
	t.Parallel()
	test(t, startHost(t, withVersions(database(t).Open(), toOldNote)))
}

func newHost(t *testing.T, db storetest.Database) host {
	return startHost(t, bus.Config{Store: db.Open()})
}

func startHost(t *testing.T, config bus.Config) host {
	rx := rig.NewReceiver(t)
	config.RootCAs, config.ShutdownTimeout = rx.Roots, time.Second
	b := rig.Start(t, config)
	buses := replicasOf(t, b)
	for _, other := range buses[1:] {
		other.Start()
	}
	return host{callerOf(t, usualConfig, buses), b, rx}
}

// exec runs a statement behind the bus's back.
func (h host) exec(statement string, args ...any) {
	h.t.Helper()
	_, err := (*store.Store)(h.bus.Store()).SQL().Exec(h.t.Context(), statement, args...)
	h.bus.Check(err)
}

// deliver adds an endpoint, and waits until its one delivery has the status.
func (h host) deliver(ep bus.Endpoint, status bus.DeliveryStatus) (bus.Endpoint, bus.Delivery) {
	h.t.Helper()
	ep.Policy = rig.Quick
	ep = h.bus.Add(ep)
	h.bus.SendNotes(ep.Tenant, 1)
	return ep, h.bus.Await(bus.DeliveryQuery{Tenant: ep.Tenant, EndpointID: ep.ID, Status: status}, 1)[0]
}

// caller makes requests of a portal.
type caller struct {
	t       testing.TB
	handler http.Handler
	header  http.Header
}

func newCaller(t testing.TB, b *rig.Rig) caller { return callerOf(t, usualConfig, replicasOf(t, b)) }

// believe takes a request's word for its tenant, scopes and platform.
func believe(r *http.Request) (portal.Principal, error) {
	words := strings.Split(r.Header.Get("Authorization"), ",")
	if len(words) < 2 {
		return portal.Principal{Tenant: rig.Tenant, Scopes: everyScope}, errors.New("the session table has no such row")
	}
	p := portal.Principal{Tenant: words[1], Platform: r.Header.Get("Platform")}
	for _, scope := range words[2:] {
		p.Scopes = append(p.Scopes, portal.Scope(scope))
	}
	return p, nil
}

func (c caller) as(tenant string, scopes ...portal.Scope) caller {
	credentials := "Test," + tenant
	for _, scope := range scopes {
		credentials += "," + string(scope)
	}
	return c.with("Authorization", credentials)
}

func (c caller) without(scope portal.Scope) caller {
	return c.as(rig.Tenant, slices.DeleteFunc(slices.Clone(everyScope), func(s portal.Scope) bool { return s == scope })...)
}

func (c caller) with(name, value string) caller {
	c.header = c.header.Clone()
	c.header.Set(name, value)
	return c
}

// call makes a request such as "GET /api/endpoints".
func (c caller) call(request, body string) reply { return c.stream(request, strings.NewReader(body)) }

func (c caller) stream(request string, body io.Reader) reply {
	method, path, _ := strings.Cut(request, " ")
	r := httptest.NewRequestWithContext(c.t.Context(), method, mountPoint+path, body)
	r.Header = c.header
	if length, err := strconv.ParseInt(c.header.Get("Content-Length"), 10, 64); err == nil {
		r.ContentLength = length
	}
	w := httptest.NewRecorder()
	c.handler.ServeHTTP(w, r)
	return reply{c.t, request, w.Code, w.Header(), w.Body.String()}
}

// get returns an answer that must be a 200.
func (c caller) get(path string) reply {
	c.t.Helper()
	return c.call("GET "+path, "").is(http.StatusOK)
}

type reply struct {
	t       testing.TB
	request string
	status  int
	header  http.Header
	body    string
}

func (r reply) is(status int) reply {
	r.t.Helper()
	if r.status != status {
		r.t.Fatalf("%s: got %d, want %d: %.2000s", r.request, r.status, status, r.body)
	}
	return r
}

// refuses checks an error: JSON with the code and the words under /api/, and a page
// elsewhere.
func (r reply) refuses(status int, code string, words ...string) {
	r.t.Helper()
	switch {
	case r.status != status:
		r.t.Errorf("%s: got %d, want %d with %q: %.300s", r.request, r.status, status, words, r.body)
	case !strings.Contains(r.request, " /api/"):
		same(r.t, r.request+": Content-Type", r.header.Get("Content-Type"), "text/html; charset=utf-8")
	default:
		same(r.t, r.request+": the code", r.text("error", "code"), code)
		for _, word := range words {
			if message := r.text("error", "message"); !strings.Contains(message, word) {
				r.t.Errorf("%s: the message is %q, and should say %q", r.request, message, word)
			}
		}
	}
}

func (r reply) invalid(words ...string) {
	r.t.Helper()
	r.refuses(http.StatusBadRequest, "INVALID_INPUT", words...)
}

func (r reply) notFound() {
	r.t.Helper()
	r.refuses(http.StatusNotFound, "NOT_FOUND")
}

// raw returns the JSON at a path of names and indexes, or "" if there is none.
func (r reply) raw(path ...string) string {
	r.t.Helper()
	same(r.t, r.request+": Content-Type", r.header.Get("Content-Type"), "application/json")
	value := json.RawMessage(r.body)
	for _, step := range path {
		var object map[string]json.RawMessage
		var array []json.RawMessage
		if i, err := strconv.Atoi(step); err == nil && json.Unmarshal(value, &array) == nil && i < len(array) {
			value = array[i]
		} else if json.Unmarshal(value, &object) == nil {
			value = object[step]
		} else {
			return ""
		}
	}
	return string(bytes.TrimSpace(value))
}

func (r reply) text(path ...string) (s string) {
	r.t.Helper()
	if err := json.Unmarshal([]byte(r.raw(path...)), &s); err != nil {
		r.t.Fatalf("%s: no string at %q in %.2000s", r.request, path, r.body)
	}
	return s
}

// column returns one string member of each object in a list.
func (r reply) column(list, member string) (values []string) {
	r.t.Helper()
	for i := 0; r.raw(list, strconv.Itoa(i)) != ""; i++ {
		values = append(values, r.text(list, strconv.Itoa(i), member))
	}
	return values
}

// has checks that the answer has each member of a JSON object, spelled alike.
func (r reply) has(object string, path ...string) reply {
	r.t.Helper()
	var members map[string]json.RawMessage
	if err := json.Unmarshal([]byte(object), &members); err != nil {
		r.t.Fatal(err)
	}
	for name, want := range members {
		same(r.t, r.request+": "+name, r.raw(append(path, name)...), string(want))
	}
	return r
}

func same[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}
