package puller_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"path"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/bus/puller"
	"github.com/hookbus/hookbus/internal/memnet"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

const key = "the-key"

// world is a real bus behind its API, on the fake clock, with one pull endpoint.
type world struct {
	t      *testing.T
	bus    *rig.Rig
	ep     bus.Endpoint
	api    http.Handler
	config puller.Config
	// proxy, if it is set, answers in the API's place.
	proxy atomic.Pointer[http.HandlerFunc]
	// slept is how far the wall clock is ahead of the monotonic one.
	slept atomic.Int64
	// routes has each request's last segment, news each call of a hook, and handled each event's id.
	routes, news, handled, log journal
}

func inWorld(t *testing.T, test func(*testing.T, *world)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		store := must(sqlite.Open(t.Context(), sqlite.Memory))
		t.Cleanup(func() { store.Close() })
		w := &world{t: t, bus: rig.Start(t, bus.Config{Store: store})}
		w.ep = w.bus.Add(bus.Endpoint{Pull: true, Events: []string{"test.*"}})
		w.api = must(portal.New(w.bus.Bus, portal.Config{Authenticate: authenticate}))

		listener := memnet.Listen()
		server := &http.Server{Handler: w}
		go server.Serve(listener) //nolint:errcheck // It ends by being closed.
		t.Cleanup(func() { server.Close() })
		w.config = puller.Config{
			URL: "http://127.0.0.1/api/endpoints/" + w.ep.ID, Key: key + "\n",
			Client:    &http.Client{Transport: &http.Transport{DialContext: listener.Dial}},
			Logger:    slog.New(slog.NewTextHandler(&w.log, nil)),
			OnConnect: func() { w.news.add("connected") },
			OnOutage: func(err error) {
				if answer, ok := errors.AsType[*puller.Error](err); ok {
					w.news.add(fmt.Sprint(answer.StatusCode))
				} else {
					w.news.add("cut off")
				}
			},
		}
		test(t, w)
	})
}

func authenticate(r *http.Request) (portal.Principal, error) {
	switch r.Header.Get("Authorization") {
	case "Bearer " + key:
		return portal.Principal{Tenant: rig.Tenant, Scopes: []portal.Scope{portal.ScopePull}}, nil
	case "Bearer reader":
		return portal.Principal{Tenant: rig.Tenant, Scopes: []portal.Scope{portal.ScopeRead}}, nil
	}
	return portal.Principal{}, errors.New("unknown")
}

func (w *world) ServeHTTP(rw http.ResponseWriter, r *http.Request) {
	w.routes.add(path.Base(r.URL.Path))
	if proxy := w.proxy.Load(); proxy != nil {
		(*proxy)(rw, r)
	} else {
		w.api.ServeHTTP(rw, r)
	}
}

// intercept has proxy answer one route, or both if that is empty.
func (w *world) intercept(route string, proxy http.HandlerFunc) {
	w.proxy.Store(new(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, route) {
			proxy(rw, r)
		} else {
			w.api.ServeHTTP(rw, r)
		}
	})))
}

func answer(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

func hangUp(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }

// start runs the puller, until the function that it returns is called.
func (w *world) start(handler http.HandlerFunc) (stop func() error) {
	config := w.config
	config.Handler = http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		d, _ := puller.DeliveryOf(r)
		if w.handled.add(d.EventID); handler != nil {
			handler(rw, r)
		}
	})
	ctx, cancel := context.WithCancel(w.t.Context())
	ended := make(chan error, 1)
	go func() {
		ended <- puller.RunByClock(ctx, config, func() time.Time { return time.Now().Add(time.Duration(w.slept.Load())) })
	}()
	stop = sync.OnceValue(func() error {
		defer synctest.Wait() // Until the server sees that a pull's caller has gone, it lends to it.
		cancel()
		return <-ended
	})
	w.t.Cleanup(func() { _ = stop() })
	pass(time.Second)
	return stop
}

func (w *world) succeeded() int {
	return len(w.bus.List(bus.DeliveryQuery{Status: bus.DeliverySucceeded}))
}

func (w *world) attempts(eventID string) []bus.Attempt {
	return w.bus.List(bus.DeliveryQuery{EventID: eventID})[0].Attempts
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// journal is a list that is safe for concurrent use.
type journal struct {
	mu      sync.Mutex
	entries []string
}

func (j *journal) add(entry string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.entries = append(j.entries, entry)
}

func (j *journal) Write(line []byte) (int, error) {
	j.add(string(line))
	return len(line), nil
}

func (j *journal) all() []string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Clone(j.entries)
}

func (j *journal) count(text string) int { return strings.Count(strings.Join(j.all(), "\n"), text) }

func same[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func atMost[T int | time.Duration](t *testing.T, what string, got, limit T) {
	t.Helper()
	if got > limit {
		t.Errorf("%s: got %v, want at most %v", what, got, limit)
	}
}
