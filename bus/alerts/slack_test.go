package alerts_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func postTo(channel string) func(*alerts.Preferences) {
	return func(p *alerts.Preferences) { p.Slack = alerts.SlackPreferences{Enabled: true, Channel: channel} }
}

// posting returns a running app whose tenant has every alert posted to #alerts.
func posting(t *testing.T, db storetest.Database, slack *slackAPI, policy string) app {
	t.Helper()
	a := open(t, db, alerts.Config{Slack: slack.config, Policy: policy})
	a.prefer(tenant, postTo("#alerts"))
	return a.start()
}

func TestATitleStaysTextInSlack(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		slack := startSlack(t)
		a := posting(t, db, slack, rig.Quick)
		draft := alerts.Draft{Type: critical.Type, Title: unrulyTitle, Message: "<!everyone>\n_soon_", Agent: scout}
		draft.Agent.Name = "<@U123>"
		alert := a.raise(tenant, draft)
		a.bus.Settle()
		a.resolve(a.acknowledge(alert.ID).ID)
		a.bus.Settle()

		same(t, "posts", slack.got(), []post{{
			Workspace: "one", Channel: "#alerts",
			Text: "[CRITICAL] " + unrulyLine + "\n<!everyone>\n_soon_\n\nType: BLOCKED_ADDRESS\nAgent: <@U123> (agent_1)\n" +
				"Raised: " + alert.CreatedAt.Format(time.DateTime) + " UTC\nAlert: " + alert.ID,
		}})
		same(t, "what the title would do by default", slackArguments{Text: unrulyLine, Mrkdwn: true}.effects(),
			[]string{"<!channel>", "<script>", "</script>", "*bold*", "<https://example.com|Bogotá>"})
	})
}

func TestATenantReachesOnlyItsOwnWorkspace(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		slack := startSlack(t)
		a := posting(t, db, slack, rig.Quick)
		a.prefer(stranger, postTo("#alerts"))
		a.raise(tenant, warning)
		a.raise(stranger, critical)
		a.raise("org_without", info)
		a.bus.Settle()

		a.prefer(tenant, postTo("#two"))
		a.prefer(stranger, func(p *alerts.Preferences) { p.Slack.Enabled = false })
		a.raise(tenant, info)
		a.raise(stranger, info)
		a.bus.Settle()
		holds(t, "the attempt", a.awaitDeliveries(alerts.SlackSubscriber, bus.DeliveryFailed, 1)[0].Attempts[0].Error, "channel_not_found")
		same(t, "posts", sorted(each(slack.got(), func(p post) string {
			headline, _, _ := strings.Cut(p.Text, "\n")
			return p.Workspace + " " + headline
		})), []string{"one [WARNING] " + warning.Title, "two [CRITICAL] " + critical.Title})

		_, err := a.UpdatePreferences(t.Context(), "org_without", postTo("#alerts"))
		refused(t, err, alerts.ErrNoChannel, "slack.enabled")
		for _, member := range []string{"token", "url"} {
			a.api().call("PUT /api/alerts/preferences", `{"slack":{"`+member+`":"x"}}`).invalid(member)
		}
		lacks(t, "the log", a.bus.Log(), "xoxb-")
	})
}

func TestSlacksErrorsCountEvenInsideA200(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		slack := startSlack(t)
		a := posting(t, db, slack, rig.Quick)
		attemptsAfter := func(m mishap) (bus.DeliveryStatus, []string) {
			slack.suffer(m)
			a.raise(tenant, warning)
			a.bus.Settle()
			d := a.bus.List(bus.DeliveryQuery{Subscriber: alerts.SlackSubscriber})[0]
			return d.Status, attemptErrors(d)
		}

		for _, code := range []string{"not_in_channel", "is_archived", "token_revoked", "restricted_action_read_only_channel"} {
			status, attempts := attemptsAfter(slackFailure(http.StatusOK, code, ""))
			same(t, code, status, bus.DeliveryFailed)
			same(t, code, attempts, []string{fmt.Sprintf("post to Slack: the answer is the error %q", code)})
		}
		same(t, "posts", slack.got(), nil)

		passing := map[string]mishap{
			"internal_error":  slackFailure(http.StatusOK, "internal_error", ""),
			"not_yet_defined": slackFailure(http.StatusOK, "not_yet_defined", ""),
			"503":             slackFailure(http.StatusServiceUnavailable, "service_unavailable", ""),
			"read the answer": func(w http.ResponseWriter) bool { fmt.Fprint(w, "<html>"); return true },
			"307": func(w http.ResponseWriter) bool {
				w.Header().Set("Location", "chat.postMessage")
				w.WriteHeader(http.StatusTemporaryRedirect)
				return true
			},
		}
		for message, m := range passing {
			status, attempts := attemptsAfter(m)
			same(t, message, status, bus.DeliverySucceeded)
			same(t, message, attempts[1:], []string{""})
			holds(t, "the first attempt", attempts[0], message)
		}
		same(t, "posts", len(slack.got()), len(passing))
	})
}

func TestSlacksRetryAfterIsKeptAndHoldsUpNoOtherTenant(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		slack := startSlack(t)
		a := posting(t, db, slack, "")
		a.prefer(stranger, postTo("#alerts"))

		slack.suffer(slackFailure(http.StatusTooManyRequests, "ratelimited", "3600"))
		a.raise(tenant, warning)
		var limited bus.Delivery
		rig.Eventually(t, "the first attempt", func() bool {
			limited = a.awaitDeliveries(alerts.SlackSubscriber, bus.DeliveryPending, 1)[0]
			return len(limited.Attempts) > 0
		})
		if wait := limited.NextAttemptAt.Sub(limited.Attempts[0].At); wait < time.Hour || wait > time.Hour+rig.Patience {
			t.Errorf("the next attempt is %v after the first, want an hour", wait)
		}

		a.raise(stranger, warning)
		a.bus.Await(bus.DeliveryQuery{Tenant: stranger, Subscriber: alerts.SlackSubscriber, Status: bus.DeliverySucceeded}, 1)
		a.bus.Check(a.bus.Replay(t.Context(), tenant, limited.ID))
		a.bus.Settle()
		same(t, "workspaces", each(slack.got(), func(p post) string { return p.Workspace }), []string{"two", "one"})
	})
}

func TestSlackIsRetriedWhileTheTokenCannotBeHadOrIsMissing(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		slack := startSlack(t)
		open(t, db, alerts.Config{Slack: slack.config}).prefer(tenant, postTo("#alerts"))

		failures := make(chan error, 1)
		failures <- errors.New("the vault is closed")
		close(failures)
		slack.config.Token = func(context.Context, string) (string, error) { return "", <-failures }
		a := open(t, db, alerts.Config{Slack: slack.config, Policy: rig.Quick}).start()
		a.raise(tenant, warning)
		const missing = "the channel is not set up: the tenant no longer has a Slack workspace"
		same(t, "attempts", attemptErrors(a.awaitDeliveries(alerts.SlackSubscriber, bus.DeliveryFailed, 1)[0]), []string{
			"get the tenant's Slack token: the vault is closed", missing, missing,
		})
		same(t, "posts", slack.got(), nil)
	})
}
