package puller_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/puller"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestAnOutageIsToldOnceAndOutlasted(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		w.config.Lease = 8 * time.Second
		stop := w.start(nil)
		want := []string{"connected"}
		for i, outage := range []struct {
			proxy http.HandlerFunc
			news  string
		}{
			{hangUp, "cut off"},
			{func(_ http.ResponseWriter, r *http.Request) {
				answer(200, "")(httptest.NewRecorder(), r)
				<-r.Context().Done()
			}, "cut off"},
			{answer(200, "<h1>Welcome to the hotel</h1>"), "cut off"},
			{answer(200, "{}"), "cut off"},
			{answer(307, ""), "307"},
			{answer(404, "no backend"), "404"},
			{answer(429, ""), "429"},
			{answer(502, ""), "502"},
		} {
			before := w.routes.count("pull")
			w.intercept("", outage.proxy)
			pass(3 * time.Second)
			w.bus.Send(rig.Note{})
			pass(time.Minute)
			atMost(t, "pulls in the outage", w.routes.count("pull")-before, 17)
			w.proxy.Store(nil)
			pass(35 * time.Second)
			want = append(want, outage.news, "connected")
			same(t, "acknowledged", w.succeeded(), i+1)
		}
		w.bus.SetStatus(w.ep, bus.EndpointDisabled)
		pass(20 * time.Second)
		w.bus.SetStatus(w.ep, bus.EndpointActive)
		w.bus.Stop()
		pass(40 * time.Second)
		w.bus.Start()
		pass(20 * time.Second)
		same(t, "the news", w.news.all(), append(want, "409", "503", "connected"))
		same(t, "the log", []int{w.log.count("cut off from"), w.log.count("answers again"), w.log.count(key)}, []int{10, 9, 0})
		same(t, "redirects followed", w.routes.count("elsewhere"), 0)
		w.bus.Check(stop())
	})
}

func TestRunReturnsForWhatCannotHeal(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		refused := func(err error, status int, text string) {
			t.Helper()
			if answer, ok := errors.AsType[*puller.Error](err); !ok || answer.StatusCode != status || !strings.Contains(err.Error(), text) {
				t.Errorf("got %v, want a %d that says %q", err, status, text)
			}
		}
		run := func(change func(*puller.Config)) error {
			config := w.config
			config.Handler = http.NotFoundHandler()
			change(&config)
			return puller.Run(t.Context(), config)
		}
		pushed := w.bus.Add(bus.Endpoint{URL: "http://127.0.0.1/", Status: bus.EndpointPaused})
		refused(run(func(c *puller.Config) { c.Key = "wrong" }), 401, "credentials")
		refused(run(func(c *puller.Config) { c.Key = "reader" }), 403, "webhooks:pull")
		refused(run(func(c *puller.Config) { c.URL = strings.Replace(c.URL, w.ep.ID, pushed.ID, 1) }), 400, "not one to pull from")
		w.intercept("", answer(308, ""))
		refused(run(func(*puller.Config) {}), 308, "redirects are not followed")

		w.intercept("ack", answer(401, `{"error": {"message": "revoked\u001b[2J"}}`))
		w.bus.Send(rig.Note{})
		refused(run(func(*puller.Config) {}), 401, "revoked [2J")
		time.AfterFunc(time.Second, func() { w.bus.Check(w.bus.DeleteEndpoint(t.Context(), rig.Tenant, w.ep.ID)) })
		refused(run(func(*puller.Config) {}), 404, w.ep.ID)

		for field, change := range map[string]func(*puller.Config){
			"URL":         func(c *puller.Config) { c.URL = w.ep.ID },
			"Key":         func(c *puller.Config) { c.Key = "two\nlines" },
			"Handler":     func(c *puller.Config) { c.Handler = nil },
			"Path":        func(c *puller.Config) { c.Path = "/#%zz" },
			"Concurrency": func(c *puller.Config) { c.Concurrency = -1 },
			"Lease":       func(c *puller.Config) { c.Lease = 60 },
		} {
			same(t, "an error that names "+field, strings.Contains(fmt.Sprint(run(change)), "Config."+field), true)
		}
	})
}

