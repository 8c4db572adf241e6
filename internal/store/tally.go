package store

import (
	"context"
	"time"
)

// Tally counts the attempts at one endpoint that began in one hour.
type Tally struct {
	Tenant    string
	Hour      Time
	Endpoint  EndpointID
	Succeeded int64
	Failed    int64
}

// Hour returns the start of the hour that t is in.
func (t Time) Hour() Time { return t - t%Time(time.Hour.Microseconds()) }

// Tallies returns a tenant's tallies for the hours that overlap a period.
func (s *Store) Tallies(ctx context.Context, tenant string, since, until Time) ([]Tally, error) {
	return Select(ctx, s.DB(), func(row Scanner, t *Tally) error {
		return row.Scan(&t.Tenant, &t.Hour, &t.Endpoint, &t.Succeeded, &t.Failed)
	}, `
		SELECT tenant, hour, endpoint, succeeded, failed FROM hookbus_tallies
		WHERE tenant = $1 AND hour >= $2 AND hour < $3 ORDER BY hour, endpoint`, tenant, since.Hour(), until)
}

// Totals is [Store.Tallies] with one tally an hour: the endpoint's, or if that is
// zero the sum of all.
func (s *Store) Totals(ctx context.Context, tenant string, endpoint EndpointID, since, until Time) ([]Tally, error) {
	var args Args
	where := `tenant = ` + args.Add(tenant) + ` AND hour >= ` + args.Add(since.Hour()) + ` AND hour < ` + args.Add(until)
	if endpoint != 0 {
		where += ` AND endpoint = ` + args.Add(endpoint)
	}
	return Select(ctx, s.DB(), func(row Scanner, t *Tally) error {
		t.Tenant, t.Endpoint = tenant, endpoint
		return row.Scan(&t.Hour, &t.Succeeded, &t.Failed)
	}, `
		SELECT hour, CAST(sum(succeeded) AS bigint), CAST(sum(failed) AS bigint) FROM hookbus_tallies
		WHERE `+where+` GROUP BY hour ORDER BY hour`, args...)
}
