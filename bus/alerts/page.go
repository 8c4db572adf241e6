package alerts

import (
	"embed"
	"encoding/json"
	"slices"
	"strings"
	"sync"

	"github.com/hookbus/hookbus/bus"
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
	// EndpointID and EndpointName are set if it is about one that the principal can look at.
	EndpointID, EndpointName string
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

// viewsOf calls an endpoint that an alert is about by its name, for a principal who may know
// that. The alert itself has only the id, since a URL may hold a token.
func (d *Desk) viewsOf(r *web.Request, all ...events.Alert) ([]alertView, error) {
	endpoints := sync.OnceValues(func() ([]bus.Endpoint, error) { return d.bus.Endpoints(r.Context(), r.Principal.Tenant) })
	views := make([]alertView, len(all))
	for i, a := range all {
		views[i] = viewOfAlert(a)
		var about struct{ EndpointID string }
		if json.Unmarshal(a.Metadata, &about) != nil || about.EndpointID == "" || !r.Principal.Can(web.WebhooksRead) {
			continue
		}
		known, err := endpoints()
		if err != nil {
			return nil, err
		}
		if at := slices.IndexFunc(known, func(ep bus.Endpoint) bool { return ep.ID == about.EndpointID }); at >= 0 {
			views[i].EndpointID, views[i].EndpointName = about.EndpointID, web.EndpointName(known[at])
			views[i].Title = strings.ReplaceAll(a.Title, about.EndpointID, views[i].EndpointName)
		}
	}
	return views, nil
}

// offeredTypes returns the types for a page to list, with the one that is chosen, if any.
func (d *Desk) offeredTypes(r *web.Request, chosen events.AlertType) []events.AlertType {
	return slices.DeleteFunc(d.types.names(), func(name events.AlertType) bool {
		if len(d.offered) > 0 {
			return name != chosen && !slices.Contains(d.offered, name)
		}
		return name != chosen && name == events.AlertAgentSuspended && !r.Has.Agents
	})
}