func TestAnAcknowledgementIsRetriedWhileItsLeaseLasts(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		w.start(nil)
		w.intercept("ack", hangUp)
		first := w.bus.Send(rig.Note{})
		pass(30 * time.Second)
		w.proxy.Store(nil)
		pass(time.Minute)
		same(t, "handled", w.handled.all(), []string{first})
		same(t, "acknowledged", w.succeeded(), 1)

		w.intercept("", hangUp) // The pull that is waiting gets through.
		second := w.bus.Send(rig.Note{})
		pass(2 * time.Minute)
		same(t, "warnings", w.log.count("not acknowledged within their lease"), 1)
		w.proxy.Store(nil)
		pass(15 * time.Second)
		same(t, "handled", w.handled.all(), []string{first, second, second})
		same(t, "acknowledged", w.succeeded(), 2)
	})
}

func TestLongFailuresAreAcknowledgedInRequestsThatAProxyTakes(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		const n = 400
		w.config.Concurrency = n
		w.bus.SendNotes(rig.Tenant, n)
		pass(time.Second)
		w.intercept("ack", func(rw http.ResponseWriter, r *http.Request) {
			time.Sleep(100 * time.Millisecond)
			atMost(t, "an acknowledgement's size", int(r.ContentLength), 1<<20)
			w.api.ServeHTTP(rw, r)
		})
		w.bus.Check(w.start(answer(500, strings.Repeat("<", 1000)))())
		for _, d := range w.bus.List(bus.DeliveryQuery{}) {
			same(t, "attempts", len(d.Attempts), 1)
		}
	})
}

func TestStoppingFinishesWhatHasBegun(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		w.config.Concurrency = 2
		w.bus.SendNotes(rig.Tenant, 5)
		slow := func(_ http.ResponseWriter, r *http.Request) {
			time.Sleep(20 * time.Second)
			same(t, "the request's context is alive", r.Context().Err() == nil, true)
		}
		w.bus.Check(w.start(slow)())
		same(t, "handled and acknowledged", []int{len(w.handled.all()), w.succeeded()}, []int{2, 2})

		w.intercept("ack", answer(502, ""))
		began := time.Now()
		same(t, "the error says that they come again", strings.Contains(fmt.Sprint(w.start(slow)()), "offered again"), true)
		atMost(t, "the time to stop", time.Since(began), 31*time.Second)
	})
}

func TestAnIdlePullerWaitsAsLongAsItCan(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		w.config.Client.Timeout = 10 * time.Second
		w.start(nil)
		pass(time.Minute)
		atMost(t, "pulls in a minute", w.routes.count("pull"), 14)
		same(t, "the news", w.news.all(), []string{"connected"})

		w.intercept("pull", answer(200, `{"deliveries": []}`))
		pass(time.Minute)
		atMost(t, "pulls of a server that never waits", w.routes.count("pull"), 14+4*60)
	})
}

func TestPullsShrinkToFitASlowNetworkAndGrowBack(t *testing.T) {
	for name, lease := range map[string]time.Duration{"late": 10 * time.Second, "timed out": 2 * time.Minute} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(t *testing.T, w *world) {
				const n = 40
				w.config.Lease, w.config.OnLate = lease, func() { w.news.add("late") }
				w.intercept("pull", func(rw http.ResponseWriter, r *http.Request) {
					whole := httptest.NewRecorder()
					w.api.ServeHTTP(whole, r)
					for part := range strings.SplitAfterSeq(whole.Body.String(), `"receipt"`) {
						fmt.Fprint(rw, part)
						if http.NewResponseController(rw).Flush() != nil || !strings.HasSuffix(part, `"receipt"`) {
							return
						}
						select {
						case <-time.After(2 * time.Second):
						case <-r.Context().Done():
						}
					}
				})
				w.bus.SendNotes(rig.Tenant, n)
				pass(time.Second)
				w.start(nil)
				pass(6 * time.Minute)
				same(t, "acknowledged", w.succeeded(), n)
				same(t, "told of lateness", w.news.count("late") > 0, name == "late")

				w.proxy.Store(nil)
				pass(time.Minute)
				w.bus.SetStatus(w.ep, bus.EndpointPaused)
				w.bus.SendNotes(rig.Tenant, 100)
				pass(time.Second)
				before := w.routes.count("pull")
				w.bus.SetStatus(w.ep, bus.EndpointActive)
				pass(5 * time.Second)
				same(t, "acknowledged", w.succeeded(), n+100)
				atMost(t, "pulls on a fast network", w.routes.count("pull")-before, 15)
			})
		})
	}
}
