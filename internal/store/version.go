package store

import (
	"context"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// NoteFirstVersion sets [State.FirstVersion], unless that is set.
func (s *Store) NoteFirstVersion(ctx context.Context, name string) error {
	if name == "" || s.State().FirstVersion != "" {
		return nil
	}
	_, err := s.backend.InsertNew(ctx, s.db, `INSERT INTO hookbus_first_version (id, name) VALUES (1, $1)`, name)
	if err == nil {
		_, err = s.ReadState(ctx)
	}
	return err
}

// Pin counts the endpoints that have one stored version, or else names a subscriber that has it.
type Pin struct {
	Version    string
	Subscriber record.EndpointID
	Count      int
}

// Pins returns the versions of all that are not deleted.
func (s *Store) Pins(ctx context.Context) ([]Pin, error) {
	return sqldb.Select(ctx, s.db, func(row sqldb.Scanner, p *Pin) error { return row.Scan(&p.Version, &p.Subscriber, &p.Count) }, `
		SELECT version, CASE WHEN id < 0 THEN id ELSE 0 END, count(*) FROM hookbus_endpoints
		WHERE status <> 'deleted' GROUP BY 1, 2 ORDER BY 1, 2`)
}
