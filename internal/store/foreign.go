package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const (
	// poolPatience is how long a transaction waits for the pool to say where it leads. It may
	// hold the pool's last connection itself.
	poolPatience = time.Second
	// lookTimeout lets the question outlast such a transaction, so that the next need not wait.
	lookTimeout = 10 * time.Second
)

// Guard makes row, which runs queries in a transaction, return [backend.ErrForeignTx] for one with
// [backend.AtHome] if the transaction is on another database. A query that returns a row costs no
// further round trip.
//
// The outbox's id cannot tell, since every copy has it. So databases are told apart by
// [backend.Phrases.Database], which is read again when it may have changed.
func (s *Store) Guard(row sqldb.RowFunc) sqldb.RowFunc {
	return func(ctx context.Context, query string, args ...any) sqldb.Scanner {
		if !strings.Contains(query, backend.AtHome) {
			return row(ctx, query, args...)
		}
		scanAt := func(database string, dest []any) error {
			args := sqldb.Args(slices.Clip(args))
			query := strings.ReplaceAll(query, backend.AtHome, s.phrases.Database+` = `+args.Add(database))
			return row(ctx, query, args...).Scan(dest...)
		}
		return sqldb.ScanFunc(func(dest ...any) error {
			known := s.State().database
			err := scanAt(known, dest)
			if s.backend.Missing(err) {
				if _, intact := s.lookAgain(ctx); intact {
					return fmt.Errorf("%w: it is on another database than the store, one without its tables: %w", backend.ErrForeignTx, err)
				}
			}
			if !errors.Is(err, sql.ErrNoRows) {
				return err
			}
			database, err := s.admit(ctx, row)
			switch {
			case err != nil:
				return err
			case database == known:
				return sql.ErrNoRows
			}
			return scanAt(database, dest)
		})
	}
}

// admit returns the database that a transaction is on, if that is the store's. The store's own
// may have been restarted, failed over or moved since it last looked.
func (s *Store) admit(ctx context.Context, row sqldb.RowFunc) (database string, err error) {
	var id string
	err = row(ctx, `SELECT `+s.phrases.Database+`, coalesce((SELECT id FROM hookbus_state), '')`).Scan(&database, &id)
	if err != nil || database == s.State().database {
		return database, err
	}
	switch own, fresh := s.lookAgain(ctx); {
	case database == own.database:
		return database, nil
	case ctx.Err() != nil:
		return "", ctx.Err()
	case id == own.ID && nameOf(database) == nameOf(own.database) && (!fresh || own.ReadOnly):
		// The pool does not show which server is the primary. One with this outbox in a database
		// of this name may be, but that is a guess, and holds for this statement only.
		return database, nil
	default:
		return "", fmt.Errorf("%w: it is on another database than the store: on %s, and not on %s", backend.ErrForeignTx, database, own.database)
	}
}

// nameOf leaves out the server from what [backend.Phrases.Database] has given.
func nameOf(database string) string {
	return database[:max(0, strings.LastIndex(database, backend.OfServer))]
}

// lookAgain reads the state, or if it cannot returns the last that was read.
func (s *Store) lookAgain(ctx context.Context) (_ State, fresh bool) {
	read := make(chan bool, 1)
	go func() {
		ctx, cancel := context.WithTimeout(sqldb.WithPriority(s.life), lookTimeout)
		defer cancel()
		_, err := s.ReadState(ctx)
		read <- err == nil
	}()
	select {
	case fresh = <-read:
	case <-time.After(poolPatience):
	case <-ctx.Done():
	}
	return s.State(), fresh
}
