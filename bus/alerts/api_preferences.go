package alerts

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/events"
)

// preferencesJSON serves both ways, so that what a GET gave can be PUT back. In a
// PUT, a member that is left out or null stays as it is.
type preferencesJSON struct {
	Email struct {
		Enabled    *bool    `json:"enabled"`
		Address    *string  `json:"address"`
		Severities []string `json:"severities"`
		Types      []string `json:"types"`
	} `json:"email"`
	Webhook struct {
		Enabled    *bool    `json:"enabled"`
		URL        *string  `json:"url"`
		Secret     *string  `json:"secret"`
		Severities []string `json:"severities"`
		Types      []string `json:"types"`
		EndpointID *string  `json:"endpointId"`
		Unreadable bool     `json:"unreadable,omitempty"`
		HoldReason string   `json:"holdReason,omitempty"`
	} `json:"webhook"`
	Slack struct {
		Enabled *bool   `json:"enabled"`
		Channel *string `json:"channel"`
	} `json:"slack"`
}

func jsonOfPreferences(p Preferences) (j preferencesJSON) {
	j.Email.Enabled, j.Email.Address = &p.Email.Enabled, orNull(p.Email.Address)
	j.Email.Severities, j.Email.Types = spellSelection(p.Email.Selection)
	j.Webhook.Enabled, j.Webhook.URL, j.Webhook.Secret = &p.Webhook.Enabled, orNull(p.Webhook.URL), orNull(p.Webhook.Secret)
	j.Webhook.Severities, j.Webhook.Types = spellSelection(p.Webhook.Selection)
	j.Webhook.EndpointID, j.Webhook.Unreadable, j.Webhook.HoldReason = orNull(p.Webhook.EndpointID), p.Webhook.Unreadable != "", p.Webhook.HoldReason
	j.Slack.Enabled, j.Slack.Channel = &p.Slack.Enabled, orNull(p.Slack.Channel)
	return j
}

func spellSelection(s Selection) (severityNames, typeNames []string) {
	if len(s.Severities) == 0 {
		s.Severities = severities
	}
	if len(s.Types) == 0 {
		s.Types = []events.AlertType{everything}
	}
	return namesOf(s.Severities), namesOf(s.Types)
}

// change returns the edit that j asks for.
func (j preferencesJSON) change() (func(*Preferences), error) {
	email, emailErr := changeSelection("email", j.Email.Severities, j.Email.Types)
	webhook, webhookErr := changeSelection("webhook", j.Webhook.Severities, j.Webhook.Types)
	return func(p *Preferences) {
		assign(&p.Email.Enabled, j.Email.Enabled)
		assign(&p.Email.Address, j.Email.Address)
		email(&p.Email.Selection)
		assign(&p.Webhook.Enabled, j.Webhook.Enabled)
		assign(&p.Webhook.URL, j.Webhook.URL)
		if j.Webhook.Secret != nil {
			p.Webhook.Secret = strings.TrimSpace(*j.Webhook.Secret)
		}
		webhook(&p.Webhook.Selection)
		assign(&p.Slack.Enabled, j.Slack.Enabled)
		assign(&p.Slack.Channel, j.Slack.Channel)
	}, cmp.Or(emailErr, webhookErr)
}

// changeSelection returns an edit that leaves alone whichever list is nil.
func changeSelection(member string, severityNames, typeNames []string) (func(*Selection), error) {
	chosenSeverities, severitiesErr := parseChoice[events.Severity](member+".severities", severityNames)
	chosenTypes, typesErr := parseChoice[events.AlertType](member+".types", typeNames)
	return func(s *Selection) {
		if severityNames != nil {
			s.Severities = chosenSeverities
		}
		if typeNames != nil {
			s.Types = chosenTypes
		}
	}, cmp.Or(severitiesErr, typesErr)
}

func assign[T any](dst, src *T) {
	if src != nil {
		*dst = *src
	}
}

func (d *Desk) servePreferences(r *web.Request) (web.Response, error) {
	p, err := d.Preferences(r.Context(), r.Principal.Tenant)
	if err != nil {
		return nil, err
	}
	return web.Editable(http.StatusOK, jsonOfPreferences(p)), nil
}

func (d *Desk) serveUpdatePreferences(r *web.Request) (web.Response, error) {
	var body preferencesJSON
	if err := r.ReadJSON(&body); err != nil {
		return nil, err
	}
	change, err := body.change()
	if err != nil {
		return nil, err
	}
	p, err := d.updatePreferences(r.Context(), r.Principal, always(change))
	if err != nil {
		return nil, err
	}
	return web.Editable(http.StatusOK, jsonOfPreferences(p)), nil
}
