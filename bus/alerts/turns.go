package alerts

import "context"

// maxConnections is how many of the pool's connections the rules and channels use at once.
// A burst of events starts 64 calls of each, and the pool may have no limit of its own.
const maxConnections = 4

// turns lets as many callers use the database at once as it has room for.
type turns chan struct{}

// take waits for a turn, and runs fn in it.
func (t turns) take(ctx context.Context, fn func() error) error {
	select {
	case t <- struct{}{}:
		defer func() { <-t }()
		return fn()
	case <-ctx.Done():
		return ctx.Err()
	}
}
