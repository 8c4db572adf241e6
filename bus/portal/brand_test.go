package portal_test

import (
	"bytes"
	"html"
	"image"
	"image/png"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func svg(inside string) []byte {
	return []byte(`<?xml version="1.0" encoding="ISO-8859-1"?><svg xmlns="http://www.w3.org/2000/svg">` + inside + `</svg>`)
}

func TestABrandIsServedUnderTheSamePolicy(t *testing.T) {
	t.Parallel()
	b := rig.New(t, bus.Config{Store: database(t).Open()})
	policy := newCaller(t, b).get("/endpoints").shows(false, "brand.css", `class="back"`).header.Get("Content-Security-Policy")

	var picture bytes.Buffer
	b.Check(png.Encode(&picture, image.NewGray(image.Rect(0, 0, 1, 1))))
	const styles = `/* see url(https://example.com) */ body { background: url(/paper.png) }`
	for contentType, logo := range map[string][]byte{"image/png": picture.Bytes(), "image/svg+xml": svg("<path/>")} {
		c := callerOf(t, portal.Config{Name: "A<b>", Logo: logo, Stylesheet: []byte(styles), BackURL: "/home?a=1&b=2"}, []*rig.Rig{b})
		page := c.get("/endpoints").shows(true, `href="/home?a=1&amp;b=2">Back to A&lt;b&gt;</a>`)
		same(t, "the policy", page.header.Get("Content-Security-Policy"), policy)

		// The page that asks a visitor to sign in has the brand too.
		linked := func(pattern string) reply {
			return c.with("Authorization", "").get(regexp.MustCompile(pattern).FindString(page.body))
		}
		same(t, "the stylesheet", linked(`/assets/brand\.css[^"]*`).body, styles)
		got := linked(`/assets/logo[^"]*`)
		same(t, "the logo", got.body, string(logo))
		same(t, "its type", got.header.Get("Content-Type"), contentType)
		if contentType == "image/svg+xml" {
			same(t, "its policies", got.header.Values("Content-Security-Policy"), []string{policy, "sandbox"})
		}
	}
}

func TestABadBrandIsRefusedAtTheStart(t *testing.T) {
	t.Parallel()
	b := rig.New(t, bus.Config{Store: database(t).Open()})
	for words, configs := range map[string][]portal.Config{
		"Logo must be the contents": {{Logo: []byte("logo.png")}, {Logo: []byte("<html></html>")}, {Logo: []byte("<svg></svg>")}, {Logo: svg("")[:70]}},
		"Logo has a script":         {{Logo: svg("<script/>")}, {Logo: svg(`<g onload="f()"/>`)}},
		"up to 1 MiB":               {{Logo: make([]byte, 1<<20+1)}, {Stylesheet: make([]byte, 1<<20+1)}},
		"Stylesheet must be CSS":    {{Stylesheet: []byte("static/brand.css")}, {Stylesheet: []byte("a{}\xff")}},
		"policy would block": {
			{Stylesheet: []byte(`@import "https://example.com/a.css";`)}, {Stylesheet: []byte(`a { background: URL( //example.com/a.png) }`)},
			{Stylesheet: []byte(`a { background: url("data:image/png,") }`)}, {Stylesheet: []byte(`@font-face { src: url(/a.woff2) }`)},
		},
		"BackURL must be": {
			{BackURL: "javascript:f()"}, {BackURL: "settings"}, {BackURL: "//example.com"}, {BackURL: "https://me:pw@example.com"}, {BackURL: "https:///a"},
		},
		"OtherModeURL must be": {{OtherModeURL: "../test/"}},
		"BackLabel needs":      {{BackLabel: "Home"}},
	} {
		for i, config := range configs {
			config.Authenticate = believe
			if _, err := portal.New(b.Bus, config); err == nil || !strings.Contains(err.Error(), words) {
				t.Errorf("%s, case %d: got %v", words, i, err)
			}
		}
	}
}

func TestAnApplicationOfItsOwnTypesShowsNothingOfOurs(t *testing.T) {
	t.Parallel()
	config := withVersions(database(t).Open(), toOldNote)
	config.Builtins = []string{}
	h := startHost(t, config)
	// The format "agentaos" and the header User-Agent are something else.
	ours := regexp.MustCompile(`(?i)[^-]\bagents?\b|name="agentId"|usdc|payment|pay_`)
	for _, page := range h.everyPage() {
		same(t, page.request, ours.FindAllString(page.body, -1), nil)
	}

	// An agent that was set from Go can be seen, and is not lost by an edit.
	ep := "/endpoints/" + h.bus.Add(bus.Endpoint{URL: h.rx.URL, Agent: "bot_1"}).ID
	h.get(ep+"/edit").shows(true, `name="agentId" value="bot_1"`)
	h.call("POST "+ep+"/edit", "description=changed&receive=all").is(http.StatusSeeOther)
	h.get("/api" + ep).has(`{"agentId": "bot_1"}`)

	callerOf(t, portal.Config{Agents: new(true)}, []*rig.Rig{h.bus}).get("/endpoints/new").shows(true, `name="agentId"`)
}

func TestTheFormFollowsTheBuiltInTypesWhereTheyAreUsed(t *testing.T) {
	h := newPageHost(t)
	h.get("/endpoints/new").shows(true, `name="agentId"`, html.EscapeString(`{"currency":["USDC"]}`))
	callerOf(t, portal.Config{Agents: new(false)}, []*rig.Rig{h.bus}).get("/endpoints/new").shows(false, `name="agentId"`)
}
