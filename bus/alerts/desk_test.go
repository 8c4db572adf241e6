package alerts_test

import (
	"net/http"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/mysql"
)

func TestNewSaysWhatIsWrongWithAConfig(t *testing.T) {
	t.Parallel()
	r := rig.New(t, bus.Config{Store: storetest.SQLite(t).Open()})
	server, slack := startMail(t, alerts.StartTLS), startSlack(t)
	mail := func(spoil func(*alerts.Mail)) alerts.Config {
		config := server.config
		spoil(&config)
		return alerts.Config{Mail: &config}
	}
	type types = map[events.AlertType]events.Severity
	for message, config := range map[string]alerts.Config{
		`has "overdue"`:         {Types: types{"overdue": events.SeverityInfo}},
		`has "ALL"`:             {Types: types{"ALL": events.SeverityInfo}},
		"Config.Types[OVERDUE]": {Types: types{"OVERDUE": "HIGH"}},
		"Config.Rules[0]":       {Rules: []alerts.Rule{"nope"}},
		`"nope"`:                {Mail: &server.config, Policy: "nope"},
		"Config.Slack.Token":    {Slack: &alerts.Slack{URL: slack.config.URL}},
		"Config.Slack.URL":      {Slack: &alerts.Slack{URL: "/api", Token: slack.config.Token}},
		"Config.Mail.Addr":      mail(func(m *alerts.Mail) { m.Addr = "smtp://acme:" + mailPassword + "@" + m.Addr }),
		"Config.Mail.From":      mail(func(m *alerts.Mail) { m.From = "" }),
		"Config.Mail.Security":  mail(func(m *alerts.Mail) { m.Security = 7 }),
		"Username and Password": mail(func(m *alerts.Mail) { m.Username = "" }),
		"in the clear":          mail(func(m *alerts.Mail) { m.Security = alerts.NoTLS }),
	} {
		_, err := alerts.New(t.Context(), r.Bus, config)
		if refused(t, err, bus.ErrInvalid, message); err != nil {
			lacks(t, "the error", err.Error(), mailPassword)
		}
	}
	_, err := alerts.New(t.Context(), nil, alerts.Config{})
	refused(t, err, bus.ErrInvalid, "the bus is nil")
}

func TestAnApplicationWithoutAlertsGetsNoneOfItsTables(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := app{bus: rig.Start(t, bus.Config{Store: db.Open()}), t: t}
		a.bus.Send(failed)
		a.bus.Settle()
		a.bus.Check(a.bus.EraseTenant(t.Context(), tenant))

		tables := func() []string {
			return sorted(slices.DeleteFunc(storetest.NewAdmin(t, a.bus.Store()).Tables(), func(name string) bool {
				return !strings.Contains(name, "alert") && !strings.Contains(name, "tenant")
			}))
		}
		same(t, "tables without alerts", tables(), nil)
		open(t, db, alerts.Config{})
		same(t, "tables with alerts", tables(),
			[]string{"hookbus_alert_preferences", "hookbus_alert_receipts", "hookbus_alert_subjects", "hookbus_alerts", "hookbus_tenant_tables"})
	})
}

func TestAnApplicationWithoutAlertsGetsNoneOfItsDependencies(t *testing.T) {
	t.Parallel()
	dependencies := func(packages ...string) string {
		out, err := exec.CommandContext(t.Context(), "go", append([]string{"list", "-deps"}, packages...)...).Output()
		if err != nil {
			t.Fatalf("go list: %v", err)
		}
		return string(out)
	}
	own := []string{"hookbus/bus/alerts\n", "wneessen/go-mail\n"}
	holds(t, "alerts", dependencies("."), own...)
	lacks(t, "alerts", dependencies("."), "emersion", "jackc", "go-sql-driver", "modernc", "nats-io", "bus/portal")
	lacks(t, "the rest", dependencies("..", "../portal", "../receiver", "../bustest", "../../outbox/...", "../../transport/embedded"), own...)
}

func TestTheTablesCanBeLeftToAnotherTool(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		db.Open()
		a := app{bus: rig.New(t, bus.Config{Store: db.Open(outbox.SkipMigrations())}), t: t}
		_, err := alerts.New(t.Context(), a.bus.Bus, alerts.Config{})
		refused(t, err, outbox.ErrSchemaTooOld, "0001_alerts.sql")

		if db.IsMySQL() {
			db.Apply(mysql.AlertMigrations())
		} else {
			db.Apply(alerts.Migrations())
		}
		a.Desk, err = alerts.New(t.Context(), a.bus.Bus, alerts.Config{})
		a.bus.Check(err)
		a.raise(tenant, warning)
	})
}

func TestProcessesCanStartTogether(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		var starts sync.WaitGroup
		for _, r := range each([]*outbox.Store{db.Open(), db.Open(), db.Open()}, func(s *outbox.Store) *rig.Rig { return rig.New(t, bus.Config{Store: s}) }) {
			starts.Go(func() {
				if _, err := alerts.New(t.Context(), r.Bus, alerts.Config{Rules: alerts.AllRules()}); err != nil {
					t.Error(err)
				}
			})
		}
		starts.Wait()
	})
}

// tenants returns whose rows the tables of alerts hold.
func (a app) tenants() []string {
	return sorted(a.column(`SELECT DISTINCT concat('alerts of ', tenant) FROM hookbus_alerts
		UNION SELECT concat('preferences of ', tenant) FROM hookbus_alert_preferences
		UNION SELECT concat('receipts of ', tenant) FROM hookbus_alert_receipts`))
}

func TestErasingATenantErasesItsAlertsAndPreferences(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		rx := rig.NewReceiver(t)
		a := openOn(t, bus.Config{Store: db.Open(), RootCAs: rx.Roots}, alerts.Config{Rules: alerts.AllRules()}).start()
		for _, tenant := range []string{tenant, stranger} {
			a.prefer(tenant, hookTo(rx.URL))
			_, err := a.bus.Publish(t.Context(), tenant, failed)
			a.bus.Check(err)
		}
		a.bus.Settle()
		// More alerts than one batch deletes.
		a.exec(`
			INSERT INTO hookbus_alerts (id, tenant, condition_key, type, severity, status, agent_id, agent_name, wallet_id, wallet_name, created_at, title, message, metadata)
			SELECT concat(id, n), tenant, '', type, severity, status, '', '', '', '', created_at, title, '', '{}' FROM hookbus_alerts, `+storetest.Series(2500)+` WHERE tenant = $1`, tenant)
		kept, preferences := a.all(stranger), a.preferences(stranger)

		// The process that erases has no Desk.
		a.bus.Check(rig.New(t, bus.Config{Store: db.Open()}).EraseTenant(t.Context(), tenant))
		same(t, "what is left", a.tenants(), []string{"alerts of org_2", "preferences of org_2", "receipts of org_2"})
		a.api().get("/api/alerts/preferences").equals(noPreferences)
		same(t, "the other tenant's alerts", a.all(stranger), kept)
		same(t, "the other tenant's preferences", a.preferences(stranger), preferences)
	})
}

func TestAMessageUnderWayLeavesNothingOfAnErasedTenant(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		slack := startSlack(t)
		a := posting(t, db, slack, rig.Quick)
		slack.suffer(func(http.ResponseWriter) bool {
			if err := a.bus.EraseTenant(t.Context(), tenant); err != nil {
				t.Error(err)
			}
			return false
		})
		a.raise(tenant, warning)
		rig.Eventually(t, "the post", func() bool { return len(slack.got()) > 0 })
		a.bus.Stop()
		same(t, "what is left", a.tenants(), nil)
	})
}
