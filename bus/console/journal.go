package console

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/jsonval"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const (
	actionPrefix = "act_"
	// actionRetention is how long an action is kept.
	actionRetention = 90 * 24 * time.Hour
	pruneBatch      = 100
	pageSize        = 50
)

// journal keeps the actions in hookbus_actions, where every process sees them.
type journal struct{ store *store.Store }

// add stores a new action. It deletes more old ones than it adds, so the journal needs no
// goroutine to prune it.
func (j journal) add(ctx context.Context, a action) (action, error) {
	now := j.store.Now()
	a.ID, a.AskedAt, a.UpdatedAt = j.store.NewID(actionPrefix), now.UTC(), now.UTC()
	details, err := json.Marshal(a)
	if err != nil {
		return a, err
	}
	// Ids sort by time, as those of events do.
	_, oldest, _ := strings.Cut(record.EventIDAt(now.Add(-actionRetention)), "_")
	_, err = j.store.Backend().Delete(ctx, j.store.SQL(), backend.Rows{
		Table: backend.Table{Name: "hookbus_actions", Key: "id"}, Where: `id < $1`, Args: sqldb.Args{actionPrefix + oldest}, Limit: pruneBatch,
	})
	if err == nil {
		_, err = j.store.SQL().Exec(ctx, `INSERT INTO hookbus_actions (id, tenant, updated_at, details) VALUES ($1, $2, $3, $4)`,
			a.ID, a.Target.Tenant, now, string(details))
	}
	if err != nil {
		return a, fmt.Errorf("record an action: %w", err)
	}
	return a, nil
}

// row is an action as it is stored, with the text that it was read from.
type row struct {
	action
	details string
}

const selectActions = `SELECT id, updated_at, details FROM hookbus_actions `

func scanRow(scanner sqldb.Scanner, r *row) error {
	var updatedAt record.Time
	if err := scanner.Scan(&r.ID, &updatedAt, &r.details); err != nil {
		return err
	}
	r.UpdatedAt = updatedAt.UTC()
	return json.Unmarshal([]byte(r.details), &r.action)
}

func (j journal) row(ctx context.Context, id string) (r row, err error) {
	if err = sql.ErrNoRows; record.IsID(id, actionPrefix) {
		err = scanRow(j.store.SQL().Row(ctx, selectActions+`WHERE id = $1`, id), &r)
	}
	if errors.Is(err, sql.ErrNoRows) {
		err = bus.ErrNotFound
	}
	if err != nil {
		return r, fmt.Errorf("action %.80q: %w", id, err)
	}
	return r, nil
}

// current returns an action as it stands now.
func (j journal) current(a action) action {
	a.State = a.stateAt(j.store.Now().UTC())
	return a
}

func (j journal) get(ctx context.Context, id string) (action, error) {
	r, err := j.row(ctx, id)
	return j.current(r.action), err
}

// list returns a page of actions, newest first, and the cursor of the next.
func (j journal) list(ctx context.Context, cursor string) (page []action, next string, err error) {
	if cursor != "" && !record.IsID(cursor, actionPrefix) {
		return nil, "", web.Invalidf("cursor %.80q is not from a page of actions", cursor)
	}
	rows, err := sqldb.Select(ctx, j.store.SQL(), scanRow, selectActions+`WHERE id < $1 ORDER BY id DESC LIMIT $2`,
		cmp.Or(cursor, actionPrefix+"g"), pageSize+1)
	if err != nil {
		return nil, "", fmt.Errorf("read the actions: %w", err)
	}
	if len(rows) > pageSize {
		rows, next = rows[:pageSize], rows[pageSize-1].ID
	}
	for _, r := range rows {
		page = append(page, j.current(r.action))
	}
	return page, next, nil
}

// update lets change edit an action, and stores the result if change returns true. If
// another process got in first, change runs again on what that one stored.
func (j journal) update(ctx context.Context, id string, change func(*action) bool) (_ action, changed bool, _ error) {
	for {
		r, err := j.row(ctx, id)
		if err != nil {
			return r.action, false, err
		}
		before, err := json.Marshal(r.action)
		if err != nil || !change(&r.action) {
			return r.action, false, err
		}
		after, err := json.Marshal(r.action)
		if err != nil {
			return r.action, false, err
		}
		details := jsonval.Patch([]byte(r.details), before, after)
		n, err := j.store.SQL().Exec(ctx, `UPDATE hookbus_actions SET updated_at = $1, details = $2 WHERE id = $3 AND details = $4`,
			j.store.Now(), string(details), id, r.details)
		if err != nil {
			return r.action, false, fmt.Errorf("save action %s: %w", id, err)
		}
		if n > 0 {
			return r.action, true, nil
		}
	}
}
