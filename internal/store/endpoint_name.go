package store

import (
	"context"
	"errors"
	"slices"
	"strings"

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
	for some := range slices.Chunk(names, listLength/2) {
		var args sqldb.Args
		tuples := make([]string, len(some))
		for i, n := range some {
			tuples[i] = args.Tuple(n.Tenant, n.Name)
		}
		err := q.Query(ctx, scan, `SELECT `+endpointColumns+` FROM (VALUES `+strings.Join(tuples, ", ")+`) wanted
			CROSS JOIN hookbus_endpoints WHERE tenant = wanted.column1 AND name = wanted.column2 AND name <> ''`, args...)
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}
