package browser

import (
	"net/http/httptest"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
)

// The tab fails the test on anything that the content security policy blocks.
func TestABrandShowsInTestModeOnEveryScreen(t *testing.T) {
	t.Parallel()
	s := &site{Rig: rig.New(t, bus.Config{Store: storetest.SQLite(t).Open(outbox.TestMode()), Builtins: []string{}})}
	h, err := portal.New(s.Bus, portal.Config{
		Name: "Bazaar", Color: "#b4451f", Authenticate: s.authenticate, BackURL: "/settings", BackLabel: "Back to your shop’s settings", OtherModeURL: "/live/",
		// Drawing programs write a style element, which the policy must not strip from an image.
		Logo:       []byte(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 60 20"><style>rect { fill: #b4451f }</style><rect width="60" height="20"/></svg>`),
		Stylesheet: []byte(`:root { --font: Georgia, serif; --radius: 2px; --logo-height: 30px; }`),
	})
	s.Check(err)
	server := httptest.NewServer(h)
	t.Cleanup(server.Close)

	b := newTab(t)
	b.inspect(server.URL, page{name: "branded", path: "/endpoints/new", click: "Advanced", text: "Extra headers"})
	b.see("header", "Test mode", "Switch to live mode", "Back to your shop")
	got := run(b, chromedp.Evaluate[string](`{
		const logo = document.querySelector(".brand img"), canvas = document.createElement("canvas").getContext("2d");
		canvas.drawImage(logo, 0, 0, 9, 9);
		[logo.width, logo.height, canvas.getImageData(4, 4, 1, 1).data, getComputedStyle(document.body).fontFamily].join(" ");
	}`))
	if want := "90 30 180,69,31,255 Georgia, serif"; got != want {
		t.Errorf("the logo's size and colour, and the font, are %q, want %q", got, want)
	}
}
