package backend

import (
	"context"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Reads are the queries that seek in an index many times over. One database can do that in a statement,
// and another needs a loop. Either way, each costs a few rows for each value or endpoint that it looks at.
//
// The parts of SQL that they are given share their Args, so one part may not use them all.
type Reads interface {
	// Distinct returns the values that a column of text has on a path, in order.
	Distinct(ctx context.Context, q sqldb.Querier, w Walk) ([]Value, error)
	// PerEndpoint calls each with a row for each endpoint of a probe, in any order: its id, and then
	// its values. It leaves out those whose first value is NULL. Each must not use q.
	PerEndpoint(ctx context.Context, q sqldb.Querier, p Probe, each func(sqldb.Scanner) error) error
	// Runs returns those of the log that have a head, in any order.
	Runs(ctx context.Context, q sqldb.Querier, r RunQuery) ([]Run, error)
}

// A Walk goes through the values of a column.
type Walk struct {
	Path Path
	// Where fixes the path's columns before Column. It is "true" if there are none.
	Where  string
	Args   sqldb.Args
	Column string
	// Time, if set, is the column after it.
	Time string
	// After, if set, leaves out the values up to it, and Limit, if set, bounds their number.
	After string
	Limit int
}

// A Value is one that a [Walk] has found.
type Value struct {
	Text string
	// Earliest is the least that its rows have in the walk's Time.
	Earliest record.Time
}

// A Probe looks something up for each of some endpoints.
type Probe struct {
	// Endpoints is a query of one column, named id.
	Endpoints string
	// Values returns expressions for an endpoint, given one for its id. Their subqueries may
	// use that in any way, and at any depth.
	Values func(id string) []string
	// Likely, if set, returns a condition that holds at least where the first value is not NULL, and finds
	// rows only by equality. A database that needs a query for each endpoint can pass over the others.
	Likely func(id string) string
	Args   sqldb.Args
}

// A Run is the deliveries that have one endpoint, status and type, and so lie together in [LogByEndpoint].
type Run struct {
	Endpoint record.EndpointID
	Status   record.Status
	Type     string
	// Head is the id of an event.
	Head string
}

// RunQuery selects runs.
type RunQuery struct {
	// Endpoints is a query of one column, named id.
	Endpoints string
	Statuses  []record.Status
	// Type, if set, is the only one to look for.
	Type string
	// Types is a condition on the column "type".
	Types string
	// Head returns an expression for a run's, or NULL, given those for the rest of the run.
	Head func(endpoint, status, eventType string) string
	Args sqldb.Args
}
