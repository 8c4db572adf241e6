package postgres

import (
	"context"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// A poll looks at every number now and then, in case a sequence was set back. That steps
// over all dead rows, so within these bounds it is held to a thousandth of the time.
const (
	minRescanInterval = 30 * time.Second
	maxRescanInterval = 5 * time.Minute
	rescanRarity      = 1000
)

// poller reads the intake and the reports through a [cursor] each.
type poller struct {
	db                *sqldb.DB
	query             string
	requests, reports cursor
	rescanAt          time.Time
}

func (e *engine) NewPoller() backend.Poller {
	query := `SELECT * FROM hookbus_poll_work(` + e.within(`$1::text::bigint[]`) + `, $2::text::bigint[], $3,
		$4::text::bigint[], $5::text::bigint[], $6, $7, $8, $9, $10, $11)`
	return &poller{db: e.db, query: query, requests: newCursor(), reports: newCursor()}
}

func (p *poller) Poll(ctx context.Context, limits backend.Limits) (backend.Work, error) {
	started, requestSpans, reportSpans := time.Now(), p.requests, p.reports
	if started.After(p.rescanAt) {
		requestSpans, reportSpans = newCursor(), newCursor()
		defer func() {
			p.rescanAt = started.Add(min(max(rescanRarity*time.Since(started), minRescanInterval), maxRescanInterval))
		}()
	}
	var poll backend.Work
	var requests, reports []int64
	var seen *snapshot
	requestFrom, requestTo := requestSpans.bounds()
	reportFrom, reportTo := reportSpans.bounds()
	scan := func(row sqldb.Scanner) error {
		var kind string
		var r record.Request
		var body []byte
		err := row.Scan(&kind, &r.Seq, &r.EventID, &r.Tenant, &r.Agent, &r.Type, &r.OrderingKey, &r.Size, &r.Local, (*int64)(&r.Target), &r.Platform, &body)
		switch kind {
		case "request":
			backend.DecodeRequest(&r)
			poll.Requests, requests = append(poll.Requests, r), append(requests, r.Seq)
		case "report":
			poll.Reports, reports = append(poll.Reports, backend.Report{Seq: r.Seq, Body: body}), append(reports, r.Seq)
		case "command":
			poll.Commands = append(poll.Commands, backend.DecodeCommand(r.EventID, []byte(r.Type)))
		case "due":
			poll.FirstDue = record.Time(r.Seq)
		case "state":
			poll.Revision, seen = r.Seq, &snapshot{xmin: r.Size, xmax: int64(r.Target)}
		}
		return err
	}
	err := patiently(func() error {
		return p.db.Query(ctx, scan, p.query,
			intArray(requestFrom), intArray(requestTo), limits.Requests, intArray(reportFrom), intArray(reportTo), limits.Reports,
			limits.CommandsAfter, limits.Commands, int64(limits.DueAfter.DueAt), limits.DueAfter.Seq, int64(limits.DueUntil))
	})
	if err != nil {
		return backend.Work{}, err
	}
	if seen == nil {
		return backend.Work{}, backend.ErrDeposed // The tables have been emptied.
	}
	p.requests.advance(requests, len(requests) == limits.Requests, *seen)
	p.reports.advance(reports, len(reports) == limits.Reports, *seen)
	return poll, nil
}
