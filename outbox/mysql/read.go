package mysql

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Neither server seeks in an index by a range that depends on an outer query. So each seek here is a
// query of its own, with constants, and many go into one statement.

// unite runs queries, of which it is given what follows SELECT. It calls each with a row and the index of its query.
func unite(ctx context.Context, q sqldb.Querier, queries []string, each func(row sqldb.Scanner, index *int) error, args ...any) error {
	for start := 0; start < len(queries); start += sqldb.MaxUnion {
		var parts []string
		for i := start; i < min(len(queries), start+sqldb.MaxUnion); i++ {
			parts = append(parts, fmt.Sprintf(`(SELECT %d, %s)`, i, queries[i]))
		}
		var index int
		if err := q.Query(ctx, func(row sqldb.Scanner) error { return each(after(row, &index), &index) }, strings.Join(parts, ` UNION ALL `), args...); err != nil {
			return err
		}
	}
	return nil
}

// after returns the rest of a row whose first columns go into dest.
func after(row sqldb.Scanner, dest ...any) sqldb.Scanner {
	return sqldb.ScanFunc(func(rest ...any) error { return row.Scan(append(slices.Clip(dest), rest...)...) })
}

// selectEach returns the rows of one query after those of the other. It sorts them itself, since a union keeps no order.
func selectEach[T any](ctx context.Context, q sqldb.Querier, queries []string, scan func(sqldb.Scanner, *T) error, order func(a, b T) int) ([]T, error) {
	answers := make([][]T, len(queries))
	err := unite(ctx, q, queries, func(row sqldb.Scanner, index *int) error {
		var v T
		err := scan(row, &v)
		answers[*index] = append(answers[*index], v)
		return err
	})
	for _, answer := range answers {
		slices.SortFunc(answer, order)
	}
	return slices.Concat(answers...), err
}

// selectRows returns the result of a query with so many columns.
func selectRows(ctx context.Context, q sqldb.Querier, columns int, query string, args ...any) ([]row, error) {
	return sqldb.Select(ctx, q, func(s sqldb.Scanner, r *row) error {
		*r = make(row, columns)
		dest := make([]any, columns)
		for i := range dest {
			dest[i] = &(*r)[i]
		}
		return s.Scan(dest...)
	}, query, args...)
}

