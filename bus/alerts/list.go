package alerts

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Query selects alerts. Tenant is required, and each field that is set narrows
// the result.
type Query struct {
	Tenant   string
	Status   events.AlertStatus
	Severity events.Severity
	Type     events.AlertType
	// Agent is an agent's id.
	Agent string
	// OpenKey selects the open alert that was raised with this [Draft.Key].
	OpenKey string

	// Limit is the size of the page: 50 by default, and at most 500.
	Limit int
	// Offset is how many alerts to skip.
	Offset int
}

// Page is a part of a tenant's alerts, newest first.
type Page struct {
	Alerts []events.Alert
	// Total counts the alerts that the query selects, on all pages.
	Total int
	// HasMore says that another page follows.
	HasMore bool
}

// Alert returns one of a tenant's alerts.
func (d *Desk) Alert(ctx context.Context, tenant, id string) (events.Alert, error) {
	if err := checkTenant(tenant); err != nil {
		return events.Alert{}, err
	}
	a, err := readAlert(ctx, d.store.SQL(), tenant, id)
	if err != nil {
		return events.Alert{}, about(id, err)
	}
	return a, nil
}

// Alerts returns a page of a tenant's alerts.
func (d *Desk) Alerts(ctx context.Context, q Query) (Page, error) {
	if err := d.checkQuery(q); err != nil {
		return Page{}, err
	}
	var args sqldb.Args
	from := ` FROM hookbus_alerts WHERE ` + q.condition(&args)
	limit := cmp.Or(q.Limit, defaultPageSize)

	var page Page
	err := d.store.SQL().Row(ctx, `SELECT count(*)`+from, args...).Scan(&page.Total)
	if err == nil {
		query := `SELECT ` + columns + from + ` ORDER BY created_at DESC, id DESC LIMIT ` + args.Add(limit+1) + ` OFFSET ` + args.Add(q.Offset)
		page.Alerts, err = sqldb.Select(ctx, d.store.SQL(), scanAlert, query, args...)
	}
	if err != nil {
		return Page{}, fmt.Errorf("list alerts: %w", err)
	}
	if page.HasMore = len(page.Alerts) > limit; page.HasMore {
		page.Alerts = slices.Clip(page.Alerts[:limit])
	}
	return page, nil
}

func (d *Desk) checkQuery(q Query) error {
	switch {
	case q.Limit < 0 || q.Limit > maxPageSize:
		return invalidf("limit is %d, and must be from 1 to %d", q.Limit, maxPageSize)
	case q.Offset < 0:
		return invalidf("offset is %d, and must not be negative", q.Offset)
	}
	err := cmp.Or(checkTenant(q.Tenant), checkName("agentId", q.Agent), checkName("key", q.OpenKey))
	if q.Status != "" {
		err = cmp.Or(err, checkOneOf("status", q.Status, statuses))
	}
	if q.Severity != "" {
		err = cmp.Or(err, checkOneOf("severity", q.Severity, severities))
	}
	if q.Type != "" {
		err = cmp.Or(err, d.types.check("type", q.Type))
	}
	return err
}

func (q Query) condition(args *sqldb.Args) string {
	condition := `tenant = ` + args.Add(q.Tenant)
	narrow := func(test, value string) {
		if value != "" {
			condition += ` AND ` + test + args.Add(value)
		}
	}
	narrow(`status = `, string(q.Status))
	narrow(`severity = `, string(q.Severity))
	narrow(`type = `, string(q.Type))
	narrow(`agent_id = `, q.Agent)
	narrow(`condition_key <> '' AND resolved_at = 0 AND condition_key = `, q.OpenKey)
	return condition
}
