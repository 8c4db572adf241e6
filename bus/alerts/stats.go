package alerts

import (
	"context"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Stats counts the alerts that a tenant raised in a period. Each of its
// breakdowns adds up to Total, and leaves out what did not occur.
type Stats struct {
	Total int
	// ByStatus counts them by how they stand now.
	ByStatus   map[events.AlertStatus]int
	BySeverity map[events.Severity]int
	ByType     map[events.AlertType]int
	// Trend has every day of the period, with or without alerts, oldest first.
	Trend []DayCount
}

// DayCount is how many alerts were raised on one day.
type DayCount struct {
	// Date is the day's first instant, in UTC.
	Date  time.Time
	Count int
}

// Stats counts a tenant's alerts of the last days, from 1 to 365. Days are those
// of UTC, and the last one is today.
func (d *Desk) Stats(ctx context.Context, tenant string, days int) (Stats, error) {
	if err := checkTenant(tenant); err != nil {
		return Stats{}, err
	}
	if days < 1 || days > maxDays {
		return Stats{}, invalidf("period is %d days, and must be from 1 to %d", days, maxDays)
	}
	end := d.store.Now().UTC().Truncate(day).Add(day)
	start := end.AddDate(0, 0, -days)

	// One query gives every breakdown the same view of the table.
	groups, err := sqldb.Select(ctx, d.store.SQL(), scanGroup, `
		SELECT created_at - (created_at - $2) % $4, status, severity, type, count(*) FROM hookbus_alerts
		WHERE tenant = $1 AND created_at >= $2 AND created_at < $3
		GROUP BY 1, 2, 3, 4`, tenant, start.UnixMicro(), end.UnixMicro(), day.Microseconds())
	if err != nil {
		return Stats{}, fmt.Errorf("count alerts: %w", err)
	}

	s := Stats{
		ByStatus: make(map[events.AlertStatus]int), BySeverity: make(map[events.Severity]int),
		ByType: make(map[events.AlertType]int), Trend: make([]DayCount, days),
	}
	for i := range s.Trend {
		s.Trend[i].Date = start.AddDate(0, 0, i)
	}
	for _, g := range groups {
		s.Total += g.count
		s.ByStatus[g.status] += g.count
		s.BySeverity[g.severity] += g.count
		s.ByType[g.kind] += g.count
		s.Trend[g.date.UTC().Sub(start)/day].Count += g.count
	}
	return s, nil
}

// group counts the alerts that are alike in all that Stats tells apart.
type group struct {
	date     record.Time
	status   events.AlertStatus
	severity events.Severity
	kind     events.AlertType
	count    int
}

func scanGroup(row sqldb.Scanner, g *group) error {
	return row.Scan(&g.date, &g.status, &g.severity, &g.kind, &g.count)
}
