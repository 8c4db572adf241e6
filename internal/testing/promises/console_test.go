package promises

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus/console"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// These are the operators in the samples.
const (
	asker     = "ana@example.com"
	confirmer = "ben@example.com"
)

func TestConsoleShowsItsActions(t *testing.T) {
	eachReopened(t, func(t *testing.T, s *reopened) {
		o := newOperator(t, s.bus, "reader")
		for tenant, phrases := range map[string][]string{
			declined:   {"Pause Done", "Subscriber " + auditor},
			flushed:    {"Send all now Done", "1 of the 1 counted", "Tenant " + flushed, "Confirmed by " + confirmer},
			cancelled:  {"Cancel a delivery Done", "Event " + s.Cases[cancelled][0]},
			backfilled: {"Backfill Not confirmed", "1 delivery would be added", "From 4 Mar 2026, 05:06:07", endpointIn(t, s.bus, backfilled).ID},
		} {
			text := o.read(s.Actions[tenant])
			for _, phrase := range append(phrases, "Asked by "+asker) {
				if !strings.Contains(text, phrase) {
					t.Errorf("the action of %s lacks %q: %s", tenant, phrase, text)
				}
			}
		}
	})
}

func TestCountedActionCanBeConfirmed(t *testing.T) {
	eachReopened(t, func(t *testing.T, s *reopened) {
		o := newOperator(t, s.bus, confirmer)
		o.post("/actions/"+s.Actions[backfilled]+"/confirm", nil)
		o.await(s.Actions[backfilled], "Done")
		s.finish()
		s.checkSent(backfilled, s.Cases[backfilled])
	})
}

// operator is someone who is signed in to a console.
type operator struct {
	t       *testing.T
	console *console.Console
}

func newOperator(t *testing.T, b *rig.Rig, name string) operator {
	t.Helper()
	c, err := console.New(b.Bus, console.Config{
		Logger: slog.New(slog.DiscardHandler),
		Authenticate: func(*http.Request) (console.Operator, error) {
			return console.Operator{Name: name, CanRead: true, CanAct: true}, nil
		},
	})
	check(t, err)
	t.Cleanup(c.Close)
	return operator{t, c}
}

func (o operator) request(method, path string, form url.Values, want int) string {
	o.t.Helper()
	r, w := httptest.NewRequestWithContext(o.t.Context(), method, path, strings.NewReader(form.Encode())), httptest.NewRecorder()
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if o.console.ServeHTTP(w, r); w.Code != want {
		o.t.Fatalf("%s %s: got %d, want %d: %s", method, path, w.Code, want, w.Body)
	}
	return w.Body.String()
}

func (o operator) post(path string, form url.Values) {
	o.t.Helper()
	o.request(http.MethodPost, path, form, http.StatusSeeOther)
}

var tagsAndSpaces = regexp.MustCompile(`(<[^>]*>|\s)+`)

// read returns the text of an action's page.
func (o operator) read(action string) string {
	o.t.Helper()
	return tagsAndSpaces.ReplaceAllString(o.request(http.MethodGet, "/actions/"+action, nil, http.StatusOK), " ")
}

func (o operator) await(action, phrase string) {
	o.t.Helper()
	rig.Eventually(o.t, "the action to read "+phrase, func() bool { return strings.Contains(o.read(action), phrase) })
}
