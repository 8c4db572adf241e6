package portal_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// laterOnce asks for each event's second attempt to come in an hour, and accepts that.
func laterOnce(w http.ResponseWriter, r rig.Request) {
	if r.Try == 1 {
		w.Header().Set("Retry-After", "3600")
		w.WriteHeader(http.StatusServiceUnavailable)
	}
}

// retrying adds an endpoint with n deliveries that wait for a retry.
func (h host) retrying(n int) (ep bus.Endpoint, waiting []bus.Delivery) {
	ep = h.bus.Add(bus.Endpoint{URL: h.rx.On("/hook", laterOnce)})
	for _, id := range h.bus.SendNotes(rig.Tenant, n) {
		waiting = append(waiting, h.bus.AwaitAttempts(id, 1))
	}
	return ep, waiting
}

// count returns the count with which a job answers.
func (c caller) count(job string, ep bus.Endpoint, body string) string {
	c.t.Helper()
	return c.call("POST /api/endpoints/"+ep.ID+"/"+job, body).is(http.StatusAccepted).raw("count")
}

// follow sends a form, and returns the page that it leads to.
func (c caller) follow(path, form string) reply {
	c.t.Helper()
	return c.goOn(c.call("POST "+path, form))
}

// goOn returns the page that a redirect leads to.
func (c caller) goOn(redirect reply) reply {
	c.t.Helper()
	_, target, _ := strings.Cut(redirect.request, " ")
	path, _, _ := strings.Cut(target, "?")
	next, err := url.Parse(redirect.is(http.StatusSeeOther).header.Get("Location"))
	if err != nil {
		c.t.Fatal(err)
	}
	return c.get((&url.URL{Path: path}).ResolveReference(next).String())
}

func TestFlushingTwiceSendsOnce(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		ep, _ := h.retrying(3)
		h.bus.SetStatus(ep, bus.EndpointPaused)
		same(t, "in another period", h.count("flush", ep, `{"until": "2020-01-01T00:00:00Z"}`), "0")
		same(t, "the counts", []string{h.count("flush", ep, ""), h.count("flush", ep, "")}, []string{"3", "0"})
		h.bus.SetStatus(ep, bus.EndpointActive)
		h.bus.Settle()
		same(t, "the requests", len(h.rx.Got("/hook")), 6)
	})
}

func TestABackfillSendsWhatTheTenantMaySeeOnceAndInOrder(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		want := h.bus.SendNotes(rig.Tenant, 3, bus.OrderingKey("k"))
		h.bus.SendNotes(otherTenant, 1)
		h.bus.Send(rig.Note{}, bus.SubscribersOnly())
		h.bus.Send(rig.Note{}, bus.ReceivedFrom("psp"))
		h.bus.Settle()
		ep := h.bus.Add(bus.Endpoint{URL: h.rx.On("/hook", nil)})
		same(t, "in another period", h.count("backfill", ep, `{"since": "2200-01-01T00:00:00Z"}`), "0")
		same(t, "the counts", []string{h.count("backfill", ep, ""), h.count("backfill", ep, "")}, []string{"3", "0"})
		h.bus.Settle()
		same(t, "the webhooks", h.rx.IDs("/hook"), want)
	})
}

func TestCancellingFreesTheKeyAndComesTooLateForWhatHasEnded(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		ep := h.bus.Add(bus.Endpoint{URL: h.rx.On("/hook", func(w http.ResponseWriter, r rig.Request) {
			if r.Note().N == 0 {
				laterOnce(w, r)
			}
		})})
		ids := h.bus.SendNotes(rig.Tenant, 2, bus.OrderingKey("k"))
		first, held := h.bus.AwaitAttempts(ids[0], 1), h.bus.AwaitEvent(ids[1], bus.DeliveryPending)
		same(t, "the blocker", h.get("/api/deliveries/"+held.ID).text("blockedBy"), first.ID)
		for _, path := range []string{"/deliveries/" + held.ID, "/events/" + held.EventID} {
			h.get(path).shows(true, `deliveries/`+first.ID+`">an earlier delivery`)
		}

		for range 2 {
			same(t, "the id", h.call("POST /api/deliveries/"+first.ID+"/cancel", "").is(http.StatusOK).text("id"), first.ID)
		}
		h.get("/api/deliveries/" + first.ID).has(`{"status": "failed", "cancelled": true, "reason": "the delivery was cancelled"}`)
		h.bus.AwaitEvent(held.EventID, bus.DeliverySucceeded)
		same(t, "what a replay finds", h.count("replay", ep, ""), "0")
		h.call("POST /api/deliveries/"+held.ID+"/cancel", "").refuses(http.StatusConflict, "CONFLICT", "already ended")
		h.call("POST /deliveries/"+held.ID+"/cancel", "").is(http.StatusConflict).shows(true, "already ended", ">Succeeded<")
	})
}