// selectByKey returns columns of the rows that have the keys.
func selectByKey[T any](ctx context.Context, q sqldb.Querier, t backend.Table, columns string, keys []row, scan func(sqldb.Scanner, *T) error) (all []T, _ error) {
	for some := range sqldb.Batches(keys, row.Size) {
		if err := q.Query(ctx, sqldb.Into(&all, scan), `SELECT `+columns+` FROM `+lookUp(t.Name, t.Key, some)); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func bySeq(a, b record.Request) int { return cmp.Compare(a.Seq, b.Seq) }

func byPosition(a, b record.Entry) int { return cmp.Compare(a.Position, b.Position) }

func keyRow(k *record.Key) row { return row{k.EventID, int64(k.Endpoint)} }

func (e *engine) Events(ctx context.Context, ids []string) ([]record.Event, error) {
	return selectByKey(ctx, e.db, eventsTable, backend.EventColumns, idRows(slices.Compact(slices.Sorted(slices.Values(ids)))), backend.ScanEvent)
}

func (e *engine) Entries(ctx context.Context, keys []record.Key) ([]record.Entry, error) {
	return selectByKey(ctx, e.db, queueTable, backend.EntryColumns, rowsOf(keys, keyRow), backend.ScanEntry)
}

func (e *engine) Due(ctx context.Context, reads []record.DueRead) ([]record.Entry, error) {
	var queries []string
	for _, r := range reads {
		waiting := fmt.Sprintf(`%s FROM hookbus_queue FORCE INDEX (hookbus_queue_waiting) WHERE waits = true AND endpoint = %d AND flow = %s AND due_at`,
			backend.EntryColumns, r.Endpoint, literal(r.Tenant))
		queries = append(queries,
			fmt.Sprintf(`%s BETWEEN %d AND %d ORDER BY due_at, position LIMIT %d`, waiting, r.From, r.Until, r.Limit),
			fmt.Sprintf(`%s > %d ORDER BY due_at, position LIMIT 1`, waiting, r.Until))
	}
	return selectEach(ctx, e.db, queries, backend.ScanEntry, func(a, b record.Entry) int { return cmp.Or(cmp.Compare(a.DueAt, b.DueAt), byPosition(a, b)) })
}

func (e *engine) Heads(ctx context.Context, reads []record.HeadRead) ([]record.Entry, error) {
	queries := make([]string, len(reads))
	for i, r := range reads {
		queries[i] = fmt.Sprintf(`%s FROM %s AND endpoint = %d AND tenant = %s AND ordering_key = %s ORDER BY position LIMIT %d`,
			backend.EntryColumns, e.Via(backend.QueueBySequence, "q"), r.Endpoint, literal(r.Tenant), literal(r.OrderingKey), r.Limit)
	}
	return selectEach(ctx, e.db, queries, backend.ScanEntry, byPosition)
}

// Distinct reads a few rows with each seek, which finds many values at once where each has only a few.
func (e *engine) Distinct(ctx context.Context, q sqldb.Querier, w backend.Walk) (all []backend.Value, _ error) {
	const perSeek = 32
	order := w.Column
	if w.Time != "" {
		order += `, ` + w.Time
	}
	for last := w.After; w.Limit == 0 || len(all) < w.Limit; last = all[len(all)-1].Text {
		where := w.Where
		if last != "" || len(all) > 0 {
			where += ` AND ` + w.Column + ` > ` + literal(last)
		}
		found, err := sqldb.Select(ctx, q, func(row sqldb.Scanner, v *backend.Value) error { return row.Scan(&v.Text, &v.Earliest) },
			fmt.Sprintf(`SELECT %s, %s FROM %s AND %s ORDER BY %s LIMIT %d`, w.Column, cmp.Or(w.Time, "0"), e.Via(w.Path, "walked"), where, order, perSeek), w.Args...)
		if err != nil {
			return nil, err
		}
		ended := len(found) < perSeek
		if all = append(all, slices.CompactFunc(found, func(a, b backend.Value) bool { return a.Text == b.Text })...); ended {
			break
		}
	}
	return all[:min(len(all), cmp.Or(w.Limit, len(all)))], nil
}

func (e *engine) PerEndpoint(ctx context.Context, q sqldb.Querier, p backend.Probe, each func(sqldb.Scanner) error) error {
	if p.Likely != nil {
		p.Endpoints = `SELECT id FROM (` + p.Endpoints + `) probed WHERE ` + p.Likely("probed.id")
	}
	ids, err := sqldb.Select(ctx, q, sqldb.ScanValue[int64], p.Endpoints, p.Args...)
	if err != nil {
		return err
	}
	queries := make([]string, len(ids))
	for i, id := range ids {
		values := p.Values(literal(id))
		values[0] += ` AS first_found`
		queries[i] = literal(id) + `, ` + strings.Join(values, ", ") + ` FROM DUAL HAVING first_found IS NOT NULL`
	}
	return unite(ctx, q, queries, func(row sqldb.Scanner, _ *int) error { return each(row) }, p.Args...)
}

func (e *engine) Runs(ctx context.Context, q sqldb.Querier, r backend.RunQuery) ([]backend.Run, error) {
	ids, err := sqldb.Select(ctx, q, sqldb.ScanValue[record.EndpointID], r.Endpoints, r.Args...)
	var runs []backend.Run
	for _, id := range ids {
		for _, status := range r.Statuses {
			runs = append(runs, backend.Run{Endpoint: id, Status: status, Type: r.Type})
		}
	}
	if err == nil && r.Type == "" {
		runs, err = e.laterRuns(ctx, q, runs)
	}
	if err != nil {
		return nil, err
	}
	queries := make([]string, len(runs))
	for i, run := range runs {
		queries[i] = r.Head(literal(run.Endpoint), literal(run.Status), literal(run.Type)) + ` FROM (SELECT ` + literal(run.Type) + ` AS type) run WHERE ` + r.Types
	}
	err = unite(ctx, q, queries, func(row sqldb.Scanner, index *int) error {
		var head sql.NullString
		err := row.Scan(&head)
		runs[*index].Head = head.String
		return err
	}, r.Args...)
	return slices.DeleteFunc(runs, func(run backend.Run) bool { return run.Head == "" }), err
}

// laterRuns returns all that have the endpoint and status of one of the given, and a later type.
func (e *engine) laterRuns(ctx context.Context, q sqldb.Querier, last []backend.Run) (all []backend.Run, _ error) {
	for len(last) > 0 {
		queries := make([]string, len(last))
		for i, run := range last {
			queries[i] = fmt.Sprintf(`endpoint, status, type FROM %s AND endpoint = %d AND status = %s AND type > %s ORDER BY type LIMIT 1`,
				e.Via(backend.LogByEndpoint, "d"), run.Endpoint, literal(run.Status), literal(run.Type))
		}
		last = nil
		scan := sqldb.Into(&last, func(row sqldb.Scanner, run *backend.Run) error {
			return row.Scan(&run.Endpoint, &run.Status, &run.Type)
		})
		if err := unite(ctx, q, queries, func(row sqldb.Scanner, _ *int) error { return scan(row) }); err != nil {
			return nil, err
		}
		all = append(all, last...)
	}
	return all, nil
}
