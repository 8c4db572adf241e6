package puller_test

import (
	"fmt"
	"io"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/puller"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestTheHandlerGetsARequestThatVerifiesInEveryFormat(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		w.config.Path = "/hooks/acme?v=1"
		for _, format := range w.bus.Formats() {
			w.bus.Edit(w.ep, func(ep *bus.Endpoint) {
				ep.Format, ep.Headers = format.Name(), map[string]string{"Idempotency-Key": "own"}
			})
			id := w.bus.Send(rig.Note{Text: "<é>\u2028\"\x00😀"})
			var got string
			mux := http.NewServeMux()
			mux.HandleFunc("POST /hooks/{sender}", func(_ http.ResponseWriter, r *http.Request) {
				d, _ := puller.DeliveryOf(r)
				_, err := format.Verify(r.Header, must(io.ReadAll(r.Body)), []string{w.ep.Secret}, time.Now())
				got = fmt.Sprintln(err, d.ID, d.Type, r.PathValue("sender"), r.Header.Get("Idempotency-Key"), r.Header.Get("Authorization"))
			})
			w.bus.Check(w.start(mux.ServeHTTP)())
			same(t, format.Name(), got, fmt.Sprintln(nil, w.bus.AwaitEvent(id, bus.DeliverySucceeded).ID, "test.note acme own "))
		}
	})
}

func TestOnlyA2xxInTimeIsASuccess(t *testing.T) {
	const late = "0 the handler did not answer within 54s"
	cases := []struct {
		handler http.HandlerFunc
		want    string
	}{
		{answer(http.StatusAccepted, "fine"), "0 "},
		{func(w http.ResponseWriter, _ *http.Request) { w.(http.Flusher).Flush(); w.WriteHeader(http.StatusGone) }, "0 "},
		{func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(http.StatusEarlyHints)
			w.WriteHeader(http.StatusNotFound)
		}, "404 the endpoint answered 404 Not Found"},
		{answer(http.StatusFound, ""), "302 the endpoint answered 302 Found"},
		{answer(503, "no\r\n\x1b[2Jroom \xff"), "503 the endpoint answered 503 Service Unavailable: no [2Jroom \uFFFD"},
		{answer(999, strings.Repeat("x", 5000)), "0 the endpoint answered 999: " + strings.Repeat("x", 512)},
		{answer(0, ""), "0 the handler panicked"},
		{func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusOK); panic("private") }, "0 the handler panicked"},
		{func(http.ResponseWriter, *http.Request) { runtime.Goexit() }, "0 the handler panicked"},
		{func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }, late},
		{func(http.ResponseWriter, *http.Request) { time.Sleep(2 * time.Minute) }, late},
	}
	inWorld(t, func(t *testing.T, w *world) {
		ids := w.bus.SendNotes(rig.Tenant, len(cases))
		pass(time.Second)
		w.bus.Check(w.start(func(rw http.ResponseWriter, r *http.Request) {
			d, _ := puller.DeliveryOf(r)
			cases[slices.Index(ids, d.EventID)].handler(rw, r)
		})())
		for i, c := range cases {
			a := w.attempts(ids[i])[0]
			same(t, fmt.Sprint("case ", i), fmt.Sprint(a.StatusCode, " ", a.Error), c.want)
		}
		same(t, "panics in the log", w.log.count("cause=private"), 1)
	})
}

func TestAPostponedDeliveryComesAgainAtNoCost(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		ids := w.bus.SendNotes(rig.Tenant, 2, bus.OrderingKey("k"))
		w.start(func(rw http.ResponseWriter, r *http.Request) {
			if len(w.handled.all()) < 3 {
				puller.Postpone(r)
				rw.WriteHeader(http.StatusBadGateway)
			}
		})
		pass(2 * time.Minute)
		same(t, "handled", w.handled.all(), []string{ids[0], ids[0], ids[0], ids[1]})
		same(t, "attempts", len(w.attempts(ids[0])), 1)
	})
}

func TestAFastHandlerIsFedInBatchesWithinItsConcurrency(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		const n = 300
		w.config.Concurrency = 4
		w.bus.SendNotes(rig.Tenant, n)
		for _, route := range []string{"pull", "ack"} {
			defer func() { atMost(t, route+"s", w.routes.count(route), n/10) }()
		}
		w.intercept("", func(rw http.ResponseWriter, r *http.Request) {
			time.Sleep(10 * time.Millisecond)
			w.api.ServeHTTP(rw, r)
		})
		var running atomic.Int64
		w.start(func(http.ResponseWriter, *http.Request) {
			defer running.Add(-1)
			atMost(t, "handlers at once", int(running.Add(1)), 4)
			time.Sleep(time.Millisecond)
		})
		same(t, "handled", len(w.handled.all()), n)
		same(t, "acknowledged", w.succeeded(), n)
	})
}

func TestALargeBacklogIsPulledTwoBatchesAtATime(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		const batches = 5
		var pulls atomic.Int64
		w.intercept("", func(rw http.ResponseWriter, r *http.Request) {
			body := `{"deliveries": [], "stale": []}`
			if strings.HasSuffix(r.URL.Path, "pull") && pulls.Add(1) <= batches {
				time.Sleep(300 * time.Millisecond)
				body = `{"deliveries": [` + strings.Repeat(`{"receipt": "r"},`, 999) + `{"receipt": "r"}]}`
			}
			answer(http.StatusOK, body)(rw, r)
		})
		w.start(nil)
		same(t, "handled in the time of three pulls", len(w.handled.all()), batches*1000)
	})
}

func TestASlowHandlerLeavesTheRestToOthers(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		w.config.Concurrency = 2
		w.bus.SendNotes(rig.Tenant, 10)
		w.start(func(http.ResponseWriter, *http.Request) { time.Sleep(10 * time.Second) })
		same(t, "acknowledged before the handler's answer", w.succeeded(), 0)
		pass(10 * time.Second)
		same(t, "acknowledged after it", w.succeeded(), 2)
		same(t, "left", len(must(w.bus.Pull(t.Context(), rig.Tenant, w.ep.ID, bus.PullOptions{}))), 6)
	})
}

func TestADeliveryIsNotBegunOnALeaseThatHasNearlyRunOut(t *testing.T) {
	for name, delay := range map[string]func(*world){
		"a frozen process":   func(*world) { time.Sleep(6 * time.Second) },
		"a sleeping machine": func(w *world) { w.slept.Add(int64(time.Hour)) },
		"a clock set back":   func(w *world) { time.Sleep(6 * time.Second); w.slept.Add(-int64(time.Hour)) },
	} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(t *testing.T, w *world) {
				w.config.Lease = 10 * time.Second
				id := w.bus.Send(rig.Note{})
				pass(time.Second)
				w.intercept("pull", func(rw http.ResponseWriter, r *http.Request) {
					w.proxy.Store(nil)
					w.api.ServeHTTP(rw, r) // The answer is in the server's buffer until this returns.
					delay(w)
				})
				w.start(nil)
				pass(8 * time.Second)
				same(t, "handled within the first lease", w.handled.all(), nil)
				pass(2 * time.Second)
				same(t, "handled", w.handled.all(), []string{id})
				same(t, "attempts", len(w.attempts(id)), 1)
			})
		})
	}
}
