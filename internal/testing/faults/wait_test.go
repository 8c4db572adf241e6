//go:build linux

package faults

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// patience is how long anything may take before it counts as stuck. It has to
// outlast the longest outage, the leases lost in that, and a busy machine.
const patience = 3 * time.Minute

// await polls until done reports true. The error completes "waiting for".
func await(ctx context.Context, what string, done func() bool) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for pause := time.Millisecond; !done(); pause = min(2*pause, 50*time.Millisecond) {
		if err := sleep(ctx, pause); err != nil {
			return fmt.Errorf("waiting for %s: %w", what, err)
		}
	}
	return nil
}

// awaitOrFail is await for a question that can fail, which ends the waiting.
func awaitOrFail(ctx context.Context, what string, ask func() (bool, error)) error {
	var failure error
	err := await(ctx, what, func() (done bool) {
		done, failure = ask()
		return done || failure != nil
	})
	return errors.Join(err, failure)
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
