package console

import (
	"errors"
	"html"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/internal/testing/webtest"
	"github.com/hookbus/hookbus/retry"
)

func TestMain(m *testing.M) { storetest.Recycle(m) }

const (
	otherTenant = "org_2"

	// Under these policies no retry comes unless a test asks for it.
	once    = "once"
	patient = "patient"
)

// operators are known by their keys.
var operators = map[string]Operator{
	"on-call":  {Name: "on-call", CanRead: true, CanAct: true},
	"lead":     {Name: "lead", CanRead: true, CanAct: true},
	"reader":   {Name: "reader", CanRead: true},
	"actor":    {Name: "actor", CanAct: true, CanErase: true},
	"officer":  {Name: "officer", CanRead: true, CanErase: true},
	"nobody":   {Name: "nobody"},
	"nameless": {Name: " ", CanRead: true, CanAct: true},
}

func authenticate(r *http.Request) (Operator, error) {
	operator, ok := operators[r.Header.Get("Authorization")]
	if !ok {
		// What comes with an error must count for nothing.
		return operators["on-call"], errors.New("the staff directory says no")
	}
	return operator, nil
}

// replica is one process with a console, and an operator who uses it.
type replica struct {
	*rig.Rig
	t        *testing.T
	console  *Console
	receiver *rig.Receiver
	key      string
	// twin, if set, is another process on the same database. It gets every second request.
	twin     *replica
	requests *atomic.Int64
}

// newReplica returns one whose bus is not running.
func newReplica(t *testing.T, db storetest.Database, versions ...events.Version) replica {
	t.Helper()
	r := replica{t: t, receiver: rig.NewReceiver(t), key: "on-call"}
	r.Rig = rig.New(t, bus.Config{
		Store: db.Open(), RootCAs: r.receiver.Roots, Versions: versions,
		Policies: []retry.Policy{
			{Name: once, Timeout: rig.Patience},
			{Name: patient, Timeout: rig.Patience, Delays: []time.Duration{time.Hour, time.Hour}},
		},
	})
	return r.mounted()
}

func (r replica) mounted() replica {
	var err error
	r.console, err = New(r.Bus, Config{Authenticate: authenticate, Logger: r.Config.Logger})
	r.Check(err)
	r.t.Cleanup(r.console.Close)
	return r
}

// deploy is newReplica that on a server adds a twin.
func deploy(t *testing.T, db storetest.Database, versions ...events.Version) replica {
	t.Helper()
	r := newReplica(t, db, versions...)
	if db.Name != "sqlite" {
		r.twin, r.requests = new(replica{Rig: r.Replica(storetest.OnPoolOf(t, r.Store())), t: t}.mounted()), new(atomic.Int64)
	}
	return r
}

func (r replica) Start() {
	if r.Rig.Start(); r.twin != nil {
		r.twin.Start()
	}
}

func (r replica) Stop() {
	if r.Rig.Stop(); r.twin != nil {
		r.twin.Stop()
	}
}

// eachStopped runs a test with a deployment on each kind of database, whose buses are not running.
func eachStopped(t *testing.T, test func(*testing.T, replica)) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db storetest.Database) { test(t, deploy(t, db)) })
}

// each is eachStopped with running buses.
func each(t *testing.T, test func(*testing.T, replica)) {
	eachStopped(t, func(t *testing.T, r replica) {
		r.Start()
		test(t, r)
	})
}

func (r replica) as(key string) replica {
	r.key = key
	return r
}

func (r replica) request(method, path string, form url.Values) *http.Request {
	req := httptest.NewRequestWithContext(r.t.Context(), method, path, strings.NewReader(form.Encode()))
	req.Header.Set("Authorization", r.key)
	return req
}

func (r replica) serve(req *http.Request) *httptest.ResponseRecorder {
	if r.twin != nil && r.requests.Add(1)%2 == 0 {
		return r.twin.serve(req)
	}
	w := httptest.NewRecorder()
	r.console.ServeHTTP(w, req)
	return w
}

// want returns the answer to a request, which must have the status.
func (r replica) want(status int, method, path string, form url.Values) *httptest.ResponseRecorder {
	r.t.Helper()
	w := r.serve(r.request(method, path, form))
	if w.Code != status {
		r.t.Fatalf("%s %s as %q is a %d, want %d: %s", method, path, r.key, w.Code, status, textOf(w))
	}
	return w
}

// post sends a form, and returns the path that it leads to.
func (r replica) post(path string, fields ...string) string {
	r.t.Helper()
	return r.send(path, formOf(fields...))
}

// form returns what a browser would send on pressing a button of a page.
func (r replica) form(path, button string) url.Values {
	r.t.Helper()
	return webtest.Form(r.t, r.want(http.StatusOK, http.MethodGet, path, nil).Body.String(), button)
}

// send is post for a whole form.
func (r replica) send(path string, form url.Values) string {
	r.t.Helper()
	return "/" + strings.TrimLeft(r.want(http.StatusSeeOther, http.MethodPost, path, form).Header().Get("Location"), "./")
}

func formOf(fields ...string) url.Values {
	form := make(url.Values)
	for _, field := range fields {
		name, value, _ := strings.Cut(field, "=")
		form.Add(name, value)
	}
	return form
}

var tag = regexp.MustCompile(`<[^>]*>`)

// textOf returns what a person reads on a page, on one line.
func textOf(w *httptest.ResponseRecorder) string {
	return html.UnescapeString(strings.Join(strings.Fields(tag.ReplaceAllString(w.Body.String(), " ")), " "))
}

func (r replica) read(path string) string {
	r.t.Helper()
	return textOf(r.want(http.StatusOK, http.MethodGet, path, nil))
}

// see waits until a page shows each of the texts.
func (r replica) see(path string, texts ...string) {
	r.t.Helper()
	var page string
	defer func() {
		if r.t.Failed() {
			r.t.Log(page)
		}
	}()
	for _, text := range texts {
		rig.Eventually(r.t, text+" at "+path, func() bool { page = r.read(path); return strings.Contains(page, text) })
	}
}

// says checks that a text has each of the others.
func (r replica) says(page string, texts ...string) {
	r.t.Helper()
	for _, text := range texts {
		if !strings.Contains(page, text) {
			r.t.Errorf("the page lacks %q: %s", text, page)
		}
	}
}

func (r replica) miss(path string, texts ...string) {
	r.t.Helper()
	page := r.read(path)
	for _, text := range texts {
		if strings.Contains(page, text) {
			r.t.Errorf("%s shows %q: %s", path, text, page)
		}
	}
}

// logged checks that one line of the log has all of the texts.
func (r replica) logged(texts ...string) {
	r.t.Helper()
	rig.Eventually(r.t, "the log to say "+strings.Join(texts, " "), func() bool {
		for line := range strings.Lines(r.Log()) {
			found := true
			for _, text := range texts {
				found = found && strings.Contains(line, text)
			}
			if found {
				return true
			}
		}
		return false
	})
}

// failing adds an endpoint that refuses the first attempt at each event.
func (r replica) failing(tenant, path, policy string) bus.Endpoint {
	return r.Add(bus.Endpoint{Tenant: tenant, URL: r.receiver.On(path, rig.FailFirst(1)), Policy: policy})
}
