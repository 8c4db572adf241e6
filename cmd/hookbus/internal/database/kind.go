package database

import (
	"errors"
	"io/fs"
	"regexp"
	"slices"

	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/export"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/outbox/mysql"
	"github.com/hookbus/hookbus/outbox/postgres"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

// A Kind is all that the command knows of one kind of database.
type Kind struct {
	// Name is that of its package beneath outbox.
	Name string
	// HasGrants says that those who connect have rights, and may lack some.
	HasGrants bool
	Dialect   export.Dialect

	outbox, alerts fs.FS
	// noSchemas is nil if the tables can be put in a named schema.
	noSchemas error
	// form matches the addresses that are meant for this kind, even if they are malformed.
	form  *regexp.Regexp
	parse func(text string) (place, error)
}

// kinds are in the order in which they are offered an address. The last takes any.
var kinds = []*Kind{
	{
		Name:      "postgres",
		HasGrants: true,
		Dialect:   export.Dialect{Keyword: `COLLATE "C"`, InSchema: inPostgresSchema},
		outbox:    postgres.Migrations(),
		alerts:    alerts.Migrations(),
		form:      regexp.MustCompile(`^postgres(ql)?://|` + keywords.String()),
		parse:     parsePostgres,
	},
	{
		Name:      "mysql",
		HasGrants: true,
		Dialect:   export.Dialect{Keyword: "INNODB", OneByOne: true},
		outbox:    mysql.Migrations(),
		alerts:    mysql.AlertMigrations(),
		noSchemas: errors.New("on MySQL the tables go in the database that the address names (leave out --schema)"),
		form:      regexp.MustCompile(mysqlScheme.String() + `|(^|@)(tcp[46]?|unix)\(|^[^/]*@(tcp|unix)?/`),
		parse:     parseMySQL,
	},
	{
		Name:      "sqlite",
		Dialect:   export.Dialect{Keyword: "WITHOUT ROWID"},
		outbox:    sqlite.Migrations(),
		alerts:    alerts.Migrations(),
		noSchemas: errors.New("SQLite has no schemas"),
		form:      regexp.MustCompile(``),
		parse:     parseSQLite,
	},
}

// Names returns those of all kinds.
func Names() (names []string) {
	for _, k := range kinds {
		names = append(names, k.Name)
	}
	return names
}

// Named returns the kind that has one of [Names].
func Named(name string) *Kind { return kinds[slices.Index(Names(), name)] }

// CheckSchema fails if a schema is named, and the kind has none.
func (k *Kind) CheckSchema(schema string) error {
	if schema == "" {
		return nil
	}
	return k.noSchemas
}

// Outbox returns the tables that every application has.
func (k *Kind) Outbox() store.Component {
	return store.Component{Name: backend.Outbox, Migrations: k.outbox}
}

// Alerts returns the tables that an application has only if it uses package alerts.
func (k *Kind) Alerts() store.Component {
	return store.Component{Name: backend.Alerts, Migrations: k.alerts}
}
