package storetest

import (
	"fmt"
	"io/fs"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
)

// Serializable returns the same database of a server, whose sessions have that as their default isolation.
func (d Database) Serializable() Database {
	d.t.Helper()
	switch d.Name {
	case "mysql":
		return d.With("transaction_isolation", "'SERIALIZABLE'")
	case "mariadb":
		return d.With("tx_isolation", "'SERIALIZABLE'")
	}
	return d.With("default_transaction_isolation", "serializable")
}

// ReadOnlySetting names the setting of a server that, if it is "on", keeps a session from writing.
func (d Database) ReadOnlySetting() string {
	return map[string]string{"postgres": "default_transaction_read_only", "mysql": "transaction_read_only", "mariadb": "tx_read_only"}[d.Name]
}

// Series returns a table named series, whose column n counts from zero. It does without
// recursion, which MySQL ends at a thousand rows.
func Series(rows int) string {
	const digits = `(SELECT 0 AS d UNION ALL SELECT 1 UNION ALL SELECT 2 UNION ALL SELECT 3 UNION ALL SELECT 4
		UNION ALL SELECT 5 UNION ALL SELECT 6 UNION ALL SELECT 7 UNION ALL SELECT 8 UNION ALL SELECT 9)`
	var terms, places []string
	for place := 1; place <= rows; place *= 10 {
		terms, places = append(terms, fmt.Sprintf(`%d * p%[1]d.d`, place)), append(places, fmt.Sprint(digits, ` p`, place))
	}
	return fmt.Sprintf(`(SELECT %s AS n FROM %s WHERE %[1]s < %[3]d) series`, strings.Join(terms, ` + `), strings.Join(places, ` CROSS JOIN `), rows)
}

// Script runs a text of several statements.
func (d Database) Script(text string) {
	d.t.Helper()
	if d.IsMySQL() {
		d = d.With("multiStatements", "true")
	}
	db := d.Connect()
	defer db.Close()
	_, err := db.ExecContext(d.t.Context(), text)
	must(d.t, err)
}

// Apply runs migrations, as the application's own tool would.
func (d Database) Apply(migrations fs.FS) {
	d.t.Helper()
	names, err := fs.Glob(migrations, "*.sql")
	must(d.t, err)
	for _, name := range names {
		text, err := fs.ReadFile(migrations, name)
		must(d.t, err)
		d.Script(string(text))
	}
}

// OnPoolOf opens another process's store on a server. To share a pool makes that cost next to nothing.
func OnPoolOf(t testing.TB, s *outbox.Store, options ...outbox.Option) *outbox.Store {
	t.Helper()
	open := postgres.New
	if NewAdmin(t, s).mysql {
		open = openMySQL
	}
	other, err := open(t.Context(), s.DB(), options...)
	must(t, err)
	t.Cleanup(func() { other.Close() })
	return other
}
