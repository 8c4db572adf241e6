package store

import (
	"context"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// alertTables says which tables of package alerts the database has. Their SQL for erasing is here,
// since the process that erases need not link that package.
type alertTables struct {
	alerts, subjects bool
	words            backend.Wording
}

func (s *Store) alertTables(ctx context.Context) (t alertTables, err error) {
	t.words = s.backend
	if t.alerts, err = s.backend.Has(ctx, s.db, "hookbus_alerts"); err == nil && t.alerts {
		t.subjects, err = s.backend.Has(ctx, s.db, "hookbus_alert_subjects")
	}
	if err != nil {
		return t, fmt.Errorf("look for the tables of alerts: %w", err)
	}
	return t, nil
}

const (
	alertPrefix = "alert_"
	// ofFindings holds for the receipts of the rules that copy from the application's events. It leaves
	// out those of the channels, and of the rules about endpoints.
	ofFindings = `subscriber NOT IN ('alerts.mail', 'alerts.slack') AND subscriber NOT LIKE 'alerts.endpoint-%'`
)

// raisedBy returns the alerts that rules have made of the events.
func (t alertTables) raisedBy(ctx context.Context, q sqldb.Querier, eventIDs []string) ([]string, error) {
	if !t.alerts {
		return nil, nil
	}
	var args sqldb.Args
	return sqldb.Select(ctx, q, sqldb.ScanValue[string],
		`SELECT DISTINCT alert_id FROM hookbus_alert_receipts WHERE event_id IN `+args.List(eventIDs)+` AND `+ofFindings, args...)
}

// about returns a tenant's alerts with a subject, from before a time. They can outlast the events that have raised them.
func (t alertTables) about(ctx context.Context, q sqldb.Querier, tenant, subject string, before record.Time) ([]string, error) {
	if !t.subjects {
		return nil, nil
	}
	return sqldb.Select(ctx, q, sqldb.ScanValue[string],
		`SELECT alert_id FROM hookbus_alert_subjects WHERE tenant = $1 AND subject = $2 AND `+t.words.Unindexed("alert_id")+` < $3`,
		tenant, subject, record.IDAt(alertPrefix, before))
}

// blankFindings is what a rule has copied into an alert.
const blankFindings = `title = '` + record.ErasedTitle + `', message = '', metadata = '{}'`

// expireAlerts blanks what rules have copied from a stretch of events, of those that are blank or
// gone: alerts are kept for longer than the log. What people have added stays.
func (s *Store) expireAlerts(ctx context.Context, stretch page) error {
	for after := stretch.after; after < stretch.last; {
		last, err := s.pageEnd(ctx, after, stretch.last, column{"hookbus_alert_receipts", "event_id"})
		if err != nil {
			return err
		}
		// OFFSET keeps each subquery a look-up by key, whatever the statistics say.
		ids, err := sqldb.Select(ctx, s.db, sqldb.ScanValue[string], `
			SELECT DISTINCT alert_id FROM hookbus_alert_receipts r WHERE event_id > $1 AND event_id <= $2 AND `+ofFindings+`
				AND NOT EXISTS (SELECT 1 FROM hookbus_events WHERE id = r.event_id AND `+hasPayload+` LIMIT 1 OFFSET 0)
				AND EXISTS (SELECT 1 FROM hookbus_alerts WHERE id = r.alert_id AND title <> $3 LIMIT 1 OFFSET 0)`, after, last, record.ErasedTitle)
		if err != nil {
			return err
		}
		// One at a time, they cannot deadlock with a call that changes many alerts.
		started := time.Now()
		for _, id := range ids {
			if _, err := s.db.Exec(ctx, `UPDATE hookbus_alerts SET `+blankFindings+` WHERE id = $1`, id); err != nil {
				return err
			}
		}
		rest(ctx, started)
		after = last
	}
	return nil
}

// erase blanks all free text in a tenant's alert, if it has one with the id, and counts that unless it was blank.
func (t alertTables) erase(ctx context.Context, q sqldb.Querier, tenant, id string) (int64, error) {
	if !t.alerts {
		return 0, nil
	}
	return q.Exec(ctx, `
		UPDATE hookbus_alerts SET `+blankFindings+`, notes = '', resolution = '', agent_name = '', wallet_name = ''
		WHERE id = $1 AND `+t.words.Unindexed("tenant")+` = $2 AND (title <> $3 OR message <> '' OR metadata <> '{}'
			OR notes <> '' OR resolution <> '' OR agent_name <> '' OR wallet_name <> '')`, id, tenant, record.ErasedTitle)
}
