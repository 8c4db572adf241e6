package sqldb

import "context"

// Turns lets as many callers use the database at once as it has capacity for.
type Turns chan struct{}

// Await waits for a turn, which lasts until done is called.
func (t Turns) Await(ctx context.Context) (done func(), err error) {
	select {
	case t <- struct{}{}:
		return func() { <-t }, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Do runs fn in a turn.
func (t Turns) Do(ctx context.Context, fn func() error) error {
	done, err := t.Await(ctx)
	if err != nil {
		return err
	}
	defer done()
	return fn()
}
