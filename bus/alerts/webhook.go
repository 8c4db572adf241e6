package alerts

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/signer"
)

// readWebhook completes what is stored from the endpoint, which has the last word:
// the bus may have disabled it, and the tenant may have edited or deleted it.
func (d *Desk) readWebhook(ctx context.Context, tenant string, stored WebhookPreferences) (WebhookPreferences, error) {
	if stored.EndpointID != "" {
		if ep, err := d.bus.Endpoint(ctx, tenant, stored.EndpointID); err == nil {
			return webhookOf(ep), nil
		} else if !errors.Is(err, bus.ErrNotFound) {
			return WebhookPreferences{}, err
		}
	}
	return WebhookPreferences{Selection: stored.Selection}, nil
}

// applyWebhook adds, changes or deletes the endpoint, and returns the result.
func (d *Desk) applyWebhook(ctx context.Context, who Principal, w, old WebhookPreferences) (WebhookPreferences, error) {
	var err error
	switch {
	case old.EndpointID != "" && !w.changes(old):
		w = old
	case w.URL == "" && !old.urlUnread():
		if old.EndpointID != "" {
			err = d.bus.DeleteEndpoint(ctx, who.Tenant, old.EndpointID)
		}
		w = WebhookPreferences{Selection: w.Selection}
	case old.EndpointID == "":
		ep := bus.Endpoint{
			Tenant: who.Tenant, Description: "Alerts", Events: []string{alertEvents}, Format: signer.ContoAlerts().Name(),
			Filter: bus.Filter{}, Status: bus.EndpointDisabled,
		}
		w.edit(&ep, WebhookPreferences{})
		ep, err = d.bus.AddEndpoint(ctx, ep)
		w = webhookOf(ep)
	default:
		var ep bus.Endpoint
		ep, err = web.UpdateEndpoint(ctx, d.bus, who, old.EndpointID, func(ep *bus.Endpoint) error {
			w.edit(ep, old)
			return nil
		})
		w = webhookOf(ep)
	}
	switch {
	case err == nil:
		return w, nil
	case errors.Is(err, bus.ErrNotFound):
		return WebhookPreferences{}, errStale
	case web.Explain(err).Code == web.InsufficientScope:
		// It is about the URL, and the preferences cannot edit what it would expose.
		return WebhookPreferences{}, web.Errorf(web.InsufficientScope,
			"webhook.%v (to start a new endpoint here, switch the webhook off and clear its URL first)", err)
	}
	return WebhookPreferences{}, fmt.Errorf("%s: %w", memberAtFault(err), err)
}

// memberAtFault names the preference that an error about the endpoint concerns.
func memberAtFault(err error) string {
	switch {
	case errors.Is(err, bus.ErrURLRefused):
		return "webhook.url"
	case errors.Is(err, signer.ErrInvalidSecret):
		return "webhook.secret"
	}
	return "webhook"
}

func webhookOf(ep bus.Endpoint) WebhookPreferences {
	return WebhookPreferences{
		Enabled: ep.Status != bus.EndpointDisabled, URL: ep.URL, Secret: ep.Secret, EndpointID: ep.ID,
		Unreadable: ep.Unreadable, HoldReason: ep.HoldReason,
		Selection: Selection{allowedAt[events.Severity](ep.Filter, "severity"), allowedAt[events.AlertType](ep.Filter, "type")},
	}
}

// urlUnread reports whether the URL is empty only because it cannot be read.
func (w WebhookPreferences) urlUnread() bool { return w.URL == "" && w.Unreadable != "" }

// newSecret returns the secret that is to be set, if there is one.
func (w WebhookPreferences) newSecret() string {
	if w.Secret == signer.Mask {
		return ""
	}
	return w.Secret
}

func (w WebhookPreferences) changes(old WebhookPreferences) bool {
	return w.Enabled != old.Enabled || w.URL != old.URL || w.newSecret() != "" ||
		!slices.Equal(w.Severities, old.Severities) || !slices.Equal(w.Types, old.Types)
}

// edit writes only what differs from old, so that it undoes nobody else's change.
//
// Switching off disables the endpoint. To pause it would save every alert up, and
// send them all when it is switched on again.
func (w WebhookPreferences) edit(ep *bus.Endpoint, old WebhookPreferences) {
	switch {
	case w.Enabled && !old.Enabled && ep.HoldReason != "":
		ep.Status = bus.EndpointHeld
	case w.Enabled && !old.Enabled:
		ep.Status = bus.EndpointActive
	case !w.Enabled && old.Enabled:
		ep.Status = bus.EndpointDisabled
	}
	if w.URL != old.URL {
		ep.URL = w.URL
	}
	if secret := w.newSecret(); secret != "" {
		ep.Secret = secret
	}
	if !slices.Equal(w.Severities, old.Severities) {
		allowAt(ep.Filter, "severity", w.Severities)
	}
	if !slices.Equal(w.Types, old.Types) {
		allowAt(ep.Filter, "type", w.Types)
	}
}

func allowedAt[T ~string](f bus.Filter, path string) (values []T) {
	for _, v := range f[path] {
		values = append(values, T(fmt.Sprint(v)))
	}
	return values
}

func allowAt[T ~string](f bus.Filter, path string, values []T) {
	delete(f, path)
	for _, v := range values {
		f[path] = append(f[path], string(v))
	}
}
