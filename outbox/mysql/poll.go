package mysql

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const (
	// settleInterval is far more than lies between drawing a number and inserting its row. A publisher
	// that has taken longer draws another.
	settleInterval = time.Second
	// maxOpen bounds the numbers that a cursor lists.
	maxOpen = 2048

	// A cursor looks at every number now and then, in case the counter was set back or a row came late. That
	// steps over all dead rows, so within these bounds it is held to a thousandth of the time.
	minRescanInterval = 5 * time.Second
	maxRescanInterval = 5 * time.Minute
	rescanRarity      = 1000
)

// cursor knows which numbers of a table may still have a row, now or in the future.
//
// Reading from the lowest number would step over every deleted row that an open snapshot keeps.
// Reading from the highest would miss a transaction that commits late. But its row is in the table
// long before it commits, and a read at READ UNCOMMITTED finds that without waiting. So a number that
// was drawn a while ago, and for which such a read finds no row, will never have one.
type cursor struct {
	table string
	// Of the numbers up to floor, only those in open can have a row.
	floor int64
	open  []int64
	// seen is the highest that a poll has found, and ripe is what that was when the cursor last settled.
	seen, ripe int64
}

// from returns what follows FROM to select the rows that can exist above a floor.
func (c *cursor) from(floor int64) string {
	where := fmt.Sprint(`seq > `, floor)
	if len(c.open) > 0 {
		list := []byte(` OR seq IN (`)
		for _, n := range c.open {
			list = append(appendLiteral(list, n), ',')
		}
		where += string(list[:len(list)-1]) + `)`
	}
	return c.table + ` FORCE INDEX (PRIMARY) WHERE (` + where + `)`
}

func (c *cursor) settled() bool { return c.floor == c.seen && len(c.open) == 0 }

// settle raises the floor to the numbers that are ripe.
func (c *cursor) settle(ctx context.Context, dirty sqldb.Querier, rescan bool) error {
	floor := c.floor
	if rescan {
		floor = 0
	}
	found, err := sqldb.Select(ctx, dirty, sqldb.ScanValue[int64], `SELECT seq FROM `+c.from(floor)+` AND seq <= $1 ORDER BY seq LIMIT $2`, c.ripe, maxOpen)
	if err != nil {
		return err
	}
	reused := slices.ContainsFunc(found, func(n int64) bool {
		_, open := slices.BinarySearch(c.open, n)
		return n <= c.floor && !open
	})
	if reused {
		*c = cursor{table: c.table}
		return nil
	}
	if c.floor, c.open, c.ripe = c.ripe, found, c.seen; len(found) == maxOpen {
		c.floor = found[maxOpen-1]
	}
	return nil
}

// poller reads the intake and the reports through a [cursor] each.
type poller struct {
	*engine
	requests, reports  cursor
	settleAt, rescanAt time.Time
}

func (e *engine) NewPoller() backend.Poller {
	now := time.Now()
	return &poller{
		engine: e, requests: cursor{table: intakeTable.Name}, reports: cursor{table: reportsTable.Name},
		settleAt: now.Add(settleInterval), rescanAt: now.Add(minRescanInterval),
	}
}

func (p *poller) settle(ctx context.Context) error {
	started := time.Now()
	rescan := started.After(p.rescanAt)
	if started.Before(p.settleAt) || !rescan && p.requests.settled() && p.reports.settled() {
		return nil
	}
	err := p.db.TransactAs(ctx, sqldb.TxOptions{Kind: peek}, func(tx sqldb.Tx) error {
		return cmp.Or(p.requests.settle(ctx, tx, rescan), p.reports.settle(ctx, tx, rescan))
	})
	if p.settleAt = time.Now().Add(settleInterval); rescan {
		p.rescanAt = started.Add(min(max(rescanRarity*time.Since(started), minRescanInterval), maxRescanInterval))
	}
	return err
}

// Poll is one statement, so that all it finds is of one moment.
func (p *poller) Poll(ctx context.Context, limits backend.Limits) (work backend.Work, _ error) {
	if err := p.settle(ctx); err != nil {
		return work, err
	}
	// Each query has the columns of a request, and then a body.
	const request, report, command, state = 0, 1, 2, 3
	const blanks = `'', '', '', '', 0, false, 0, ''`
	queries := []string{
		request: backend.RequestColumns + `, NULL FROM ` + p.requests.from(p.requests.floor) + ` ORDER BY seq LIMIT $1`,
		report:  `seq, '', ` + blanks + `, body FROM ` + p.reports.from(p.reports.floor) + ` ORDER BY seq LIMIT $2`,
		command: `0, id, ` + blanks + `, body FROM hookbus_commands WHERE id > $4 AND answer = '' ORDER BY id LIMIT $3`,
		state: `revision, '', '', '', '', '', coalesce((SELECT due_at FROM ` + p.Via(backend.ScheduledByTime, "e") + `
			AND ` + p.After(`due_at`, `seq`, `$5`, `$6`) + ` AND due_at < $7 ORDER BY due_at, seq LIMIT 1), $7), false, 0, '', NULL FROM hookbus_state`,
	}
	var hasState bool
	err := unite(ctx, p.db, queries, func(row sqldb.Scanner, kind *int) error {
		var r record.Request
		var body []byte
		err := backend.ScanRequest(sqldb.ScanFunc(func(dest ...any) error { return row.Scan(append(dest, &body)...) }), &r)
		switch *kind {
		case request:
			work.Requests, p.requests.seen = append(work.Requests, r), max(p.requests.seen, r.Seq)
		case report:
			work.Reports, p.reports.seen = append(work.Reports, backend.Report{Seq: r.Seq, Body: body}), max(p.reports.seen, r.Seq)
		case command:
			work.Commands = append(work.Commands, backend.DecodeCommand(r.EventID, body))
		case state:
			work.Revision, work.FirstDue, hasState = r.Seq, record.Time(r.Size), true
		}
		return err
	}, limits.Requests, limits.Reports, limits.Commands, limits.CommandsAfter, limits.DueAfter.DueAt, limits.DueAfter.Seq, limits.DueUntil)
	if err != nil {
		return backend.Work{}, err
	} else if !hasState {
		return backend.Work{}, backend.ErrDeposed // The tables have been emptied.
	}
	slices.SortFunc(work.Requests, bySeq)
	slices.SortFunc(work.Reports, func(a, b backend.Report) int { return cmp.Compare(a.Seq, b.Seq) })
	slices.SortFunc(work.Commands, func(a, b record.Command) int { return cmp.Compare(a.ID, b.ID) })
	return work, nil
}
