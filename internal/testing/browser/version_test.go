package browser

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// oldNote is a [rig.Note] in 2026-01.
type oldNote struct {
	Number string `json:"number"`
	Text   string `json:"text,omitempty"`
}

func (oldNote) EventType() string { return "test.note" }

func TestCustomerComparesTestsUpgradesAndGoesBack(t *testing.T) {
	t.Parallel()
	down := func(n rig.Note) (oldNote, error) { return oldNote{strconv.Itoa(n.N), n.Text}, nil }
	up := func(old oldNote) (rig.Note, error) {
		n, err := strconv.Atoi(old.Number)
		return rig.Note{N: n, Text: old.Text}, err
	}
	keep := func(e events.PaymentFailed) (events.PaymentFailed, error) { return e, nil }
	s, b := newSite(t,
		events.Version{Name: "2026-01"},
		events.Version{Name: "2026-04", Changes: []events.Change{events.NewChange("reason is now a code, and no longer a sentence.", keep, keep)}},
		events.Version{Name: "2026-07", Changes: []events.Change{events.NewChange("number, a string, is now n, a whole number.", down, up)}},
	), newTab(t)
	ep := s.Add(bus.Endpoint{URL: s.receiver.On("/", nil), Version: "2026-01", Events: []string{"test.*"}, Filter: bus.Filter{"number": {"7"}}})
	send := func(subject string) bus.Delivery {
		return s.AwaitEvent(s.Send(rig.Note{N: 7, Text: "Paid in full"}, bus.Subject(subject)), bus.DeliverySucceeded)
	}
	first := send("note_1")
	send("note_2")
	path := "/endpoints/" + ep.ID

	b.inspect(s.url, page{name: "version-endpoint", path: path, text: "Upgrade available"})
	b.follow("See what changes in 2026-07")
	b.see("#comparison", "note_2")
	b.fill("search", first.EventID)
	b.load(chromedp.KeyEvent(kb.Enter))
	b.see("#comparison", "note_1")
	b.see("#now mark", `"number": "7"`)
	b.see("#then mark", `"n": 7`)

	b.follow("Send a test in 2026-07")
	b.see("#delivery", "Succeeded", "This test is in the version 2026-07", "Payload in 2026-07")
	b.follow("Compare the versions")
	if status := b.follow("Upgrade to 2026-07"); status != http.StatusBadRequest {
		t.Fatalf("an upgrade that the filter would not survive is a %d", status)
	}
	b.excuse("status of 400")
	b.see("[role=alert]", `it reads "number"`)
	b.choose("filter", `{"n": [7]}`)
	b.follow("Upgrade to 2026-07")
	b.see("[role=status]", "moved the endpoint to 2026-07")
	send("note_3")

	b.choose("filter", `{"number": ["7"]}`)
	b.follow("Go back to 2026-01")
	b.see("[role=status]", "moved the endpoint to 2026-01")
	send("note_4")

	var got []string
	for _, r := range s.receiver.Got("/") {
		got = append(got, r.Header.Get("Webhook-Version"))
		if old := strings.Contains(string(r.Body), `"number":`); old != (got[len(got)-1] == "2026-01") {
			t.Errorf("the receiver got %s in %s", r.Body, got[len(got)-1])
		}
	}
	if want := []string{"2026-01", "2026-01", "2026-07", "2026-07", "2026-01"}; !slices.Equal(got, want) {
		t.Errorf("the receiver got the versions %v, want %v", got, want)
	}

	for _, p := range []page{
		{name: "version", path: path + "/version", text: "is now n"},
		{name: "version-event", path: "/events/" + first.EventID, text: "Payload in 2026-01"},
		{name: "version-edit", path: path + "/edit", text: "Compare the versions"},
		{name: "version-catalog", path: "/event-types?version=2026-01", text: "Version 2026-01"},
	} {
		b.inspect(s.url, p)
	}
	b.inspect(s.mountConsole(t), page{name: "version-console", path: "/endpoints", text: "Endpoints on each version"})
}
