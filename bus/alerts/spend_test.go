package alerts_test

import (
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestASpendWarnsFrom80PercentAndIsCriticalPastTheLimit(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		const none, warns, exceeds = "", events.AlertSpendLimitWarning, events.AlertSpendLimitExceeded
		for _, c := range []struct {
			spent, limit events.Amount
			want         events.AlertType
		}{
			{"", "100", none}, {"-90", "100", none}, {"79.99999999999999999999", "100", none},
			{"80", "100.00", warns}, {"0.56", "0.7", warns}, {"100.000", "100", warns},
			{"100.00000000000000000001", "100", exceeds}, {"0", "0", none}, {"0.01", "0", exceeds},
			{events.Amount(strings.Repeat("9", 100)), events.Amount("0." + strings.Repeat("0", 97) + "1"), exceeds},
		} {
			alert, raised, err := a.CheckSpend(t.Context(), tenant, alerts.Spend{Spent: c.spent, Limit: c.limit})
			a.bus.Check(err)
			if alert.Type != c.want || raised != (c.want != none) {
				t.Errorf("%s of %s: got %q with raised %v, want %q", c.spent, c.limit, alert.Type, raised, c.want)
			}
			if raised {
				a.resolve(alert.ID)
			}
		}
		for message, spend := range map[string]alerts.Spend{
			"limit is required": {Spent: "1"}, "must not be negative": {Limit: "-1"}, "spent": {Spent: "1e3", Limit: "1"},
			"currency": {Limit: "1", Currency: "\x00"},
		} {
			_, _, err := a.CheckSpend(t.Context(), tenant, spend)
			refused(t, err, bus.ErrInvalid, message)
		}
	})
}

func TestALimitHasOneOpenAlertOfEachType(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		check := func(spent events.Amount, agent events.Ref, period string) bool {
			_, raised, err := a.CheckSpend(t.Context(), tenant, alerts.Spend{Spent: spent, Limit: "1000.00", Currency: "USDC", Agent: agent, Period: period})
			a.bus.Check(err)
			return raised
		}
		same(t, "which checks raised an alert", []bool{
			check("859.90", scout, "daily"), check("900", scout, "daily"), check("1001", scout, "daily"), check("1002", scout, "daily"),
			check("900", scout, "monthly"), check("900", events.Ref{ID: "agent_2"}, "daily"),
		}, []bool{true, false, true, false, true, true})

		all := a.all(tenant)
		same(t, "the warning", []string{all[3].Title, all[3].Message, all[3].Agent.ID, string(all[3].Metadata)}, []string{
			"85% of the daily spend limit is spent", "Scout has spent 859.90 USDC, against a limit of 1000.00 USDC.", "agent_1",
			`{"spent":859.90,"limit":1000.00,"currency":"USDC","period":"daily","percent":85}`,
		})
		same(t, "the critical alert", []string{all[2].Title, string(all[2].Severity)}, []string{"Over the daily spend limit", "CRITICAL"})
	})
}
