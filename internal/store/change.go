package store

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// recordChanges adds to the endpoints' history. The transaction holds the state row, so the ids
// rise in the order of the commits, whatever the clocks say.
func (s *Store) recordChanges(ctx context.Context, tx sqldb.Tx, changes ...record.Change) error {
	if len(changes) == 0 {
		return nil
	}
	var last string
	if err := tx.Row(ctx, `SELECT coalesce(max(id), '') FROM hookbus_changes`).Scan(&last); err != nil {
		return err
	}
	ids, now := record.IDsAfter(last), s.Now()
	rows := make([]sqldb.Args, len(changes))
	for i, c := range changes {
		details, err := json.Marshal(c)
		if err != nil {
			return err
		}
		rows[i] = sqldb.Args{ids.NextWith(record.ChangePrefix, now), c.Tenant, c.Endpoint, now, string(details)}
	}
	return insertRows(ctx, tx, `INSERT INTO hookbus_changes (id, tenant, endpoint, at, details)`, rows, ``)
}

// Changes returns the history of one of a tenant's endpoints, or for zero of them all, newest
// first. If before is set, they are older than the change with that id.
func (s *Store) Changes(ctx context.Context, tenant string, endpoint record.EndpointID, before string, limit int) ([]record.Change, error) {
	args := sqldb.Args{cmp.Or(before, record.ChangePrefix+"g"), limit, tenant}
	where := `tenant = $3`
	if endpoint != 0 {
		where = s.backend.Unindexed("tenant") + ` = $3 AND endpoint = ` + args.Add(endpoint)
	}
	return sqldb.Select(ctx, s.db, func(row sqldb.Scanner, c *record.Change) error {
		var details []byte
		if err := row.Scan(&c.ID, &c.Tenant, &c.Endpoint, &c.At, &details); err != nil {
			return err
		}
		if err := json.Unmarshal(details, c); err != nil {
			return fmt.Errorf("%s is damaged: %w", c.ID, err)
		}
		return nil
	}, `SELECT id, tenant, endpoint, at, details FROM hookbus_changes WHERE `+where+` AND id < $1 ORDER BY id DESC LIMIT $2`, args...)
}
