package alike

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Distinct finds each value by a seek past the one before.
func (b Base) Distinct(ctx context.Context, q sqldb.Querier, w backend.Walk) ([]backend.Value, error) {
	first := func(column, test string) string {
		return fmt.Sprintf(`(SELECT %s FROM %s AND %s AND %s %s ORDER BY %[1]s LIMIT 1)`, column, b.Via(w.Path, `walked`), w.Where, w.Column, test)
	}
	args, start, earliest := slices.Clip(w.Args), `>= ''`, `0`
	if w.After != "" {
		start = `> ` + args.Add(w.After)
	}
	if w.Time != "" {
		earliest = first(w.Time, `= found.value`)
	}
	query := `
		WITH RECURSIVE found (value, n) AS (
			SELECT ` + first(w.Column, start) + `, 1
			UNION ALL
			SELECT ` + first(w.Column, `> found.value`) + `, n + 1 FROM found WHERE value IS NOT NULL AND n < ` + args.Add(cmp.Or(w.Limit, math.MaxInt32)) + `)
		SELECT value, ` + earliest + ` FROM found WHERE value IS NOT NULL ORDER BY n`
	return sqldb.Select(ctx, q, func(row sqldb.Scanner, v *backend.Value) error { return row.Scan(&v.Text, &v.Earliest) }, query, args...)
}

// PerEndpoint materializes the values, so that none is looked up twice.
func (Base) PerEndpoint(ctx context.Context, q sqldb.Querier, p backend.Probe, each func(sqldb.Scanner) error) error {
	columns := []string{`chosen.id`}
	for i, value := range p.Values(`chosen.id`) {
		columns = append(columns, fmt.Sprintf(`%s AS value%d`, value, i))
	}
	return q.Query(ctx, each, `WITH probed AS MATERIALIZED (SELECT `+strings.Join(columns, ", ")+` FROM (`+p.Endpoints+`) chosen)
		SELECT * FROM probed WHERE value0 IS NOT NULL`, p.Args...)
}

// Runs finds each type by a seek past the one before.
func (Base) Runs(ctx context.Context, q sqldb.Querier, r backend.RunQuery) ([]backend.Run, error) {
	args, statuses := slices.Clip(r.Args), make([]string, len(r.Statuses))
	for i, status := range r.Statuses {
		statuses[i] = `(CAST(` + args.Add(status) + ` AS text))`
	}
	const nextType = `(SELECT type FROM hookbus_deliveries d
		WHERE d.endpoint = r.endpoint AND d.status = r.status AND d.type > %s ORDER BY d.type LIMIT 1)`
	runs := `SELECT endpoint, status, ` + fmt.Sprintf(nextType, `''`) + ` FROM pairs r
		UNION ALL SELECT endpoint, status, ` + fmt.Sprintf(nextType, `r.type`) + ` FROM runs r WHERE type IS NOT NULL`
	if r.Type != "" {
		runs = `SELECT endpoint, status, CAST(` + args.Add(r.Type) + ` AS text) FROM pairs`
	}
	return sqldb.Select(ctx, q, func(row sqldb.Scanner, run *backend.Run) error {
		return row.Scan(&run.Endpoint, &run.Status, &run.Type, &run.Head)
	}, `
		WITH RECURSIVE statuses (status) AS (VALUES `+strings.Join(statuses, ", ")+`),
		pairs (endpoint, status) AS (SELECT id, statuses.status FROM (`+r.Endpoints+`) chosen CROSS JOIN statuses),
		runs (endpoint, status, type) AS (`+runs+`),
		heads AS MATERIALIZED (
			SELECT r.*, `+r.Head(`r.endpoint`, `r.status`, `r.type`)+` AS head FROM runs r WHERE type IS NOT NULL AND `+r.Types+`)
		SELECT endpoint, status, type, head FROM heads WHERE head IS NOT NULL`, args...)
}
