package storetest

import (
	"fmt"
	"strings"
)

// Backup copies hookbus's tables and their sequences. The function puts the copy
// back at one stroke, which is what a running process sees of a restore, or of a
// failover to a replica that lags.
func (a *Admin) Backup() (restore func()) {
	a.t.Helper()
	tables := a.tables()
	var save, load []string
	if a.postgres {
		for _, sequence := range column[string](a, `SELECT sequencename FROM pg_sequences WHERE schemaname = current_schema()`) {
			saved := a.newName("backup")
			save = append(save, fmt.Sprintf(`CREATE TABLE %s AS SELECT last_value, is_called FROM %s`, saved, sequence))
			load = append(load, fmt.Sprintf(`SELECT setval('%s', last_value, is_called) FROM %s`, sequence, saved))
		}
	} else {
		tables = append(tables, "sqlite_sequence")
	}
	for _, table := range tables {
		saved := a.newName("backup")
		save = append(save, fmt.Sprintf(`CREATE TABLE %s AS SELECT * FROM %s`, saved, table))
		load = append(load, `DELETE FROM `+table, fmt.Sprintf(`INSERT INTO %s SELECT * FROM %s`, table, saved))
	}
	a.alone(save)
	return func() { a.alone(load) }
}

// Truncate empties every table of hookbus's, and has its sequences begin again.
func (a *Admin) Truncate() {
	a.t.Helper()
	if a.postgres {
		a.Exec(`TRUNCATE ` + strings.Join(a.tables(), ", ") + ` RESTART IDENTITY`)
	} else {
		a.deleteFrom(append(a.tables(), "sqlite_sequence"))
	}
}

// DeleteAll empties every table of hookbus's, and leaves its sequences as they are.
func (a *Admin) DeleteAll() {
	a.t.Helper()
	a.deleteFrom(a.tables())
}

func (a *Admin) deleteFrom(tables []string) {
	a.t.Helper()
	var statements []string
	for _, table := range tables {
		statements = append(statements, `DELETE FROM `+table)
	}
	a.alone(statements)
}
