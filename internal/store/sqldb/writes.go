package sqldb

import (
	"context"
	"sync/atomic"
)

type writesKey struct{}

// NoteWrites returns a context, and a way to ask whether any write under it has been committed or
// may have been. If none has, a failure has changed nothing.
func NoteWrites(ctx context.Context) (_ context.Context, wrote func() bool) {
	var noted atomic.Bool
	return context.WithValue(ctx, writesKey{}, &noted), noted.Load
}

// WillCommit tells [NoteWrites] of a write. Only one that is made under another context needs the call.
func WillCommit(ctx context.Context) {
	if noted, ok := ctx.Value(writesKey{}).(*atomic.Bool); ok {
		noted.Store(true)
	}
}

// noting returns fn as the last step before a commit.
func noting(ctx context.Context, fn func(Tx) error) func(Tx) error {
	return func(tx Tx) error {
		err := fn(tx)
		if err == nil {
			WillCommit(ctx)
		}
		return err
	}
}
