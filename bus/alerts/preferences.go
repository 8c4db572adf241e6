package alerts

import (
	"cmp"
	"context"
	"errors"
	"net/mail"
	"slices"
	"strings"
	"unicode"

	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/events"
)

// Preferences say where a tenant's alerts go. At first, every channel is off.
type Preferences struct {
	Email   EmailPreferences
	Webhook WebhookPreferences
	Slack   SlackPreferences
}

// Selection chooses the alerts that have one of the severities and one of the
// types. An empty list stands for all.
type Selection struct {
	Severities []events.Severity
	Types      []events.AlertType
}

// EmailPreferences say which new alerts are mailed, and to whom.
type EmailPreferences struct {
	Enabled bool
	// Address is one mail address.
	Address string
	Selection
}

// WebhookPreferences are a view of an endpoint in the format conto-alerts, which
// gets all three events of the alerts that are selected. There is no webhook on offer if
// alert.created is an internal type.
type WebhookPreferences struct {
	// Enabled is false while the endpoint is disabled, whether here or by the bus. The
	// alerts that it misses are logged as failed, and can be replayed.
	Enabled bool
	// URL creates the endpoint when it is first set, and deletes it when it is cleared.
	URL string
	// Secret is made with the endpoint unless it is given, and is returned whole by
	// that change alone. From then on it reads "whsec_***". That, or "", keeps it.
	Secret string
	Selection
	// EndpointID is set by the desk. The bus logs the deliveries under it.
	EndpointID string
	// Unreadable is set by the desk, to the endpoint's [bus.Endpoint.Unreadable].
	Unreadable string
	// HoldReason is set by the desk, to the endpoint's [bus.Endpoint.HoldReason].
	HoldReason string
}

// SlackPreferences say where new alerts are posted.
type SlackPreferences struct {
	Enabled bool
	// Channel is a name, such as "#alerts", or an id, in the tenant's workspace. A private
	// channel needs its id.
	Channel string
}

// Preferences returns a tenant's preferences.
func (d *Desk) Preferences(ctx context.Context, tenant string) (Preferences, error) {
	if err := checkTenant(tenant); err != nil {
		return Preferences{}, err
	}
	p, _, err := d.readPreferences(ctx, tenant)
	return p, err
}

// UpdatePreferences lets change edit a tenant's preferences, and stores the result
// unless any of it is invalid. If they are changed by someone else meanwhile, change
// is called again. Turning on a channel that is not set up fails with [ErrNoChannel].
//
//	desk.UpdatePreferences(ctx, tenant, func(p *alerts.Preferences) { p.Slack.Enabled = false })
func (d *Desk) UpdatePreferences(ctx context.Context, tenant string, change func(*Preferences)) (Preferences, error) {
	application := Principal{Tenant: tenant, Scopes: []Scope{web.WebhooksSecrets}}
	return d.updatePreferences(ctx, application, always(change))
}

// always makes a change into one that could refuse.
func always(change func(*Preferences)) func(*Preferences) error {
	return func(p *Preferences) error {
		change(p)
		return nil
	}
}

func (d *Desk) updatePreferences(ctx context.Context, who Principal, change func(*Preferences) error) (Preferences, error) {
	if err := checkTenant(who.Tenant); err != nil {
		return Preferences{}, err
	}
	for {
		if p, err := d.tryUpdate(ctx, who, change); !errors.Is(err, errStale) {
			return p, err
		}
	}
}

func (d *Desk) tryUpdate(ctx context.Context, who Principal, change func(*Preferences) error) (Preferences, error) {
	tenant := who.Tenant
	old, stored, err := d.readPreferences(ctx, tenant)
	if err != nil {
		return Preferences{}, err
	}
	p := old.tidy()
	if err := change(&p); err != nil {
		return Preferences{}, err
	}
	p = p.tidy()
	err = cmp.Or(d.checkEmail(p.Email, old.Email), d.checkWebhook(p.Webhook, old.Webhook), d.checkSlack(ctx, tenant, p.Slack, old.Slack))
	if err != nil {
		return Preferences{}, err
	}

	// The endpoint goes first, since the bus may yet refuse it.
	if p.Webhook, err = d.applyWebhook(ctx, who, p.Webhook, old.Webhook); err != nil {
		return Preferences{}, err
	}
	if err := d.writeSettings(ctx, tenant, stored, p); err != nil {
		if id := p.Webhook.EndpointID; id != "" && id != old.Webhook.EndpointID {
			// Nothing refers to the new endpoint, and nobody has its secret.
			err = cmp.Or(d.bus.DeleteEndpoint(context.WithoutCancel(ctx), tenant, id), err)
		}
		return Preferences{}, err
	}
	return p, nil
}

