package database

import (
	"context"
	"database/sql"
	"errors"
	"net/url"
	"os"
	"regexp"
	"strings"

	_ "modernc.org/sqlite" // An application's tag hookbus_nosqlitedriver also applies to its tools.

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

var sqliteURL = regexp.MustCompile(`^(?:sqlite3?|file):(?://)?([^?]*)`)

// A sqlitePlace is the path of a file.
type sqlitePlace string

func parseSQLite(text string) (_ place, err error) {
	path := text
	if match := sqliteURL.FindStringSubmatch(text); match != nil {
		if path = match[1]; strings.HasPrefix(text, "file:") {
			path, err = url.PathUnescape(path)
		}
	} else if info, err := os.Stat(text); err != nil || !info.Mode().IsRegular() {
		return nil, errors.New("the database must be postgres://…, mysql://…, user:password@tcp(host:port)/name, sqlite:PATH, or a file that exists")
	}
	if err == nil && (path == "" || path == sqlite.Memory) {
		err = errors.New("SQLite's database must be a file, as in sqlite:app.db")
	}
	return sqlitePlace(path), err
}

func (sqlitePlace) HasPassword() bool { return false }

func (p sqlitePlace) open(ctx context.Context, purpose store.Purpose, _ string) (*outbox.Store, *sql.DB, error) {
	opened, err := sqlite.Open(ctx, string(p), openedFor(purpose))
	return opened, nil, err
}
