package history

import (
	"context"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Tallies returns a tenant's tallies for the hours that overlap a period.
func (l Log) Tallies(ctx context.Context, tenant string, since, until record.Time) ([]record.Tally, error) {
	return sqldb.Select(ctx, l.DB, func(row sqldb.Scanner, t *record.Tally) error {
		return row.Scan(&t.Tenant, &t.Hour, &t.Endpoint, &t.Succeeded, &t.Failed)
	}, `
		SELECT tenant, hour, endpoint, succeeded, failed FROM hookbus_tallies
		WHERE tenant = $1 AND hour >= $2 AND hour < $3 ORDER BY hour, endpoint`, tenant, since.Hour(), until)
}

// Totals is [Log.Tallies] with one tally an hour: the endpoint's, or if that is
// zero the sum of all.
func (l Log) Totals(ctx context.Context, tenant string, endpoint record.EndpointID, since, until record.Time) ([]record.Tally, error) {
	var args sqldb.Args
	where := `tenant = ` + args.Add(tenant) + ` AND hour >= ` + args.Add(since.Hour()) + ` AND hour < ` + args.Add(until)
	if endpoint != 0 {
		where += ` AND endpoint = ` + args.Add(endpoint)
	}
	return sqldb.Select(ctx, l.DB, func(row sqldb.Scanner, t *record.Tally) error {
		t.Tenant, t.Endpoint = tenant, endpoint
		return row.Scan(&t.Hour, &t.Succeeded, &t.Failed)
	}, `
		SELECT hour, sum(succeeded), sum(failed) FROM hookbus_tallies
		WHERE `+where+` GROUP BY hour ORDER BY hour`, args...)
}
