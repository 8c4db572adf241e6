package main

import (
	"context"
	"encoding/json"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/webtest"
)

// company is the running program, with a server for its customers' webhooks.
type company struct {
	t             *testing.T
	site, printed string
	receiver      *rig.Receiver
	hooks         string
}

func start(t *testing.T) company {
	c := company{t: t, receiver: rig.NewReceiver(t)}
	plain := httptest.NewServer(c.receiver)
	t.Cleanup(plain.Close)

	ctx, stop := context.WithCancel(context.Background())
	out, done := new(rig.Buffer), make(chan error, 1)
	go func() { done <- run(ctx, "127.0.0.1:0", out) }()
	t.Cleanup(func() {
		stop()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	rig.Eventually(t, "the last link", func() bool { return strings.Contains(out.String(), "risk@") || len(done) > 0 })
	c.hooks, c.printed = plain.URL, out.String()
	c.site = find(t, c.printed, `(http://[^/]+)`)
	return c
}

func find(t *testing.T, text, pattern string) string {
	t.Helper()
	found := regexp.MustCompile(pattern).FindStringSubmatch(text)
	if found == nil {
		t.Fatalf("nothing matches %s in %.2000s", pattern, text)
	}
	return found[1]
}

// visitor is a program with a key, or a browser that has signed in.
type visitor struct {
	company
	client *http.Client
	key    string
}

func (c company) program(tenant, mode string) visitor {
	return visitor{c, http.DefaultClient, find(c.t, c.printed, `@`+tenant+`.*\n.*(`+mode+`_\w+)`)}
}

func (c company) browser(name string) visitor {
	jar, _ := cookiejar.New(nil) // It has no error to give.
	v := visitor{company: c, client: &http.Client{Jar: jar}}
	v.get(find(c.t, c.printed, `@`+name+`.*(/signin\S+)`))
	return v
}

type answer struct {
	t             *testing.T
	request, body string
	status        int
}

// do makes a request such as "GET /test/balance". It may be called from any goroutine.
func (v visitor) do(request, body string) answer {
	method, path, _ := strings.Cut(request, " ")
	r := httptest.NewRequestWithContext(v.t.Context(), method, v.site+path, strings.NewReader(body))
	r.RequestURI = ""
	if v.key != "" {
		r.Header.Set("Authorization", "Bearer "+v.key)
	} else {
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	response, err := v.client.Do(r)
	if err != nil {
		return answer{v.t, request, err.Error(), 0}
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		return answer{v.t, request, err.Error(), 0}
	}
	return answer{v.t, request, string(text), response.StatusCode}
}

func (v visitor) get(path string) answer {
	v.t.Helper()
	return v.do("GET "+path, "").is(http.StatusOK)
}

// press fills in a form of a page, and sends it to the page's path with action added.
func (v visitor) press(page, button, action string, fields map[string]string) answer {
	v.t.Helper()
	form := webtest.Form(v.t, v.get(page).body, button)
	for name, value := range fields {
		form.Set(name, value)
	}
	return v.do("POST "+page+action, form.Encode())
}

// addEndpoint returns the id and the secret of a new one, which leads to a path of the receiver.
func (v visitor) addEndpoint(mode, path string) (id, secret string) {
	v.t.Helper()
	var added struct{ ID, Secret string }
	v.do("POST /"+mode+"/webhooks/api/endpoints", fmt.Sprintf(`{"url": %q}`, v.hooks+path)).is(http.StatusCreated).decode(&added)
	return added.ID, added.Secret
}

func (a answer) is(status int) answer {
	a.t.Helper()
	if a.status != status {
		a.t.Fatalf("%s: got %d, want %d: %.2000s", a.request, a.status, status, a.body)
	}
	return a
}

func (a answer) decode(into any) {
	a.t.Helper()
	if err := json.Unmarshal([]byte(a.body), into); err != nil {
		a.t.Fatalf("%s: %v", a.request, err)
	}
}

func (a answer) has(texts ...string) answer   { a.t.Helper(); return a.check(true, texts) }
func (a answer) lacks(texts ...string) answer { a.t.Helper(); return a.check(false, texts) }

func (a answer) check(want bool, texts []string) answer {
	a.t.Helper()
	for _, text := range texts {
		if strings.Contains(html.UnescapeString(a.body), text) != want {
			a.t.Errorf("%s: has %q is %t, want %t: %.4000s", a.request, text, !want, want, a.body)
		}
	}
	return a
}
