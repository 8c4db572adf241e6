package store

import (
	"context"
	"errors"
	"slices"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// ErrNameTaken is why [Store.Save] leaves out an edit that would give two endpoints one [Name].
var ErrNameTaken = errors.New("name belongs to another of the tenant's endpoints")

// Name is what the application calls an endpoint.
type Name struct{ Tenant, Name string }

func nameIn(e *record.Endpoint) Name { return Name{e.Tenant, e.Name} }

// Named returns the endpoint that has each name, or else a deleted one that had it, if there is one.
func (s *Store) Named(ctx context.Context, names ...Name) (found map[Name]record.Endpoint, err error) {
	err = s.lookUp(ctx, func(tx sqldb.Tx) error {
		found, err = s.namedIn(ctx, tx, names)
		return err
	})
	return found, err
}

func (s *Store) namedIn(ctx context.Context, q sqldb.Querier, names []Name) (map[Name]record.Endpoint, error) {
	found := make(map[Name]record.Endpoint)
	scan := func(row sqldb.Scanner) error {
		var e record.Endpoint
		err := s.scanEndpoint(row, &e)
		if other, seen := found[nameIn(&e)]; !seen || other.Status == record.Deleted {
			found[nameIn(&e)] = e
		}
		return err
	}
	for some := range slices.Chunk(names, listLength) {
		var args sqldb.Args
		keys := make([]string, len(some))
		for i, n := range some {
			keys[i] = n.Tenant + "/" + n.Name // Another pair may have the same key, and is found under its own name.
		}
		query := `SELECT ` + endpointColumns + ` FROM ` + s.backend.Via(backend.EndpointsByName, "e") + ` AND ` + s.phrases.FullName + ` IN ` + args.List(keys)
		if err := q.Query(ctx, scan, query, args...); err != nil {
			return nil, err
		}
	}
	return found, nil
}
