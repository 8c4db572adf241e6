package egress

import (
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"
)

// targets maps what is pasted after the host to what must be sent.
var targets = map[string]string{
	"/h?city=Bogotá":            "/h?city=Bogot%C3%A1",
	"/h?city=Bogot%C3%A1":       "/h?city=Bogot%C3%A1",
	"/año/🎉?🎉":                  "/a%C3%B1o/%F0%9F%8E%89?%F0%9F%8E%89",
	"/a%2Fb/é":                  "/a%2Fb/%C3%A9",
	"/my hook?name=Ana María":   "/my%20hook?name=Ana%20Mar%C3%ADa",
	"/100%/%zz?off=5%&a=%4":     "/100%25/%25zz?off=5%25&a=%254",
	`/{id}|^[0]?q={"a":[1]}<\>`: "/%7Bid%7D%7C%5E%5B0%5D?q=%7B%22a%22:%5B1%5D%7D%3C%5C%3E",
	"/h?a=b#top 100% é":         "/h?a=b",
	"/h#a?b":                    "/h",
	"?a=é":                      "/?a=%C3%A9",
	"/h?":                       "/h?",
	"//a;v=1/~b:c@d?sig=a%2bb+c/d==&e=(f)*!$,'?": "//a;v=1/~b:c@d?sig=a%2bb+c/d==&e=(f)*!$,'?",
}

func TestTargetIsValidAndMeansWhatWasPasted(t *testing.T) {
	eachProtocol(t, func(t *testing.T, protocol string) {
		e := newEndpoint(t, protocol, func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, r.RequestURI) })
		for pasted, want := range targets {
			if got := postWithin(t, e.client, Tidy(e.URL+pasted), time.Minute); string(got.Body) != want {
				t.Errorf("%s: got %q, %v; want %q", pasted, got.Body, got.Err, want)
			}
		}
	})
	t.Run("Node", func(t *testing.T) {
		s := startNode(t)
		for pasted, want := range targets {
			if got := s.post(t, Identity{}, pasted, 2).Target; got != want {
				t.Errorf("%s: got %q, want %q", pasted, got, want)
			}
		}
	})
}

func TestInternationalNameIsSentInItsASCIIForm(t *testing.T) {
	for pasted, want := range map[string]string{
		"https://España.example:8443/ñ": "https://xn--espaa-rta.example:8443/ñ",
		"https://straße.example":        "https://xn--strae-oqa.example",
		"https://my_host。café.example?": "https://my_host.xn--caf-dma.example?",
	} {
		if got := Tidy(pasted); got != want {
			t.Errorf("%s: got %s, want %s", pasted, got, want)
		}
	}
}

func TestTidyingGetsNothingPastTheGuard(t *testing.T) {
	c := New(Config{})
	for _, origins := range refusedOrigins {
		for _, origin := range origins {
			mendable := origin == "https://hooks.example/%zz" || origin == "https://hooks.example?a b"
			if err := c.CheckURL(Tidy(origin)); err == nil && !mendable {
				t.Errorf("%q was accepted as %q", origin, Tidy(origin))
			}
		}
	}
	for _, pasted := range []string{"https://a.example／b.example", "https://a.example＃.b.example", "https://a.example：８", "https://é@a.example", "https://a b.example"} {
		if err := c.CheckURL(Tidy(pasted)); err == nil {
			t.Errorf("%q was accepted as %q", pasted, Tidy(pasted))
		}
	}
}

var validTarget = regexp.MustCompile(`^/([\w.~!$&'()*+,;=:@/?-]|%[[:xdigit:]]{2})*$`)

func FuzzTarget(f *testing.F) {
	for pasted := range targets {
		f.Add(pasted)
	}
	g := newGuard(false, nil)
	f.Fuzz(func(t *testing.T, pasted string) {
		raw := "https://hooks.example" + pasted
		if _, err := g.parseURL(raw); err == nil && Tidy(raw) != raw {
			t.Errorf("%q is acceptable, and became %q", raw, Tidy(raw))
		}
		sent, err := g.parseURL(Tidy(raw))
		if err != nil {
			return
		}
		if !validTarget.MatchString(sent.RequestURI()) {
			t.Errorf("%q is sent as %q", raw, sent.RequestURI())
		}
		given, err := url.Parse(raw)
		if err != nil {
			return
		}
		if got := must(url.PathUnescape(sent.EscapedPath())); got != given.Path {
			t.Errorf("%q is sent to the path %q", raw, got)
		}
		if want, err := url.QueryUnescape(given.RawQuery); err == nil && must(url.QueryUnescape(sent.RawQuery)) != want ||
			strings.Count(sent.RawQuery, "&") != strings.Count(given.RawQuery, "&") {
			t.Errorf("%q is sent with the query %q", raw, sent.RawQuery)
		}
	})
}
