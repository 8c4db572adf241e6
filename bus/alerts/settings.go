package alerts

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/jsonval"
)

var errStale = errors.New("the preferences changed after they were read")

// settings are a tenant's preferences as they are stored.
type settings struct {
	// revision counts the writes, so it is zero for a tenant without a row.
	revision int64
	// stored is the row at that revision, which may hold more than this version knows.
	stored json.RawMessage

	Email struct {
		Enabled bool   `json:"enabled,omitempty"`
		Address string `json:"address,omitempty"`
		choice
	} `json:"email"`
	// The webhook's endpoint holds the rest. Its choice counts only while it has none.
	Webhook struct {
		EndpointID string `json:"endpointId,omitempty"`
		choice
	} `json:"webhook"`
	Slack struct {
		Enabled bool   `json:"enabled,omitempty"`
		Channel string `json:"channel,omitempty"`
	} `json:"slack"`
}

// choice is a [Selection] as it is stored.
type choice struct {
	Severities []events.Severity  `json:"severities,omitempty"`
	Types      []events.AlertType `json:"types,omitempty"`
}

func (c choice) selects(a events.Alert) bool {
	return allows(c.Severities, a.Severity) && allows(c.Types, a.Type)
}

func allows[T comparable](chosen []T, v T) bool {
	return len(chosen) == 0 || slices.Contains(chosen, v)
}

// with returns s changed to p.
func (s settings) with(p Preferences) settings {
	s.Email.Enabled, s.Email.Address, s.Email.choice = p.Email.Enabled, p.Email.Address, choice(p.Email.Selection)
	s.Webhook.EndpointID, s.Webhook.choice = p.Webhook.EndpointID, choice(p.Webhook.Selection)
	s.Slack.Enabled, s.Slack.Channel = p.Slack.Enabled, p.Slack.Channel
	return s
}

func (s settings) preferences() Preferences {
	return Preferences{
		Email:   EmailPreferences{Enabled: s.Email.Enabled, Address: s.Email.Address, Selection: Selection(s.Email.choice)},
		Webhook: WebhookPreferences{EndpointID: s.Webhook.EndpointID, Selection: Selection(s.Webhook.choice)},
		Slack:   SlackPreferences(s.Slack),
	}
}

func (d *Desk) readSettings(ctx context.Context, tenant string) (s settings, err error) {
	err = d.store.SQL().Row(ctx, `SELECT revision, settings FROM hookbus_alert_preferences WHERE tenant = $1`, tenant).
		Scan(&s.revision, (*[]byte)(&s.stored))
	if err == nil {
		err = json.Unmarshal(s.stored, &s)
	}
	if err != nil && !errors.Is(err, sql.ErrNoRows) {
		return settings{}, fmt.Errorf("read the alert preferences: %w", err)
	}
	return s, nil
}

// writeSettings changes s to p. It returns errStale unless the row is still at the
// revision of s.
func (d *Desk) writeSettings(ctx context.Context, tenant string, s settings, p Preferences) error {
	before, beforeErr := json.Marshal(s)
	after, afterErr := json.Marshal(s.with(p))
	if err := cmp.Or(beforeErr, afterErr); err != nil {
		return err
	}
	written, err := d.replaceSettings(ctx, tenant, s.revision, string(jsonval.Patch(s.stored, before, after)))
	if err != nil {
		return fmt.Errorf("store the alert preferences: %w", err)
	} else if !written {
		return errStale
	}
	return nil
}

// replaceSettings reports whether the tenant's row was at the revision.
func (d *Desk) replaceSettings(ctx context.Context, tenant string, revision int64, text string) (bool, error) {
	db := d.store.SQL()
	if revision == 0 {
		return d.store.Backend().InsertNew(ctx, db, `INSERT INTO hookbus_alert_preferences (tenant, revision, settings) VALUES ($1, 1, $2)`, tenant, text)
	}
	n, err := db.Exec(ctx, `UPDATE hookbus_alert_preferences SET revision = revision + 1, settings = $2 WHERE tenant = $1 AND revision = $3`, tenant, text, revision)
	return n > 0, err
}
