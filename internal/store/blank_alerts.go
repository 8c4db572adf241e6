package store

import (
	"context"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// alertTables says which tables of package alerts the database has. Their SQL for erasing is here,
// since the process that erases need not link that package.
type alertTables struct{ alerts, subjects bool }

func (s *Store) alertTables(ctx context.Context) (t alertTables, err error) {
	hasTable := s.backend.Dialect.HasTable
	if err = s.db.Row(ctx, hasTable, "hookbus_alerts").Scan(&t.alerts); err == nil && t.alerts {
		err = s.db.Row(ctx, hasTable, "hookbus_alert_subjects").Scan(&t.subjects)
	}
	if err != nil {
		return t, fmt.Errorf("look for the tables of alerts: %w", err)
	}
	return t, nil
}

// raisedBy returns the alerts that rules have made of the events. It leaves out those about
// endpoints, which hold nothing of the application's.
func (t alertTables) raisedBy(ctx context.Context, q sqldb.Querier, eventIDs []string) ([]string, error) {
	if !t.alerts {
		return nil, nil
	}
	var args sqldb.Args
	return sqldb.Select(ctx, q, sqldb.ScanValue[string], `
		SELECT DISTINCT alert_id FROM hookbus_alert_receipts r WHERE event_id IN `+args.List(eventIDs)+`
			AND (SELECT type NOT LIKE 'alert.%' AND type NOT LIKE 'hookbus.%' FROM hookbus_events WHERE id = r.event_id)`, args...)
}

// about returns a tenant's alerts with a subject. They can outlast the events that have raised them.
func (t alertTables) about(ctx context.Context, q sqldb.Querier, tenant, subject string) ([]string, error) {
	if !t.subjects {
		return nil, nil
	}
	return sqldb.Select(ctx, q, sqldb.ScanValue[string], `SELECT alert_id FROM hookbus_alert_subjects WHERE tenant = $1 AND subject = $2`, tenant, subject)
}

// blankFindings is what a rule has copied into an alert.
const blankFindings = `title = '` + record.ErasedTitle + `', message = '', metadata = '{}'`

// expire blanks what rules have copied from the events. What people have added stays.
func (t alertTables) expire(ctx context.Context, tx sqldb.Tx, eventIDs []string) error {
	ids, err := t.raisedBy(ctx, tx, eventIDs)
	if err != nil || len(ids) == 0 {
		return err
	}
	var args sqldb.Args
	_, err = tx.Exec(ctx, `UPDATE hookbus_alerts SET `+blankFindings+` WHERE id IN `+args.List(ids), args...)
	return err
}

// erase blanks all free text in a tenant's alert, if it has one with the id, and counts that unless it was blank.
func (t alertTables) erase(ctx context.Context, q sqldb.Querier, tenant, id string) (int64, error) {
	if !t.alerts {
		return 0, nil
	}
	return q.Exec(ctx, `
		UPDATE hookbus_alerts SET `+blankFindings+`, notes = '', resolution = '', agent_name = '', wallet_name = ''
		WHERE id = $1 AND tenant || '' = $2 AND title || message || metadata || notes || resolution || agent_name || wallet_name <> $3`,
		id, tenant, record.ErasedTitle+`{}`)
}
