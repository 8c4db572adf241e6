package store

import (
	"context"
	"errors"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// relayOnly returns a Commander for what takes the endpoints and the catalogue, which a stand-in lacks.
func (s *Store) relayOnly() *Commander {
	return s.NewCommander(func(context.Context, record.Command) error { return nil })
}

// Exchange has the leader apply outcomes of pulled deliveries, and then grant some pulls.
func (s *Store) Exchange(ctx context.Context, outcomes []record.Outcome, pulls []record.Pull) (record.Answer, error) {
	return s.relayOnly().persist(ctx, record.Command{Verb: record.Exchange, Outcomes: outcomes, Pulls: pulls})
}

// ExpireUnpulled fails the waiting deliveries of pull endpoints that [Store.Prune] would delete if
// they had ended.
func (s *Store) ExpireUnpulled(ctx context.Context, cutoff record.Time) error {
	endpoints, err := sqldb.Select(ctx, s.db, sqldb.ScanValue[record.EndpointID], `SELECT id FROM hookbus_endpoints WHERE pull AND status <> 'deleted'`)
	for _, id := range endpoints {
		job := Job{Endpoint: id, Period: record.Period{Until: cutoff}, Count: func(int) {}}
		job.Skip = func(err error) error { return err }
		failure := s.relayOnly().applyWhere(ctx, job, record.Expire, cutoff, `lease = 0 AND NOT EXISTS (
			SELECT 1 FROM hookbus_deliveries d WHERE d.event_id = q.event_id AND d.endpoint = q.endpoint AND updated_at >= $1 LIMIT 1 OFFSET 0)`)
		if err = errors.Join(err, failure); ctx.Err() != nil {
			break
		}
	}
	return err
}
