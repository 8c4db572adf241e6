package main

import (
	"context"
	"errors"
	"strings"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
)

// settingNames respells the fields of alerts.Config as whoever starts the server knows them.
var settingNames = strings.NewReplacer(
	"Config.Mail.Addr", "-smtp",
	"Config.Mail.From", "-smtp-from",
	"Config.Mail", "-smtp",
	"Username and Password", "HOOKBUS_SMTP_USERNAME and HOOKBUS_SMTP_PASSWORD",
	"StartTLS or ImplicitTLS", "-smtp-security starttls or tls",
	"Config.Slack.URL", "-slack-url",
)

func newDesk(ctx context.Context, b *bus.Bus, s settings) (*alerts.Desk, error) {
	var config alerts.Config
	if s.alertRules {
		config.Rules = alerts.AllRules()
	}
	if s.mail.Addr != "" {
		config.Mail = &s.mail
	}
	if len(s.slackTokens) > 0 {
		config.Slack = &alerts.Slack{
			URL:   s.slackURL,
			Token: func(_ context.Context, tenant string) (string, error) { return s.slackTokens[tenant], nil },
		}
	}
	desk, err := alerts.New(ctx, b, config)
	if err != nil {
		return nil, errors.New(settingNames.Replace(err.Error()))
	}
	if !s.alertRules {
		err = retireRules(ctx, b)
	}
	return desk, err
}

// retireRules removes the rules of an earlier run, whose work would otherwise pile up.
func retireRules(ctx context.Context, b *bus.Bus) error {
	for _, rule := range alerts.AllRules() {
		if err := b.DeleteSubscriber(ctx, string(rule)); err != nil && !errors.Is(err, bus.ErrNotFound) {
			return err
		}
	}
	return nil
}
