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
