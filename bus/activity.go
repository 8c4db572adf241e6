package bus

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
)

// Tally counts the attempts at one endpoint that began in one hour.
type Tally struct {
	EndpointID string
	Hour       time.Time
	Succeeded  int
	Failed     int
}

// Activity returns the tallies of a tenant's endpoints, oldest first, for the hours
// that overlap the time from since up to until. A zero time is no bound, and an
// hour without attempts is left out.
//
// Tallies are for charts: a crash under load may leave a second's attempts
// uncounted. The log has them all.
func (b *Bus) Activity(ctx context.Context, tenant string, since, until time.Time) ([]Tally, error) {
	if err := cmp.Or(checkTenant(tenant), checkPeriod(since, until)); err != nil {
		return nil, err
	}
	records, err := b.store.Log().Tallies(ctx, tenant, record.TimeOf(since), cmp.Or(record.TimeOf(until), record.Never))
	if err != nil {
		return nil, fmt.Errorf("read the tallies: %w", err)
	}
	tallies := make([]Tally, len(records))
	for i, r := range records {
		tallies[i] = Tally{EndpointID: r.Endpoint.String(), Hour: r.Hour.UTC(), Succeeded: int(r.Succeeded), Failed: int(r.Failed)}
	}
	return tallies, nil
}

// TotalActivity is [Bus.Activity] with one tally an hour, which is far less to read
// for a long period: that of one endpoint, or if endpointID is empty the sum of all.
// An id that is not the tenant's has none.
func (b *Bus) TotalActivity(ctx context.Context, tenant, endpointID string, since, until time.Time) ([]Tally, error) {
	endpoint, ok := record.ParseEndpointID(endpointID)
	if err := cmp.Or(checkTenant(tenant), checkPeriod(since, until)); err != nil || !ok && endpointID != "" {
		return nil, err
	}
	records, err := b.store.Log().Totals(ctx, tenant, endpoint, record.TimeOf(since), cmp.Or(record.TimeOf(until), record.Never))
	if err != nil {
		return nil, fmt.Errorf("read the tallies: %w", err)
	}
	tallies := make([]Tally, len(records))
	for i, r := range records {
		tallies[i] = Tally{EndpointID: endpointID, Hour: r.Hour.UTC(), Succeeded: int(r.Succeeded), Failed: int(r.Failed)}
	}
	return tallies, nil
}
