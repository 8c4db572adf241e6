package alerts

import (
	"cmp"
	"embed"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/events"
)

//go:embed templates
var templates embed.FS

// inWords spells a name such as POLICY_VIOLATION for people.
func inWords[T ~string](name T) string {
	if name == "" {
		return ""
	}
	return string(name[:1]) + strings.ToLower(strings.ReplaceAll(string(name[1:]), "_", " "))
}

// option is one entry of a menu, or one of a set of checkboxes.
type option struct {
	Value, Label string
	Chosen       bool
}

func optionsOf[T ~string](all []T, chosen ...T) []option {
	options := make([]option, len(all))
	for i, v := range all {
		options[i] = option{Value: string(v), Label: inWords(v), Chosen: slices.Contains(chosen, v)}
	}
	return options
}

// badge is a word, with the class that colours it.
type badge struct{ Label, Tone string }

// alertView is an alert as the pages show it.
type alertView struct {
	events.Alert
	SeverityBadge, StatusBadge badge
	TypeLabel, AgentLabel      string
	Open                       bool
}

var (
	severityTones = map[events.Severity]string{events.SeverityInfo: "idle", events.SeverityWarning: "warn", events.SeverityCritical: "bad"}
	statusTones   = map[events.AlertStatus]string{events.StatusActive: "accent", events.StatusAcknowledged: "idle", events.StatusResolved: "good"}
)

func viewOfAlert(a events.Alert) alertView {
	return alertView{
		Alert: a, TypeLabel: inWords(a.Type), AgentLabel: label(a.Agent), Open: a.Status != events.StatusResolved,
		SeverityBadge: badge{inWords(a.Severity), severityTones[a.Severity]},
		StatusBadge:   badge{inWords(a.Status), statusTones[a.Status]},
	}
}

// Lines returns those lines of a text that are not empty.
func (alertView) Lines(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == '\n' || r == '\r' })
}

// HasMetadata reports whether the metadata has any member.
func (v alertView) HasMetadata() bool { return string(v.Metadata) != "{}" }

// What a form's buttons can ask for.
const (
	actionAcknowledge = "acknowledge"
	actionResolve     = "resolve"
)

// act does to some alerts what a form asks. It returns the parameters from which
// [noticeOf] says how that went.
func (d *Desk) act(r *web.Request, form url.Values, ids []string) (done url.Values, err error) {
	var outcomes []Outcome
	action := form.Get("action")
	switch {
	case len(ids) == 0:
		err = web.Invalidf("choose at least one alert first")
	case action == actionAcknowledge:
		outcomes, err = d.AcknowledgeBatch(r.Context(), r.Principal.Tenant, ids, userOf(r), strings.TrimSpace(form.Get("notes")))
	case action == actionResolve:
		outcomes, err = d.ResolveBatch(r.Context(), r.Principal.Tenant, ids, strings.TrimSpace(form.Get("resolution")))
	default:
		err = web.Invalidf("action must be %s or %s", actionAcknowledge, actionResolve)
	}
	if err != nil {
		return nil, err
	}
	changed, refusal := 0, error(nil)
	for _, o := range outcomes {
		if refusal = cmp.Or(refusal, o.Err); o.Err == nil {
			changed++
		}
	}
	if changed == 0 {
		return nil, coded(refusal)
	}
	return url.Values{"done": {action}, "changed": {strconv.Itoa(changed)}, "of": {strconv.Itoa(len(ids))}}, nil
}

// noticeOf takes only numbers from the query, so that no link can put words on a page.
func noticeOf(r *web.Request) string {
	verb := map[string]string{actionAcknowledge: "Acknowledged", actionResolve: "Resolved"}[r.Param("done")]
	changed, _ := strconv.Atoi(r.Param("changed"))
	asked, _ := strconv.Atoi(r.Param("of"))
	switch {
	case verb == "" || changed < 1:
		return ""
	case changed < asked:
		return fmt.Sprintf("%s %d of %d alerts. The rest were resolved already.", verb, changed, asked)
	case changed == 1:
		return verb + " the alert."
	}
	return fmt.Sprintf("%s %d alerts.", verb, changed)
}

// refuse answers a form with its page and the reason, if the fault is the user's and
// the user may read that page.
func refuse(r *web.Request, cause error, show func(*web.Request) (*web.Page, error)) (web.Response, error) {
	problem := web.Explain(cause)
	if problem.Code == web.Internal || !r.Principal.Can(ScopeRead) {
		return nil, cause
	}
	page, err := show(r)
	if err != nil {
		return nil, err
	}
	page.Notice, page.Problem = "", problem
	return page, nil
}
