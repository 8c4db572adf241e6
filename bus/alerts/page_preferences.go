package alerts

import (
	"net/url"
	"slices"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

var preferencesTemplate = web.NewTemplate[preferencesView](templates, "templates/preferences.html", "templates/controls.html")

var preferencesFields = web.Fields{
	{Name: "email.enabled", Label: "the switch for email", Boxes: true},
	{Name: "email.address", Label: "the email address"},
	{Name: "email.severities", Label: "the list of severities to mail", Boxes: true},
	{Name: "email.scope", Label: "the choice of types to mail", Group: "email.types"},
	{Name: "email.types", Label: "the list of types to mail", Boxes: true},
	{Name: "webhook.enabled", Label: "the switch for the webhook", Boxes: true},
	{Name: "webhook.url", Label: "the webhook's URL"},
	{Name: "webhook.severities", Label: "the webhook's list of severities", Boxes: true},
	{Name: "webhook.scope", Label: "the webhook's choice of types", Group: "webhook.types"},
	{Name: "webhook.types", Label: "the webhook's list of types", Boxes: true},
	{Name: "slack.enabled", Label: "the switch for Slack", Boxes: true},
	{Name: "slack.channel", Label: "the Slack channel"},
}

const deletionWarning = "Clearing the URL deletes the webhook and its signing secret for good. To keep them, leave the URL and only switch the webhook off."

type preferencesView struct {
	Preferences
	Form                             url.Values
	EmailSelection, WebhookSelection selectionView
	// Secret is set only on the page that follows the endpoint's creation.
	Secret                        string
	HasMail, HasWebhook, HasSlack bool
}

type selectionView struct {
	// Channel starts the names of the fields.
	Channel           string
	Severities, Types []option
	AllTypes          bool
}

func (d *Desk) viewOfSelection(r *web.Request, channel string, form url.Values) selectionView {
	chosen := form[channel+".types"]
	return selectionView{
		Channel:    channel,
		Severities: optionsOf(namesOf(severities), form[channel+".severities"]...),
		// A chosen type that only another process knows needs its box, or saving would drop it.
		Types:    optionsOf(distinct(slices.Concat(namesOf(d.offeredTypes(r, "")), chosen)), chosen...),
		AllTypes: form.Get(channel+".scope") == everything,
	}
}

func (d *Desk) showPreferences(r *web.Request) (web.Response, error) {
	p, err := d.Preferences(r.Context(), r.Principal.Tenant)
	if err != nil {
		return nil, err
	}
	form := formOfPreferences(p)
	v := preferencesView{
		Preferences: p, Form: form, EmailSelection: d.viewOfSelection(r, "email", form), WebhookSelection: d.viewOfSelection(r, "webhook", form),
		HasMail: d.mail != nil, HasWebhook: d.hasWebhook(),
	}
	if id := p.Webhook.EndpointID; id != "" && r.Done.Reveals != "" {
		if secret, err := web.PeekSecret(r.Context(), d.bus, bus.Endpoint{Tenant: r.Principal.Tenant, ID: id}); err != nil {
			return nil, err
		} else if r.JustMade(secret) {
			v.Secret = secret
		}
	}
	// If the token cannot be had just now, the fields stay, and saving reports it.
	hasSlack, err := d.hasSlack(r.Context(), r.Principal.Tenant)
	v.HasSlack = hasSlack || err != nil
	return preferencesTemplate.Page("Alert preferences", v), nil
}

func (d *Desk) submitPreferences(r *web.Request) (web.Response, error) {
	change, err := jsonOfForm(r.PostForm, r.Edit()).change()
	if err != nil {
		return nil, err
	}
	p, err := d.updatePreferences(r.Context(), r.Principal, func(p *Preferences) error {
		if err := r.Edit().Check(formOfPreferences(*p)); err != nil {
			return err
		}
		had := p.Webhook.URL != ""
		if change(p); had && p.tidy().Webhook.URL == "" && !p.Webhook.Enabled {
			return r.Warn("webhook.url", deletionWarning)
		}
		return nil
	})
	done := web.Done{To: "alerts/preferences", Notice: "Your preferences are saved."}
	if secret := p.Webhook.newSecret(); secret != "" {
		done.Reveals = r.Witness(secret)
	}
	return done, err
}

// formOfPreferences fills the form in. [jsonOfForm] reads it back.
func formOfPreferences(p Preferences) url.Values {
	form := url.Values{"email.address": {p.Email.Address}, "webhook.url": {p.Webhook.URL}, "slack.channel": {p.Slack.Channel}}
	for channel, enabled := range map[string]bool{"email": p.Email.Enabled, "webhook": p.Webhook.Enabled, "slack": p.Slack.Enabled} {
		if enabled {
			form.Set(channel+".enabled", "on")
		}
	}
	for channel, s := range map[string]Selection{"email": p.Email.Selection, "webhook": p.Webhook.Selection} {
		form[channel+".severities"], _ = spellSelection(s)
		form[channel+".types"] = namesOf(s.Types)
		if form.Set(channel+".scope", "some"); len(s.Types) == 0 {
			form.Set(channel+".scope", everything)
		}
	}
	return form
}

// jsonOfForm has only what the user has changed. It leaves a channel out if the page had no fields for it.
func jsonOfForm(form url.Values, edit web.Edit) (j preferencesJSON) {
	channel := func(name, field string) (enabled *bool, text *string) {
		if edit.Changed(name + ".enabled") {
			enabled = new(form.Has(name + ".enabled"))
		}
		if edit.Changed(field) {
			text = new(form.Get(field))
		}
		return enabled, text
	}
	if form.Has("email.address") {
		j.Email.Enabled, j.Email.Address = channel("email", "email.address")
		j.Email.Severities, j.Email.Types = selectionOfForm(form, edit, "email")
	}
	if form.Has("webhook.url") {
		j.Webhook.Enabled, j.Webhook.URL = channel("webhook", "webhook.url")
		j.Webhook.Severities, j.Webhook.Types = selectionOfForm(form, edit, "webhook")
	}
	if form.Has("slack.channel") {
		j.Slack.Enabled, j.Slack.Channel = channel("slack", "slack.channel")
	}
	return j
}

// selectionOfForm returns nil for a list that stays, and an empty one if all its boxes were cleared.
func selectionOfForm(form url.Values, edit web.Edit, channel string) (severityNames, typeNames []string) {
	if edit.Changed(channel + ".severities") {
		severityNames = append([]string{}, form[channel+".severities"]...)
	}
	switch {
	case !edit.Changed(channel+".scope", channel+".types"):
	case form.Get(channel+".scope") == everything:
		typeNames = []string{everything}
	default:
		typeNames = append([]string{}, form[channel+".types"]...)
	}
	return severityNames, typeNames
}
