package portal

import (
	"cmp"
	"embed"
	"net/url"
	"strings"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

//go:embed templates
var templateFiles embed.FS

func newTemplate[T any](names ...string) web.Template[T] {
	files := []string{"templates/shared.html"}
	for _, name := range names {
		files = append(files, "templates/"+name+".html")
	}
	return web.NewTemplate[T](templateFiles, files...)
}

// notices are what a page says after a redirect with ?done=. The query picks one,
// and never supplies the words.
var notices = map[string]string{
	"added":   "The endpoint is ready. Give its secret to your receiver, then send a test event.",
	"saved":   "Your changes are saved.",
	"rotated": "The endpoint has a new secret. Give it to your receiver.",
	"active":  "The endpoint is active.",
	"deleted": "The endpoint is deleted. Its deliveries stay in the log.",
}

// noticed adds to a page the notice that the request asks for.
func noticed(r *web.Request, page *web.Page) *web.Page {
	page.Notice = notices[r.Param("done")]
	return page
}

// A submitter acts on a form, and says where to go next.
type submitter func(*web.Request, url.Values) (web.Redirect, error)

// onForm handles one of the forms on a page, and shows that page again if the form is refused.
func onForm(submit submitter, show func(*web.Request, url.Values) (*web.Page, error)) web.Handler {
	return func(r *web.Request) (web.Response, error) {
		form, err := r.ReadForm()
		if err != nil {
			return nil, err
		}
		next, err := submit(r, form)
		if err == nil {
			return next, nil
		}
		problem := problemOf(err)
		if problem == nil || !r.Principal.Can(ScopeRead) {
			return nil, err
		}
		page, err := show(r, form)
		if err != nil {
			return nil, err
		}
		page.Problem = problem
		return page, nil
	}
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

// badge is a word in a colour.
type badge struct{ Label, Tone string }

// endpointName leaves out what every endpoint's URL starts with, and the middle of a long
// one: endpoints on one host often differ only at the end.
func endpointName(ep bus.Endpoint) string {
	if ep.Pull {
		return web.PullName(ep.ID)
	}
	const head, tail = 48, 15
	name := []rune(cmp.Or(strings.TrimPrefix(ep.URL, "https://"), ep.ID))
	if len(name) <= head+1+tail {
		return string(name)
	}
	return string(name[:head]) + "…" + string(name[len(name)-tail:])
}
