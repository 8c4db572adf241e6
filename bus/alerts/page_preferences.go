package alerts

import (
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/signer"
)

var preferencesTemplate = web.NewTemplate[preferencesView](templates, "templates/preferences.html", "templates/controls.html")

const savedNotice = "Your preferences are saved."

type preferencesView struct {
	EmailEnabled, WebhookEnabled, SlackEnabled bool
	Address, URL, Channel                      string
	EmailSelection, WebhookSelection           selectionView
	// Secret is set only on the page that follows the endpoint's creation.
	Secret                        string
	HasMail, HasWebhook, HasSlack bool
	WebhookUnreadable             bool
}

type selectionView struct {
	// Channel starts the names of the fields.
	Channel           string
	Severities, Types []option
	AllTypes          bool
}

func (d *Desk) viewOfSelection(channel string, severityNames, typeNames []string) selectionView {
	// A chosen type that only another process knows needs its box, or saving would drop it.
	offered := distinct(slices.Concat(namesOf(d.types.names()), typeNames))
	offered = slices.DeleteFunc(offered, func(name string) bool { return name == everything })
	return selectionView{
		Channel:    channel,
		Severities: optionsOf(namesOf(severities), severityNames...),
		Types:      optionsOf(offered, typeNames...),
		AllTypes:   slices.Contains(typeNames, everything),
	}
}

// preferencesPage shows what is stored, or a form that was refused, as it was filled in.
func (d *Desk) preferencesPage(r *web.Request, j preferencesJSON) *web.Page {
	v := preferencesView{
		EmailSelection:    d.viewOfSelection("email", j.Email.Severities, j.Email.Types),
		WebhookSelection:  d.viewOfSelection("webhook", j.Webhook.Severities, j.Webhook.Types),
		HasMail:           d.mail != nil,
		HasWebhook:        d.hasWebhook(),
		WebhookUnreadable: j.Webhook.Unreadable,
	}
	assign(&v.EmailEnabled, j.Email.Enabled)
	assign(&v.Address, j.Email.Address)
	assign(&v.WebhookEnabled, j.Webhook.Enabled)
	assign(&v.URL, j.Webhook.URL)
	assign(&v.SlackEnabled, j.Slack.Enabled)
	assign(&v.Channel, j.Slack.Channel)
	if assign(&v.Secret, j.Webhook.Secret); v.Secret == signer.Mask {
		v.Secret = ""
	}
	// If the token cannot be had just now, the fields stay, and saving reports it.
	hasSlack, err := d.hasSlack(r.Context(), r.Principal.Tenant)
	v.HasSlack = hasSlack || err != nil
	return preferencesTemplate.Page("Alert preferences", v)
}

func (d *Desk) showPreferences(r *web.Request) (web.Response, error) {
	p, err := d.Preferences(r.Context(), r.Principal.Tenant)
	if err != nil {
		return nil, err
	}
	page := d.preferencesPage(r, jsonOfPreferences(p))
	if r.Param("done") == "save" {
		page.Notice = savedNotice
	}
	return page, nil
}

func (d *Desk) submitPreferences(r *web.Request) (web.Response, error) {
	form, err := r.ReadForm()
	if err != nil {
		return nil, err
	}
	asked := jsonOfForm(form)
	p, err := d.putPreferences(r, asked)
	switch {
	case err != nil:
		return refuse(r, inLabels(err), func(r *web.Request) (*web.Page, error) { return d.preferencesPage(r, asked), nil })
	case p.Webhook.newSecret() == "":
		return web.Redirect("alerts/preferences?done=save"), nil
	}
	// A redirect would lose the secret, which is shown only now.
	page := d.preferencesPage(r, jsonOfPreferences(p))
	page.Notice = savedNotice
	return page, nil
}

// inLabels rewords a refusal for someone who sees a form, and not the API.
func inLabels(err error) error {
	e := *web.Explain(err)
	if e.Code != web.InvalidInput && e.Code != web.InsufficientScope {
		return err
	}
	e.Message = labels.Replace(forProgrammers.ReplaceAllString(e.Message, ""))
	return &e
}

var (
	forProgrammers = regexp.MustCompile(`^(\w+\.enabled|webhook\.url): | \((set AllowLocal|list it in AllowedRanges)[^)]*\)|, or "all"$`)

	labels = strings.NewReplacer(
		"email.address", "the email address", "email.severities", "the list of severities to mail", "email.types", "the list of types to mail",
		"webhook.url", "the webhook's URL", "webhook.severities", "the webhook's list of severities", "webhook.types", "the webhook's list of types",
		"slack.channel", "the Slack channel",
	)
)

// jsonOfForm leaves a channel out if the page had no fields for it.
func jsonOfForm(form url.Values) (j preferencesJSON) {
	if form.Has("email.address") {
		j.Email.Enabled, j.Email.Address = new(form.Has("email.enabled")), new(form.Get("email.address"))
		j.Email.Severities, j.Email.Types = selectionOfForm(form, "email")
	}
	if form.Has("webhook.url") {
		j.Webhook.Enabled, j.Webhook.URL = new(form.Has("webhook.enabled")), new(form.Get("webhook.url"))
		j.Webhook.Severities, j.Webhook.Types = selectionOfForm(form, "webhook")
	}
	if form.Has("slack.channel") {
		j.Slack.Enabled, j.Slack.Channel = new(form.Has("slack.enabled")), new(form.Get("slack.channel"))
	}
	return j
}

// selectionOfForm returns lists that are not nil, since a browser says nothing of
// the boxes that were cleared.
func selectionOfForm(form url.Values, channel string) (severityNames, typeNames []string) {
	severityNames, typeNames = append([]string{}, form[channel+".severities"]...), append([]string{}, form[channel+".types"]...)
	if form.Get(channel+".scope") == everything {
		typeNames = []string{everything}
	}
	return severityNames, typeNames
}
