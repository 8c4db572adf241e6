package portal

import (
	"embed"
	"fmt"
	"strings"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

//go:embed templates
var templateFiles embed.FS

func newTemplate[T any](name string) web.Template[T] {
	return web.NewTemplate[T](templateFiles, "templates/shared.html", "templates/"+name+".html")
}

// notices are what a page says after a redirect with ?done=. The query picks one,
// and never supplies the words.
var notices = map[string]string{
	"added":    "The endpoint is ready. Give its secret to your receiver, then send a test event.",
	"saved":    "Your changes are saved.",
	"rotated":  "The endpoint has a new secret. Give it to your receiver.",
	"active":   "The endpoint is active.",
	"deleted":  "The endpoint is deleted. Its deliveries stay in the log.",
	"replayed": "No failed deliveries were found in that period.",
}

// noticed adds to a page the notice that the request asks for.
func noticed(r *web.Request, page *web.Page) *web.Page {
	if page.Notice = notices[r.Param("done")]; r.Param("done") != "replayed" {
		return page
	}
	if n, _ := web.Int("count", r.Param("count")); n == 1 {
		page.Notice = "One delivery is being sent again."
	} else if n > 1 {
		page.Notice = fmt.Sprintf("%d deliveries are being sent again.", n)
	}
	return page
}

// fieldNames respells the members of the API as the forms label them.
var fieldNames = strings.NewReplacer(
	"until is before since", "the period ends before it starts",
	"agentId", "the agent",
	"eventId", "the event ID",
	"rateLimit", "the limit on requests a second",
	"maxConcurrency", "the limit on requests at once",
	"oauth2.tokenUrl: endpoint URL", "token URL",
	"oauth2.tokenUrl", "the token URL",
	"oauth2.clientId", "the client ID",
	"oauth2.clientSecret", "the client secret",
	"oauth2.scopes", "the list of scopes",
	"oauth2.", "the ",
	"keyType is ed25519, which", "you chose a key pair, which",
	"keyType is for a key that is made for you; leave it out", "a key pair is made for you; choose a shared secret",
)

// problemOf is [refusal] in the words of the forms.
func problemOf(err error) *web.Error {
	problem := refusal(err)
	if problem != nil {
		problem.Message = fieldNames.Replace(problem.Message)
	}
	return problem
}

// fieldTime parses what a datetime-local field sends. The pages are all in UTC.
func fieldTime(name, text string) (time.Time, error) {
	for _, layout := range []string{"2006-01-02T15:04", "2006-01-02T15:04:05"} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, nil
		}
	}
	return web.Time(name, text)
}

// badge is a word in a colour.
type badge struct{ Label, Tone string }

// shortURL leaves out what every endpoint's URL starts with, and the middle of a long
// one: endpoints on one host often differ only at the end.
func shortURL(ep bus.Endpoint) string {
	const head, tail = 48, 15
	name := []rune(strings.TrimPrefix(ep.URL, "https://"))
	if len(name) <= head+1+tail {
		return string(name)
	}
	return string(name[:head]) + "…" + string(name[len(name)-tail:])
}
