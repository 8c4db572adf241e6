package browser

import (
	"cmp"
	_ "embed"
	"flag"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/hookbus/hookbus/internal/testing/rig"
)

var screenshots = flag.String("screenshots", "", "save a picture of every page in this `folder`")

//go:embed testdata/faults.js
var findFaults string

// page is a page in one of its states.
type page struct {
	name, path string
	// click, if set, is a control to click once it has loaded.
	click string
	// text is something that it must show.
	text   string
	status int
}

func TestEveryPageFitsItsScreenAndNamesItsControls(t *testing.T) {
	t.Parallel()
	s, b := newSite(t), newTab(t)
	inspect := func(pages ...page) {
		for _, p := range pages {
			b.inspect(s.url, p)
		}
	}
	inspect(
		page{name: "endpoints-empty", path: "/endpoints", text: "No endpoints yet"},
		page{name: "events-empty", path: "/events", text: "No events yet"},
		page{name: "log-empty", path: "/deliveries", text: "No deliveries yet"},
		page{name: "add", path: "/endpoints/new", click: "Advanced", text: "Extra headers"},
		page{name: "catalog", path: "/event-types", text: "JSON Schema"},
		page{name: "not-found", path: "/endpoints/none", text: "Not found", status: http.StatusNotFound},
	)

	h := s.makeHistory(t)
	inspect(
		page{name: "endpoints", path: "/endpoints", text: "Production ledger"},
		page{name: "endpoint", path: "/endpoints/" + h.healthy, text: "Healthy"},
		page{name: "endpoint-failing", path: "/endpoints/" + h.failing + "/secret?period=7d", text: "Every attempt has failed"},
		page{name: "endpoint-paused", path: "/endpoints/" + h.paused, text: "whpk_"},
		page{name: "endpoint-disabled", path: "/endpoints/" + h.disabled, text: "This endpoint is disabled"},
		page{name: "endpoint-unwieldy", path: "/endpoints/" + h.unwieldy, click: "Replay", text: "oldest first"},
		page{name: "backfill", path: "/endpoints/" + h.healthy, click: "Backfill", text: "never had a delivery"},
		page{name: "events", path: "/events", text: "pay_8Hq2LmV4"},
		page{name: "events-none", path: "/events?search=pay_0", text: "No event matches"},
		page{name: "event", path: "/events/" + h.payment, text: "1250.00"},
		page{name: "event-unwanted", path: "/events/" + h.unwanted, text: "no deliveries"},
		page{name: "event-scheduled", path: "/events/" + h.scheduled, text: "is scheduled"},
		page{name: "event-unwieldy", path: "/events/" + h.wordyEvent, text: "400 Bad Request"},
		page{name: "test", path: "/endpoints/" + h.healthy, click: "Send test event", text: "this endpoint alone"},
		page{name: "rotate", path: "/endpoints/" + h.healthy, click: "Rotate", text: "goes on signing"},
		page{name: "edit", path: "/endpoints/" + h.healthy + "/edit", text: "Every payment event"},
		page{name: "verify", path: "/endpoints/" + h.healthy + "/verify", text: "export function verify"},
		page{name: "log", path: "/deliveries?period=30d", text: "2 attempts"},
		page{name: "log-refused", path: "/deliveries?eventId=1", text: `The event ID "1" is not`, status: http.StatusBadRequest},
		page{name: "delivery", path: "/deliveries/" + h.succeeded, text: "502 Bad Gateway"},
		page{name: "delivery-retrying", path: "/deliveries/" + h.retrying, text: "The next attempt is due"},
		page{name: "delivery-failed", path: "/deliveries/" + h.failed, text: "We have stopped trying"},
		page{name: "delivery-held", path: "/deliveries/" + h.held, click: "Cancel delivery", text: "an earlier delivery"},
		page{name: "delivery-cancelled", path: "/deliveries/" + h.cancelled, text: "was cancelled"},
		page{name: "delivery-test", path: "/deliveries/" + h.tested, text: "Pending Test"},
		page{name: "delivery-unwieldy", path: "/deliveries/" + h.wordy, text: "1234567890123456789"},
		page{name: "alerts", path: "/alerts", text: "running low"},
		page{name: "alert", path: "/alerts/" + h.alert, text: "running low"},
		page{name: "alert-preferences", path: "/alerts/preferences", text: "Webhook"},
	)

	s.Check(s.HoldEndpoint(t.Context(), rig.Tenant, h.unwieldy, "Invoice 2041 is unpaid"))
	inspect(
		page{name: "endpoint-held", path: "/endpoints/" + h.unwieldy, text: "Invoice 2041 is unpaid"},
		page{name: "history", path: "/endpoints/history", text: "Secret revealed"},
	)

	s.signedOut.Store(true)
	inspect(page{name: "signed-out", path: "/endpoints", text: "Please sign in", status: http.StatusUnauthorized})
}

// screens run from a laptop to the narrowest phone.
var screens = []struct {
	name          string
	width, height int64
}{{"wide", 1280, 800}, {"tablet", 720, 900}, {"narrow", 390, 800}, {"narrowest", 320, 600}}

func (b *tab) inspect(base string, p page) {
	b.t.Helper()
	run(b, chromedp.EmulateViewport(screens[0].width, screens[0].height))
	if got, want := b.open(base+p.path), cmp.Or(p.status, http.StatusOK); got != want {
		b.t.Fatalf("%s is a %d, want %d", p.name, got, want)
	}
	if p.status != 0 {
		b.excuse(fmt.Sprint("status of ", p.status))
	}
	if p.click != "" {
		b.click(p.click)
	}
	b.see("main", p.text)
	b.look(p.name)
}

// look checks the page as it stands on each screen.
func (b *tab) look(name string) {
	b.t.Helper()
	for _, screen := range screens {
		run(b, chromedp.EmulateViewport(screen.width, screen.height))
		for _, fault := range run(b, chromedp.Evaluate[[]string](findFaults)) {
			b.t.Errorf("%s, %s: %s", name, screen.name, fault)
		}
		if *screenshots != "" && (screen.name == "wide" || screen.name == "narrow") {
			b.photograph(name + "-" + screen.name)
		}
	}
}

func (b *tab) photograph(name string) {
	b.t.Helper()
	for _, scheme := range []string{"dark", "light"} {
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
		})
		const asPNG = 100
		picture := run(b, chromedp.FullScreenshot(asPNG))
		err = cmp.Or(err, os.MkdirAll(*screenshots, 0o755), os.WriteFile(filepath.Join(*screenshots, name+"-"+scheme+".png"), picture, 0o644))
		if err != nil {
			b.t.Fatal(err)
		}
	}
}
