package forward_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/bus/puller"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/forward"
	"github.com/hookbus/hookbus/internal/memnet"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

const (
	lease       = 10 * time.Second
	timeout     = 5 * lease
	concurrency = 2
)

type dialFunc = func(ctx context.Context, network, addr string) (net.Conn, error)

// world is a real bus whose pull endpoint is forwarded to a receiver, on the fake clock.
// The endpoint's policy has three attempts, 10 ms apart.
type world struct {
	*rig.Rig
	t  *testing.T
	rx *rig.Receiver
	// dial is how the receiver is reached.
	dial atomic.Pointer[dialFunc]
	news rig.Buffer
	stop func() error
}

func (w *world) Attempted(a forward.Attempt) { fmt.Fprint(&w.news, a.Answer.StatusCode, " ") }
func (w *world) Slow(puller.Delivery)        { fmt.Fprint(&w.news, "slow ") }
func (w *world) Down(error)                  { fmt.Fprint(&w.news, "down ") }
func (w *world) Up()                         { fmt.Fprint(&w.news, "up ") }

func inWorld(t *testing.T, test func(*world)) {
	synctest.Test(t, func(t *testing.T) {
		store, err := sqlite.Open(t.Context(), sqlite.Memory)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { store.Close() })
		t.Cleanup(func() { time.Sleep(time.Second) }) // The bus rests for a moment after a pull.
		w := &world{Rig: rig.Start(t, bus.Config{Store: store}), t: t, rx: rig.NewMemoryReceiver(t)}
		w.dial.Store(&w.rx.Dial)
		ep := w.Add(bus.Endpoint{Pull: true, Policy: rig.Quick, Events: []string{"test.*"}})
		site, err := portal.New(w.Bus, portal.Config{Authenticate: func(*http.Request) (portal.Principal, error) {
			return portal.Principal{Tenant: rig.Tenant, Scopes: []portal.Scope{portal.ScopePull}}, nil
		}})
		w.Check(err)
		api, server := memnet.Listen(), &http.Server{Handler: site}
		go server.Serve(api) //nolint:errcheck // It ends by being closed.
		t.Cleanup(func() { server.Close() })

		target := forward.Local(&url.URL{Scheme: "http", Host: "127.0.0.1", Path: "/"}, strings.Clone)
		target.Transport.(*http.Transport).DialContext = func(ctx context.Context, network, addr string) (net.Conn, error) {
			return (*w.dial.Load())(ctx, network, addr)
		}
		pull := puller.Config{
			URL: "http://127.0.0.1/api/endpoints/" + ep.ID, Client: &http.Client{Transport: &http.Transport{DialContext: api.Dial}},
			Lease: lease, Concurrency: concurrency, Logger: slog.New(slog.DiscardHandler), //nolint:forbidigo // It prints nothing.
		}
		ctx, cancel := context.WithCancel(t.Context())
		ended := make(chan error, 1)
		go func() {
			defer close(ended)
			ended <- forward.Run(ctx, forward.Config{Pull: pull, Target: target, Timeout: timeout, Observer: w})
		}()
		w.stop = func() error { cancel(); return <-ended }
		test(w)
		w.Check(w.stop())
	})
}

// wantAttempts waits for each event's success, and checks how many attempts that took.
func (w *world) wantAttempts(n int, ids ...string) {
	w.t.Helper()
	for _, id := range ids {
		if d := w.AwaitEvent(id, bus.DeliverySucceeded); len(d.Attempts) != n {
			w.t.Errorf("the attempts are %+v, want %d", d.Attempts, n)
		}
	}
}

func (w *world) wantNews(want string) {
	w.t.Helper()
	if got := strings.TrimSpace(w.news.String()); got != want {
		w.t.Errorf("the news is %q, want %q", got, want)
	}
}

func TestAServerThatIsDownCostsNoAttemptAndNoOrder(t *testing.T) {
	for name, down := range map[string]dialFunc{
		"refusing": func(context.Context, string, string) (net.Conn, error) { return nil, errors.New("connection refused") },
		"behind a port forwarder": func(context.Context, string, string) (net.Conn, error) {
			near, far := net.Pipe()
			return near, far.Close()
		},
	} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				w.dial.Store(&down)
				ids := w.SendNotes(rig.Tenant, 3, bus.OrderingKey("k"))
				time.Sleep(4 * lease)
				w.wantNews("down")
				w.dial.Store(&w.rx.Dial)
				w.wantAttempts(1, ids...)
				w.wantNews("down up 200 200 200")
				if got := w.rx.IDs("/"); !slices.Equal(got, ids) {
					w.t.Errorf("the server got %v, want %v", got, ids)
				}
			})
		})
	}
}

func TestAHandlerInADebuggerGetsEachRequestOnce(t *testing.T) {
	inWorld(t, func(w *world) {
		resume := make(chan struct{})
		w.rx.On("/", func(http.ResponseWriter, rig.Request) { <-resume })
		ids := w.SendNotes(rig.Tenant, concurrency+1)
		time.Sleep(3*lease + 9*time.Second) // No handler of the puller's is waiting when the answers come.
		w.wantNews("slow slow")
		close(resume)
		w.wantAttempts(1, ids...)
		w.wantNews("slow slow 200 200 200")
		if got := w.rx.IDs("/"); len(got) != len(ids) {
			w.t.Errorf("the server got %v, want each of %v once", got, ids)
		}
	})
}

func TestAServerThatIsUpCanFailAnAttempt(t *testing.T) {
	redirect := func(w http.ResponseWriter, _ rig.Request) {
		w.Header().Set("Location", "/")
		w.WriteHeader(http.StatusTemporaryRedirect)
	}
	for news, c := range map[string]struct {
		first rig.Answer
		want  string
	}{
		"500 200":    {rig.FailFirst(1), "500 Internal Server Error: not yet"},
		"307 200":    {redirect, "307"},
		"0 200":      {func(http.ResponseWriter, rig.Request) { panic(http.ErrAbortHandler) }, "did not answer: EOF"},
		"slow 0 200": {rig.Hang, "50s has passed"},
	} {
		inWorld(t, func(w *world) {
			w.rx.On("/", func(rw http.ResponseWriter, r rig.Request) {
				if r.Try == 1 {
					c.first(rw, r)
				}
			})
			id := w.Send(rig.Note{})
			w.wantAttempts(2, id)
			w.wantNews(news)
			if got := w.AwaitAttempts(id, 2).Attempts[0].Error; !strings.Contains(got, c.want) {
				w.t.Errorf("the first attempt's error is %q, want %q in it", got, c.want)
			}
		})
	}
}

func TestTheEndAcknowledgesWhatIsQuickAndLeavesTheRest(t *testing.T) {
	inWorld(t, func(w *world) {
		w.rx.On("/", func(rw http.ResponseWriter, r rig.Request) {
			if time.Sleep(time.Second); r.Note().N == 1 {
				rig.Hang(rw, r)
			}
		})
		ids := w.SendNotes(rig.Tenant, 2)
		w.rx.Await("/", 2)
		began := time.Now()
		if w.Check(w.stop()); time.Since(began) > 3*time.Second {
			w.t.Errorf("it took %v to end", time.Since(began))
		}
		w.wantNews("200")
		w.wantAttempts(1, ids[0])
		if d := w.AwaitEvent(ids[1], bus.DeliveryPending); len(d.Attempts) > 0 {
			w.t.Errorf("the request that was cut short is an attempt: %+v", d.Attempts)
		}
	})
}
