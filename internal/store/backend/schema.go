package backend

import (
	"context"
	"io/fs"
	"regexp"

	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// The components, each of which is a set of tables with migrations of its own.
const (
	Outbox = "outbox"
	Alerts = "alerts"
)

// Schema creates and upgrades the tables.
type Schema interface {
	// Migrations returns those of a component, or nil if the ones that come with the component suit
	// the database. The nth file by name is version n, and records that in hookbus_schema itself.
	Migrations(component string) fs.FS
	// Has reports whether the outbox has a table, a sequence or an index of that name.
	Has(ctx context.Context, q sqldb.Querier, name string) (bool, error)
	// Migrate waits until no other process is migrating, and then applies, in order, what pending
	// returns. Rather than have publishers queue behind it while it waits for a table, it fails
	// with an error that is [Errors.Contended].
	Migrate(ctx context.Context, pending func(sqldb.Querier) ([]Migration, error)) error
	// Indexes returns those that a migration creates, other than primary keys.
	Indexes(m Migration) []Index
	// BrokenIndexes names those whose build was interrupted, or is still under way.
	BrokenIndexes(ctx context.Context) ([]string, error)
	// BuildIndex repairs an index, or creates it if it is missing and has a definition, if it can
	// without holding up writers. It reports when it begins and when it is done.
	BuildIndex(ctx context.Context, index Index, report func(Step)) error
}

// A Migration is a file of statements.
type Migration struct{ Name, Script string }

var createsIndex = regexp.MustCompile(`(?m)^CREATE (UNIQUE )?INDEX (IF NOT EXISTS )?(\w+)\s+([^;]+);`)

// Indexes returns those that m creates with CREATE INDEX.
func (m Migration) Indexes() (all []Index) {
	for _, found := range createsIndex.FindAllStringSubmatch(m.Script, -1) {
		all = append(all, Index{Name: found[3], Definition: found[4], Unique: found[1] != "", Ahead: found[2] != ""})
	}
	return all
}

// An Index is one that a migration creates.
type Index struct {
	Name string
	// Definition is what follows the name in CREATE INDEX.
	Definition string
	Unique     bool
	// Ahead says that its migration is still to be applied, and creates it if it is missing then. So
	// it need not be built, and cannot be if it needs a table or a column that is not there yet.
	Ahead bool
}

// A Step is news of an upgrade.
type Step struct {
	Action Action
	// Name is that of the migration or the index.
	Name string
	// Detail says how far the step has come, or what it waits for.
	Detail string
	Done   bool
}

// Action is what a [Step] does.
type Action string

// The actions.
const (
	Apply  Action = "apply"
	Build  Action = "build"
	Repair Action = "repair"
)
