package alerts_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

const day = 24 * time.Hour

type statsAnswer struct {
	Period     string
	Summary    map[string]int
	BySeverity map[string]int
	ByType     map[string]int
	Trend      []dayAnswer
}

type dayAnswer struct {
	Date  string
	Count int
}

// askStats also returns the date on which it asked, and asks again at midnight.
func askStats(c client, query string) (got answer, today time.Time) {
	c.t.Helper()
	for {
		today = time.Now().UTC().Truncate(day)
		if got = c.get("/api/alerts/stats" + query); time.Since(today) < day {
			return got, today
		}
	}
}

func TestAPICountsAnEmptyHistory(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		c := open(t, db, alerts.Config{}).api()
		got, today := askStats(c, "?period=2D")
		got.equals(`{"period":"2d","summary":{"total":0,"active":0,"acknowledged":0,"resolved":0},
			"bySeverity":{"CRITICAL":0,"INFO":0,"WARNING":0},"byType":{},
			"trend":[{"date":"` + today.Add(-day).Format(time.DateOnly) + `","count":0},{"date":"` + today.Format(time.DateOnly) + `","count":0}]}`)
		same(t, "days by default", len(c.get("/api/alerts/stats").holds(`"period":"7d"`).find(`("date")`)), 7)
		for _, period := range []string{"0d", "-1d", "366d", "7", "d", "24h", "1.5d", "99999999999999999999d"} {
			c.call("GET /api/alerts/stats?period="+period, "").invalid("period")
		}
	})
}

// history raises alerts on a few of the last 400 days, many at a day's very edge.
// It returns what it meant them to be, without reading them back.
func history(a app, tenant string, random *rand.Rand) []events.Alert {
	kinds := []events.Alert{
		{Type: "NEW_COUNTERPARTY", Severity: "INFO"}, {Type: "POLICY_VIOLATION", Severity: "WARNING"},
		{Type: "UNUSUAL_ACTIVITY", Severity: "WARNING"}, {Type: "BLOCKED_ADDRESS", Severity: "CRITICAL"},
	}
	daysAgo := []int{0, 1, 6, 7, 29, 30, 364, 365, random.IntN(7), random.IntN(30), random.IntN(400)}
	today := time.Now().UTC().Truncate(day)
	all := make([]events.Alert, 30+random.IntN(30))
	for i := range all {
		alert := kinds[random.IntN(len(kinds))]
		id := a.raise(tenant, alerts.Draft{Type: alert.Type, Title: "t"}).ID
		alert.Status = events.StatusActive
		if random.IntN(2) == 0 {
			_, err := a.Acknowledge(a.t.Context(), tenant, id, operator, "")
			a.bus.Check(err)
			alert.Status = events.StatusAcknowledged
		}
		if random.IntN(3) == 0 {
			_, err := a.Resolve(a.t.Context(), tenant, id, "")
			a.bus.Check(err)
			alert.Status = events.StatusResolved
		}
		within := []time.Duration{0, day - time.Microsecond, time.Duration(random.Int64N(int64(day)))}[random.IntN(3)]
		alert.CreatedAt = today.AddDate(0, 0, -daysAgo[random.IntN(len(daysAgo))]).Add(within)
		a.exec(`UPDATE hookbus_alerts SET created_at = $1 WHERE id = $2`, alert.CreatedAt.UnixMicro(), id)
		all[i] = alert
	}
	return all
}

// recount goes by the calendar, where the database goes by arithmetic.
func recount(all []events.Alert, today time.Time, days int) statsAnswer {
	s := statsAnswer{
		Period:     fmt.Sprintf("%dd", days),
		Summary:    map[string]int{"total": 0, "active": 0, "acknowledged": 0, "resolved": 0},
		BySeverity: map[string]int{"INFO": 0, "WARNING": 0, "CRITICAL": 0},
		ByType:     map[string]int{},
	}
	names := map[events.AlertStatus]string{"ACTIVE": "active", "ACKNOWLEDGED": "acknowledged", "RESOLVED": "resolved"}
	for ago := days - 1; ago >= 0; ago-- {
		d := dayAnswer{Date: today.AddDate(0, 0, -ago).Format(time.DateOnly)}
		for _, alert := range all {
			if alert.CreatedAt.Format(time.DateOnly) == d.Date {
				d.Count++
				s.Summary["total"]++
				s.Summary[names[alert.Status]]++
				s.BySeverity[string(alert.Severity)]++
				s.ByType[string(alert.Type)]++
			}
		}
		s.Trend = append(s.Trend, d)
	}
	return s
}

func TestStatisticsAgreeWithARecount(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		c := a.api()
		for seed := range uint64(5) {
			tenant := fmt.Sprintf("org_seed_%d", seed)
			random := rand.New(rand.NewPCG(seed, 0))
			all := history(a, tenant, random)
			for _, days := range []int{1, 7, 30, 365, 1 + random.IntN(365)} {
				got, today := askStats(c.as(tenant, alerts.ScopeRead), fmt.Sprintf("?period=%dd", days))
				same(t, fmt.Sprintf("seed %d over %d days", seed, days), decode[statsAnswer](t, []byte(got.body)), recount(all, today, days))
			}
		}
	})
}
