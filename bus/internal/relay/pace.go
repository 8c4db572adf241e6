package relay

import (
	"context"
	"math"
	"time"
)

const (
	forever time.Duration = math.MaxInt64

	// Polling finds what no signal announces: a commit of the application's, and
	// the writes of other processes. It slows as the last sign of them recedes.
	minPollAfterTx = time.Millisecond
	minPoll        = 4 * time.Millisecond
	maxPoll        = 100 * time.Millisecond

	maxRest = 8 * time.Millisecond
	// A round with this many items has spread its fixed cost well enough.
	fullRound = 512
)

// pollInterval returns how long to wait when the last sign of work is quiet old.
func pollInterval(quiet, least time.Duration) time.Duration { return min(max(quiet/4, least), maxPoll) }

// restAfter returns how long to let work gather after a round. A round costs much
// the same for two items as for fifty, so a busy relay that never rested would
// spend the machine on overhead. A quiet one does not rest, and adds no latency.
func restAfter(took time.Duration, items int) time.Duration {
	if items < 4 || items >= fullRound {
		return 0
	}
	return min(4*took, maxRest)
}

// retryDelay returns the wait after the nth failure in a row.
func retryDelay(n int) time.Duration { return min(25*time.Millisecond<<min(n, 10), time.Second) }

// sleep waits for d, or for wake if that is not nil. It reports false if ctx ended.
func sleep(ctx context.Context, d time.Duration, wake <-chan struct{}) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-wake:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
