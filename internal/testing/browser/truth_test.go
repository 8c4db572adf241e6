package browser

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// scene is a tab on a site, with an endpoint of its own.
type scene struct {
	*tab
	site *site
	ep   bus.Endpoint
	// url is that of the endpoint's page.
	url string
}

func (s scene) stored() bus.Endpoint {
	ep, err := s.site.Endpoint(s.t.Context(), s.ep.Tenant, s.ep.ID)
	s.site.Check(err)
	return ep
}

// holds checks that an expression is true in the page.
func (s scene) holds(expression string) {
	s.t.Helper()
	if !run(s.tab, chromedp.Evaluate[bool](expression)) {
		s.t.Errorf("in the page, this is not so: %s", expression)
	}
}

// refused presses a button whose form is refused, and checks which field then has the focus.
func (s scene) refused(button string, status int, field string) {
	s.t.Helper()
	if got := s.follow(button); got != status {
		s.t.Fatalf("%s led to a %d, want %d", button, got, status)
	}
	s.excuse("status of 4")
	run(s.tab, chromedp.WaitVisible(chromedp.CSS("[aria-invalid]:focus[name="+field+"]")))
}

// refresh has the page update itself without waiting, until it shows a text.
func (s scene) refresh(selector, text string) {
	s.t.Helper()
	rig.Eventually(s.t, text+" in "+selector, func() bool {
		if strings.Contains(s.text(selector), text) {
			return true
		}
		run(s.tab, chromedp.Evaluate[bool](`document.dispatchEvent(new Event("visibilitychange"))`))
		return false
	})
}

func TestPagesTellTheTruth(t *testing.T) {
	t.Parallel()
	site, b := newSite(t), newTab(t)
	for _, kind := range []struct {
		name string
		test func(scene)
	}{
		{"an older page undoes nothing", anOlderPageUndoesNothing},
		{"a second click does not act", aSecondClickDoesNotAct},
		{"a secret is not damaged unwarned", aSecretIsNotDamagedUnwarned},
		{"a notice shows once", aNoticeShowsOnce},
		{"refused input is kept", refusedInputIsKept},
		{"a search finds why an event never came", aSearchFindsWhyAnEventNeverCame},
		{"a page keeps current or says why not", aPageKeepsCurrent},
	} {
		t.Run(kind.name, func(t *testing.T) {
			ep := site.Add(bus.Endpoint{URL: site.receiver.URL, Policy: once, OAuth2: bus.EndpointOAuth2{
				TokenURL: site.receiver.On("/token", rig.Status(http.StatusUnauthorized)), ClientID: "id", ClientSecret: "stored",
			}})
			b.t = t
			run(b, chromedp.EmulateViewport(screens[0].width, screens[0].height))
			kind.test(scene{b, site, ep, site.url + "/endpoints/" + ep.ID})
		})
	}
	b.t = t
}

func anOlderPageUndoesNothing(s scene) {
	s.open(s.url + "/edit")
	s.site.Edit(s.ep, func(ep *bus.Endpoint) { ep.URL, ep.Description, ep.Headers["X-New"] = s.ep.URL+"/new", "Theirs", "1" })
	s.fill("description", "Mine")
	s.refused("Save changes", http.StatusConflict, "description")
	s.see("#fault", "the description was changed to “Theirs”")
	s.look("conflict")
	s.follow("Save changes")
	if ep := s.stored(); ep.Description != "Mine" || ep.URL != s.ep.URL+"/new" || len(ep.Headers) != 1 {
		s.t.Errorf("the endpoint is %+v, want my description with their URL and header", ep)
	}
}

func aSecondClickDoesNotAct(s scene) {
	const middleOfButton = `(({ x, y, width, height }) => [x + width / 2, y + height / 2])(document.querySelector("button[name=status]").getBoundingClientRect())`
	const watch = `addEventListener("submit", (event) => { window.sent = true; event.preventDefault(); }), true`
	s.open(s.url)
	// As on a slow link, the form has arrived once already.
	s.holds(`(() => { const form = document.querySelector("#rotate"), request = new XMLHttpRequest();
		request.open("POST", form.action, false); request.send(new URLSearchParams(new FormData(form))); return request.status === 200; })()`)
	secret, err := s.site.RevealSecret(s.t.Context(), s.ep.Tenant, s.ep.ID)
	s.site.Check(err)
	s.click("Rotate")
	s.follow("Rotate the secret")
	s.see("main", "The endpoint has a new secret", secret)

	s.holds(watch)
	at := run(s.tab, chromedp.Evaluate[[]float64](middleOfButton))
	run(s.tab, chromedp.MouseClickXY(at[0], at[1], chromedp.ClickCount(2)))
	s.click("Backfill")
	run(s.tab, chromedp.MouseClickXY(at[0], at[1]))
	s.holds(`!window.sent && document.querySelector("#backfill").matches(":popover-open")`)
}