func TestAReplayGoesByWhenItWasPublishedOrWhenItFailed(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		ep, d := h.deliver(bus.Endpoint{URL: h.rx.On("/", rig.Status(500))}, bus.DeliveryFailed)
		h.bus.SetStatus(ep, bus.EndpointPaused)
		// The retries have put its failure after this, and its event is from before.
		between := d.Attempts[1].At.Format(time.RFC3339Nano)
		for _, member := range []string{"since", "failedUntil"} {
			same(t, member, h.count("replay", ep, fmt.Sprintf(`{%q: %q}`, member, between)), "0")
		}
		for body, words := range map[string]string{
			`{"failedSince": "today"}`: "failedSince",
			`{"failedUntil": "today"}`: "failedUntil",
			`{"failedSince": "2020-01-01T00:00:00Z", "until": "2200-01-01T00:00:00Z"}`:       "give one period",
			`{"failedSince": "2021-01-01T00:00:00Z", "failedUntil": "2020-01-01T00:00:00Z"}`: "failedUntil is before failedSince",
		} {
			h.call("POST /api/endpoints/"+ep.ID+"/replay", body).invalid(words)
		}
		same(t, "failedSince", h.count("replay", ep, fmt.Sprintf(`{"failedSince": %q, "since": null}`, between)), "1")
	})
}

func TestThePagesShortcutsGoByWhenADeliveryFailed(t *testing.T) {
	h := newPageHost(t)
	ep, _ := h.deliver(bus.Endpoint{URL: h.rx.On("/", rig.Status(500))}, bus.DeliveryFailed)
	h.bus.SetStatus(ep, bus.EndpointPaused)
	h.exec(`UPDATE hookbus_deliveries SET updated_at = $1`, record.TimeOf(time.Now().Add(-2*time.Hour)))
	h.follow("/endpoints/"+ep.ID+"/replay", "since=1h").shows(true, "No failed deliveries").shows(false, "banner good", "still pending")
	h.follow("/endpoints/"+ep.ID+"/replay", "since=24h").shows(true, "You replayed one delivery. The endpoint was paused, and gets nothing until it is resumed.")
}

func TestThePageSaysWhatAJobDidAndWhatStillWaits(t *testing.T) {
	h := newPageHost(t)
	h.bus.SendNotes(rig.Tenant, 1)
	h.bus.Settle()
	ep, _ := h.retrying(71)
	here := "/endpoints/" + ep.ID
	same(t, "the list has the count", strings.Contains(readable(h.get("/endpoints").body), "71 pending"), true)
	h.get(here).shows(true, "71 deliveries are pending")
	h.follow(here+"/replay", "").shows(true, "No failed deliveries", "leaves alone what is still pending").shows(false, "banner good")
	h.follow(here+"/flush", "").shows(true, "You made 71 deliveries due at once.")
	h.bus.Settle()
	h.follow(here+"/flush", "").shows(true, "No delivery was waiting").shows(false, "banner good", " pending")
	h.follow(here+"/backfill", "since=7d").shows(true, "You backfilled one past event.")
	h.follow(here+"/backfill", "").shows(true, "Nothing was sent").shows(false, "banner good")

	h.call("POST "+here+"/backfill", "since=2026-01-02T00:00&until=2026-01-01T00:00").is(http.StatusBadRequest).shows(true, "The period ends before it starts")
	h.bus.SetStatus(ep, bus.EndpointDisabled)
	h.call("POST "+here+"/flush", "").is(http.StatusConflict).shows(true, "because the endpoint is disabled", ">Enable<")
}

