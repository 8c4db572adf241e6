package web

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"testing/fstest"
)

// newPageSite has a page beneath the tab "notes", and a tab that its visitor cannot see.
func newPageSite(t *testing.T, brand Brand, content string, adjust func(*Page)) http.Handler {
	t.Helper()
	note := NewTemplate[string](fstest.MapFS{"note.html": {Data: []byte(`{{define "content"}}` + content + `{{end}}`)}}, "note.html")
	section := NewSection([]Tab{{"Notes", "notes", WebhooksRead}, {"Alerts", "alerts", AlertsRead}},
		Route{Pattern: "GET /notes/{id}", Scope: WebhooksRead, Handle: func(r *Request) (Response, error) {
			page := note.Page("A note", r.PathValue("id"))
			if adjust != nil {
				adjust(page)
			}
			return page, nil
		}})
	h, err := NewSite(Config{Logger: slog.New(slog.DiscardHandler), Authenticate: func(r *http.Request) (Principal, error) {
		if strings.Contains(r.URL.Path, "assets") {
			t.Error("an asset asked for credentials")
		}
		return Principal{Tenant: "org_1", Scopes: []Scope{WebhooksRead}}, nil
	}}, brand, section)
	if err != nil {
		t.Fatal(err)
	}
	return http.StripPrefix("/a/prefix", h)
}

func fetchPage(t *testing.T, h http.Handler, target string, status int, wants ...string) *httptest.ResponseRecorder {
	t.Helper()
	w := httptest.NewRecorder()
	h.ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), http.MethodGet, target, nil))
	if w.Code != status {
		t.Errorf("%s is a %d, want %d", target, w.Code, status)
	}
	for _, want := range wants {
		if !strings.Contains(w.Body.String(), want) {
			t.Errorf("%s does not have %s:\n%.2000s", target, want, w.Body)
		}
	}
	return w
}

func TestLayoutShowsTheBrandAndOnlyTheVisitorsTabs(t *testing.T) {
	h := newPageSite(t, Brand{Name: "A & B", HomeURL: "https://app.example.com/"}, `<p>{{.Data}}</p>`, nil)
	w := fetchPage(t, h, "/a/prefix/notes/%3Cb%3E%2F", http.StatusOK,
		"<title>A note · A &amp; B</title>", `href="https://app.example.com/"`, `<a href="../notes" aria-current="page">Notes</a>`, "<p>&lt;b&gt;/</p>")
	if strings.Contains(w.Body.String(), "Alerts") {
		t.Error("the page has a tab whose scope the visitor lacks")
	}
}

func TestProblemSetsThePagesStatus(t *testing.T) {
	h := newPageSite(t, Brand{}, "the form", func(p *Page) { p.Problem = &Error{Code: Conflict, Message: "it is disabled"} })
	fetchPage(t, h, "/a/prefix/notes/1", http.StatusConflict, `role="alert" autofocus="">It is disabled.<`, "the form")
}

func TestPageThatFailsMidwayIsNotSentInPart(t *testing.T) {
	w := fetchPage(t, newPageSite(t, Brand{}, "first half {{.Data.Missing}}", nil), "/a/prefix/notes/1", http.StatusInternalServerError, "That did not work")
	if strings.Contains(w.Body.String(), "first half") {
		t.Errorf("the answer is\n%s", w.Body)
	}
}

func TestAssetsAreCachedOnlyUnderTheURLOfTheirContent(t *testing.T) {
	page := &url.URL{Path: "/a/prefix/notes/1"}
	seen := make(map[string]bool)
	for _, accent := range []string{"#0a7d55", "#b00020"} {
		h := newPageSite(t, Brand{Color: accent}, "", nil)
		link := regexp.MustCompile(`rel="stylesheet" href="(.+?)"`).FindStringSubmatch(fetchPage(t, h, page.Path, http.StatusOK).Body.String())[1]
		sheet, err := page.Parse(link)
		if err != nil || seen[link] {
			t.Fatalf("the styles for %s are at %s (error: %v)", accent, link, err)
		}
		seen[link] = true
		for target, want := range map[string]string{sheet.String(): "max-age=31536000, immutable", sheet.Path + "?v=old": "no-store"} {
			if got := fetchPage(t, h, target, http.StatusOK, "--accent: "+accent).Header().Get("Cache-Control"); got != want {
				t.Errorf("%s has the Cache-Control %q, want %q", target, got, want)
			}
		}
	}
}