func aSecretIsNotDamagedUnwarned(s scene) {
	_, err := s.site.RotateSecret(s.t.Context(), s.ep.Tenant, s.ep.ID, bus.Rotation{Grace: time.Hour})
	s.site.Check(err)
	s.open(s.url)
	s.click("Rotate")
	s.see("#rotate", "Rotating again stops it at once")
	s.holds(`!document.querySelector("#rotate").checkValidity()`)
	s.look("rotate-again")

	s.open(s.url + "/edit")
	s.choose("format", "conto")
	s.fill("clientSecret", "new")
	s.refused("Save changes", http.StatusConflict, "format")
	s.holds(`document.querySelector("[name=clientSecret]").value === "new"`)
	s.look("warning")
	run(s.tab, chromedp.Click(chromedp.CSS("[name=_warned]")))
	s.follow("Save changes")
	s.holds(`document.querySelector("#notice") !== null && !document.body.innerText.includes("signs too")`)
}

func aNoticeShowsOnce(s scene) {
	const none = `document.querySelector("[role=status]") === null`
	s.open(s.url)
	s.follow("Pause")
	s.see("#notice", "You paused the endpoint.")
	s.follow("Resume")
	s.holds(`history.back(), true`)
	rig.Eventually(s.t, "the earlier page, without its notice", func() bool {
		back, _ := try(s.tab, chromedp.Evaluate[bool](`document.readyState === "complete" && `+none))
		return back
	})
	s.refresh("h1", "Idle")
}

func refusedInputIsKept(s scene) {
	s.site.Send(rig.Note{})
	s.site.Await(bus.DeliveryQuery{EndpointID: s.ep.ID}, 1)
	s.open(s.url)
	s.click("Backfill")
	for name, value := range map[string]string{"since": "2026-01-02T00:00", "until": "2026-01-01T00:00"} {
		run(s.tab, chromedp.SetValue(chromedp.CSS("#backfill input[name="+name+"]"), value))
	}
	s.refused("Backfill the period", http.StatusBadRequest, "until")
	s.see(":popover-open", "The period ends before it starts")
	s.holds(`document.querySelector("#backfill input[name=since]").value === "2026-01-02T00:00"`)
	s.look("refused-dialog")
	s.click("Cancel")
	if status := s.follow("7 days"); status != http.StatusOK {
		s.t.Errorf("the chart's link led to a %d", status)
	}

	s.open(s.site.url + "/endpoints/new")
	s.fill("url", s.ep.URL)
	s.click("Advanced")
	s.fill("filter", "{oops")
	s.click("Advanced")
	s.refused("Add endpoint", http.StatusBadRequest, "filter")
	s.holds(`document.activeElement.value === "{oops"`)
	s.look("refused-field")
}

func aSearchFindsWhyAnEventNeverCame(s scene) {
	s.site.Edit(s.ep, func(ep *bus.Endpoint) { ep.Filter = bus.Filter{"data.n": {7}} })
	other := s.site.Add(bus.Endpoint{URL: s.site.receiver.On("/other", nil)})
	event := s.site.Send(rig.Note{N: 7}, bus.Subject("pay_123"))
	s.site.Await(bus.DeliveryQuery{EndpointID: other.ID}, 1)
	s.open(s.site.url + "/deliveries")
	s.fill("search", " pay_123 ")
	s.follow("Filter")
	s.see("tbody", "pay_123")
	s.open(s.site.url + "/events/" + event)
	s.see("#absences", `Its filter wants "data.n" to be 7`, `did you mean "n"?`)
	s.look("event-absences")
}

func aPageKeepsCurrent(s scene) {
	s.open(s.url)
	s.site.Send(rig.Note{})
	s.refresh("#endpoint", "It has lost 1 delivery")

	s.site.signedOut.Store(true)
	s.refresh("#stale", "Your sign-in has expired")
	s.look("stale")
	s.site.signedOut.Store(false)
	s.site.SetStatus(s.ep, bus.EndpointPaused)
	s.refresh("h1", "Paused")
	s.holds(`document.querySelector("#stale").textContent === ""`)
	s.excuse("status of 401")
}