func TestAnOlderPageDoesNotSendWhatWasCancelled(t *testing.T) {
	onEachStore(t, func(_ *testing.T, h host) {
		_, waiting := h.retrying(1)
		page := "/deliveries/" + waiting[0].ID
		older := []string{h.get(page).form("Send now"), h.get("/events/" + waiting[0].EventID).form("Send now")}
		h.follow(page+"/cancel", "")
		for _, form := range older {
			h.call("POST "+page+"/retry", form).is(http.StatusConflict).shows(true, "cancelled after you opened this page", ">Cancelled<")
		}
		h.follow(page+"/retry", h.get(page).form("Send now")).shows(true, "You asked for this delivery to be sent now")
	})
}

func TestCancellingAFirstAttemptDoesNotDenyIt(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		answer := make(chan struct{})
		defer close(answer)
		h.bus.Add(bus.Endpoint{URL: h.rx.On("/hook", func(http.ResponseWriter, rig.Request) { <-answer })})
		d := h.bus.AwaitEvent(h.bus.Send(rig.Note{}), bus.DeliveryPending)
		rig.Eventually(t, "the request", func() bool { return len(h.rx.Got("/hook")) == 1 })
		h.follow("/deliveries/"+d.ID+"/cancel", "").shows(true, "No attempt has been recorded").shows(false, "never sent")
	})
}

func TestThreeClicksOnRetrySendOnce(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		ep, waiting := h.retrying(1)
		retry := "/deliveries/" + waiting[0].ID + "/retry"
		const retryNow, sendAgain = "unless=succeeded", ""
		for i, button := range []string{retryNow, sendAgain} {
			h.bus.SetStatus(ep, bus.EndpointPaused)
			for range 3 {
				h.follow(retry, button).shows(true, "The endpoint is paused")
			}
			h.bus.SetStatus(ep, bus.EndpointActive)
			h.bus.Settle()
			h.follow(retry, retryNow).shows(true, ">Succeeded<", "so it was not sent again") // from a page that was left open
			h.bus.Settle()
			same(t, "the requests", len(h.rx.Got("/hook")), 2+i)
		}
	})
}

func TestAnOldSecretsExpiryShowsWhileItSigns(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		ep := h.bus.Add(bus.Endpoint{URL: h.rx.URL})
		here := "/endpoints/" + ep.ID
		h.get(here).shows(false, "The old secret signs too")
		expiry, err := time.Parse(time.RFC3339, h.call("POST /api"+here+"/rotate", `{"graceSeconds": 86400}`).is(http.StatusOK).text("oldSecretExpiresAt"))
		h.bus.Check(err)
		same(t, "the grace", time.Until(expiry).Round(time.Hour), 24*time.Hour)
		h.get(here).shows(true, "The old secret signs too", expiry.Format("2 Jan 2006, 15:04:05"))

		_, err = h.bus.RotateSecret(t.Context(), ep.Tenant, ep.ID, bus.Rotation{Grace: time.Millisecond})
		h.bus.Check(err)
		rig.Eventually(t, "the grace to end", func() bool { return h.get("/api"+here+"/secret").raw("oldSecretExpiresAt") == "null" })
		h.get(here).shows(false, "The old secret signs too")
	})
}

func TestADeliveryThatTheRelayHasYetToQueueIsNotShownAsBlocked(t *testing.T) {
	t.Parallel()
	db := database(t)
	b := rig.New(t, bus.Config{Store: db.Open()})
	ep := b.Add(bus.Endpoint{URL: "https://a.localhost/"})
	id, err := b.SendTest(t.Context(), rig.Tenant, ep.ID, "payment.confirmed")
	b.Check(err)
	newCaller(t, b).get("/deliveries/"+id).is(http.StatusOK).shows(false, "must arrive first")
}