func (d *Desk) readPreferences(ctx context.Context, tenant string) (p Preferences, s settings, err error) {
	s, err = d.readSettings(ctx, tenant)
	if err != nil {
		return Preferences{}, settings{}, err
	}
	p = s.preferences()
	if p.Webhook, err = d.readWebhook(ctx, tenant, p.Webhook); err != nil {
		return Preferences{}, settings{}, err
	}
	return p, s, nil
}

// tidy returns a deep copy without stray spaces or repeats.
func (p Preferences) tidy() Preferences {
	p.Email.Address, p.Email.Selection = strings.TrimSpace(p.Email.Address), p.Email.tidy()
	p.Webhook.URL, p.Webhook.Selection = strings.TrimSpace(p.Webhook.URL), p.Webhook.tidy()
	p.Slack.Channel = strings.TrimSpace(p.Slack.Channel)
	return p
}

func (s Selection) tidy() Selection { return Selection{distinct(s.Severities), distinct(s.Types)} }

func distinct[T comparable](all []T) (kept []T) {
	seen := make(map[T]bool)
	for _, v := range all {
		if !seen[v] {
			seen[v], kept = true, append(kept, v)
		}
	}
	return kept
}

// The checks let pass what was there before. The application's configuration may
// have moved on, and that must not stop a tenant from changing something else.

func (d *Desk) checkEmail(p, old EmailPreferences) error {
	switch _, err := mail.ParseAddress(p.Address); {
	case p.Enabled && !old.Enabled && d.mail == nil:
		return invalidf("email.enabled: %w: this application has no mail server", ErrNoChannel)
	case p.Enabled && p.Address == "":
		return invalidf("email.address is required while email is enabled")
	case p.Address != "" && err != nil:
		return invalidf("email.address is %.80q, and must be one mail address", p.Address)
	}
	return cmp.Or(checkName("email.address", p.Address), d.checkSelection("email", p.Selection, old.Selection))
}

func (d *Desk) checkWebhook(p, old WebhookPreferences) error {
	switch {
	case !d.hasWebhook() && old.EndpointID == "" && (p.Enabled || p.URL != ""):
		return invalidf("webhook.enabled: %w: this application sends no alerts by webhook", ErrNoChannel)
	case p.Enabled && p.URL == "" && !old.urlUnread():
		return invalidf("webhook.url is required while the webhook is enabled")
	case p.newSecret() != "" && p.URL == "":
		return invalidf("webhook.secret needs a webhook.url")
	}
	return d.checkSelection("webhook", p.Selection, old.Selection)
}

func (d *Desk) checkSlack(ctx context.Context, tenant string, p, old SlackPreferences) error {
	if p.Enabled && !old.Enabled {
		if ok, err := d.hasSlack(ctx, tenant); err != nil {
			return err
		} else if !ok {
			return invalidf("slack.enabled: %w: this application has no Slack workspace for this organisation", ErrNoChannel)
		}
	}
	switch {
	case p.Enabled && p.Channel == "":
		return invalidf("slack.channel is required while Slack is enabled")
	case strings.ContainsFunc(p.Channel, unicode.IsSpace) || strings.ContainsAny(p.Channel, ",/"):
		return invalidf("slack.channel is %.80q, and must be one channel's name or id, such as #alerts", p.Channel)
	}
	return checkName("slack.channel", p.Channel)
}

func (d *Desk) hasSlack(ctx context.Context, tenant string) (bool, error) {
	if d.slack == nil {
		return false, nil
	}
	token, err := d.slack.token(ctx, tenant)
	return token != "", err
}

func (d *Desk) checkSelection(member string, s, old Selection) error {
	if len(s.Types) > maxChosenTypes {
		return invalidf("%s.types has %d types, and the limit is %d", member, len(s.Types), maxChosenTypes)
	}
	for _, severity := range s.Severities {
		if err := checkOneOf("one of "+member+".severities", severity, severities); err != nil && !slices.Contains(old.Severities, severity) {
			return err
		}
	}
	for _, kind := range s.Types {
		if err := d.types.check("one of "+member+".types", kind); err != nil && !slices.Contains(old.Types, kind) {
			return err
		}
	}
	return nil
}
