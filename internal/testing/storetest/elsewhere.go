package storetest

import (
	"crypto/rand"
	"net/url"
	"strings"
)

// Schema returns the name of the schema that [Postgres] made, or on MySQL that of the database.
func (d Database) Schema() string {
	if d.IsMySQL() {
		return d.config().DBName
	}
	u, err := url.Parse(d.Direct().Source)
	must(d.t, err)
	return u.Query().Get("search_path")
}

// Elsewhere returns another file, another database of MySQL's server, or a schema of the same name in another database.
func (d Database) Elsewhere() Database {
	d.t.Helper()
	if d.Name == "sqlite" {
		return SQLite(d.t)
	}
	if d.IsMySQL() {
		return d.emptyBeside()
	}
	server, name := serverURL(d.t), "test_"+strings.ToLower(rand.Text())
	execute(d.t, server, "CREATE DATABASE "+name)
	d.t.Cleanup(func() { execute(d.t, server, "DROP DATABASE "+name+" WITH (FORCE)") })

	d = d.Direct()
	u, err := url.Parse(d.Source)
	must(d.t, err)
	u.Path = name
	d.Source = u.String()
	execute(d.t, d.Source, "CREATE SCHEMA "+d.Schema())
	return d
}
