// Package database opens the outbox that an address names, without a bus and without a master key.
package database

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/outbox"
)

const openTimeout = 15 * time.Second

// An Address says where an outbox is.
type Address struct {
	Kind *Kind

	place
	schema string
}

// A place is a database, as its [Kind] has read it from a text.
type place interface {
	// HasPassword says that the text holds one.
	HasPassword() bool
	// open also returns the pool that it has made, if any, even with an error.
	open(ctx context.Context, purpose store.Purpose, schema string) (*outbox.Store, *sql.DB, error)
}

// Parse reads a URL, the keywords of libpq, a DSN of go-sql-driver/mysql, or the path of a file
// that exists. The schema may be empty. No error quotes a password.
func Parse(text, schema string) (Address, error) {
	kind := kinds[slices.IndexFunc(kinds, func(k *Kind) bool { return k.form.MatchString(text) })]
	place, err := kind.parse(text)
	if err != nil {
		return Address{}, err
	}
	return Address{kind, place, schema}, kind.CheckSchema(schema)
}

// A DB is an outbox that was opened for a [store.Purpose].
type DB struct {
	*store.Store
	kind *Kind
	// pool is nil if it is the store's own.
	pool *sql.DB
}

// Open changes nothing, except that for an upgrade it creates SQLite's file.
func (a Address) Open(ctx context.Context, purpose store.Purpose) (*DB, error) {
	ctx, cancel := context.WithTimeout(ctx, openTimeout)
	defer cancel()
	opened, pool, err := a.open(ctx, purpose, a.schema)
	db := &DB{(*store.Store)(opened), a.Kind, pool}
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("the database did not answer in time: %w", err)
	}
	if err != nil {
		return nil, errors.Join(err, db.closePool())
	}
	return db, nil
}

func openedFor(purpose store.Purpose) outbox.Option {
	return func(o *store.Options) { o.Purpose = purpose }
}

// Close closes the store and its pool.
func (db *DB) Close() error { return errors.Join(db.Store.Close(), db.closePool()) }

func (db *DB) closePool() error {
	if db.pool == nil {
		return nil
	}
	return db.pool.Close()
}
