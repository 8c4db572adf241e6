package alerts

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/hookbus/hookbus/bus/internal/web"
)

var statusFields = web.Fields{{Name: "notes", Label: "the note"}, {Name: "resolution", Label: "the resolution"}}

func (d *Desk) submitAlert(r *web.Request) (web.Response, error) {
	id := r.PathValue("id")
	return d.act(r, "alerts/"+id, id)
}

func (d *Desk) submitList(r *web.Request) (web.Response, error) {
	return d.act(r, listLink(r, nil), r.PostForm["id"]...)
}

// act does to some alerts what a form asks, and leads to a page that says how that went.
func (d *Desk) act(r *web.Request, next string, ids ...string) (_ web.Response, err error) {
	var outcomes []Outcome
	var verb string
	switch action := r.PostForm.Get("action"); {
	case len(ids) == 0:
		err = web.Invalidf("choose at least one alert first")
	case action == "acknowledge":
		verb = "Acknowledged"
		outcomes, err = d.acknowledgeAsTyped(r, ids)
	case action == "resolve":
		verb = "Resolved"
		outcomes, err = d.ResolveBatch(r.Context(), r.Principal.Tenant, ids, strings.TrimSpace(r.PostForm.Get("resolution")))
	default:
		err = web.Invalidf("action must be acknowledge or resolve")
	}
	changed, refusal := 0, err
	for _, o := range outcomes {
		if refusal = cmp.Or(refusal, o.Err); o.Err == nil {
			changed++
		}
	}

	done := web.Done{To: web.Redirect(next)}
	switch {
	case changed == 0 && len(ids) > 1 && err == nil:
		return nil, web.Errorf(web.Conflict, "nothing was saved, because each of these alerts was acknowledged or resolved already")
	case changed == 0 && errors.Is(refusal, ErrAlreadyResolved):
		return nil, web.Errorf(web.Conflict, "nothing was saved, because the alert was already resolved")
	case changed == 0:
		return nil, refusal
	case changed < len(ids):
		done.Tone = "warn"
		done.Notice = fmt.Sprintf("%s %d of %d alerts. The rest were acknowledged or resolved already, and stay as they were.", verb, changed, len(ids))
	case changed == 1:
		done.Notice = verb + " the alert."
	default:
		done.Notice = fmt.Sprintf("%s %d alerts.", verb, changed)
	}
	return done, nil
}

// acknowledgeAsTyped is [Desk.AcknowledgeBatch], with an error for each alert that keeps an
// earlier acknowledgement in the place of this one.
func (d *Desk) acknowledgeAsTyped(r *web.Request, ids []string) ([]Outcome, error) {
	notes := strings.TrimSpace(r.PostForm.Get("notes"))
	outcomes, err := d.AcknowledgeBatch(r.Context(), r.Principal.Tenant, ids, userOf(r), notes)
	for i, o := range outcomes {
		if o.Err == nil && (o.Alert.AcknowledgedBy != userOf(r) || o.Alert.Notes != notes) {
			outcomes[i].Err = web.Errorf(web.Conflict, "nothing was saved, because %s had already acknowledged the alert", cmp.Or(label(o.Alert.AcknowledgedBy), "someone"))
		}
	}
	return outcomes, err
}
