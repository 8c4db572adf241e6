package sqlite

import (
	"context"
	"errors"
	"io/fs"
	"os"

	"github.com/hookbus/hookbus/internal/store/backend"
)

// settingsToInspect returns those that leave a file and its folder as they are. The last
// connection to close moves the write-ahead log into the file and removes it, unless that
// connection is read-only. So one that finds a log must be, and one that makes its own must not.
func settingsToInspect(path string) (string, error) {
	const reading = "_pragma=busy_timeout(30000)&_pragma=query_only(true)"
	if _, err := os.Stat(path); err != nil {
		return "", err
	}
	if _, err := os.Stat(path + "-wal"); errors.Is(err, fs.ErrNotExist) {
		return "mode=rw&" + reading, nil
	}
	return "mode=ro&" + reading, nil
}

// Examine sees only the journal's mode. The file does not keep the application's other settings.
func (e *engine) Examine(ctx context.Context) (found backend.Examination, err error) {
	err = e.db.Row(ctx, `SELECT 'SQLite, ' || file FROM pragma_database_list WHERE name = 'main'`).Scan(&found.Database)
	if err != nil {
		return found, err
	}
	if risk := checkSettings(ctx, e.db.Pool()); risk != nil {
		found.Risks = []error{risk}
	}
	return found, nil
}
