package sqlite

import (
	"errors"
	"reflect"

	sqlite3 "modernc.org/sqlite/lib"
)

// codedError is an error of modernc.org/sqlite, or of a fork such as glebarez/go-sqlite.
type codedError interface {
	error
	Code() int
}

// resultCode returns SQLite's primary result code in err, or zero if it has none.
func resultCode(err error) int {
	if cause, ok := errors.AsType[codedError](err); ok {
		return cause.Code() & 0xff
	}
	// The errors of mattn/go-sqlite3, which must not be linked, have it in a field.
	for ; err != nil; err = errors.Unwrap(err) {
		if v := reflect.ValueOf(err); v.Kind() == reflect.Struct && v.FieldByName("Code").CanInt() {
			return int(v.FieldByName("Code").Int())
		}
	}
	return 0
}

// refuses reports whether err blames the content of a row.
func refuses(err error) bool {
	code := resultCode(err)
	return code == sqlite3.SQLITE_CONSTRAINT || code == sqlite3.SQLITE_TOOBIG || code == sqlite3.SQLITE_MISMATCH
}

// Contended is false, since a writer waits for SQLite's one lock by itself.
func (e *engine) Contended(error) bool { return false }

// Missing is false, since the [guard] has found the tables of any transaction that it admits.
func (e *engine) Missing(error) bool { return false }

func (e *engine) Explain(err error) error { return err }
