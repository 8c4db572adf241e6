package puller

import (
	"context"
	"fmt"
	"slices"
	"sync"
)

// maxAckBytes keeps an acknowledgement within what proxies take by default.
const maxAckBytes = 1 << 20

// acker sends results. Those that come while a request is under way share the next.
type acker struct {
	api  *api
	link *link
	wake chan struct{}

	mu      sync.Mutex
	waiting []result
}

func (a *acker) add(r result) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.waiting = append(a.waiting, r)
	select {
	case a.wake <- struct{}{}:
	default:
	}
}

// behind reports whether more is waiting than the next request can take.
func (a *acker) behind() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return len(a.waiting) > maxBatch
}

// close says that nothing more will be added.
func (a *acker) close() { close(a.wake) }

// run returns when all is sent and the acker is closed, or else with an error.
func (a *acker) run(ctx context.Context) error {
	for range a.wake {
		for batch := a.take(); len(batch) > 0; batch = a.take() {
			if err := a.send(ctx, batch); err != nil {
				return fmt.Errorf("acknowledge deliveries, which will now be offered again: %w", err)
			}
		}
	}
	return nil
}

func (a *acker) take() []result {
	const names, worstEscape = 64, len(`\u0000`)
	a.mu.Lock()
	defer a.mu.Unlock()
	n := 0
	for size := 0; n < min(len(a.waiting), maxBatch); n++ {
		if size += names + len(a.waiting[n].Receipt) + worstEscape*len(a.waiting[n].Error); n > 0 && size > maxAckBytes {
			break
		}
	}
	batch := a.waiting[:n:n]
	a.waiting = a.waiting[n:]
	return batch
}

// send tries until the batch is acknowledged, or its leases have ended.
func (a *acker) send(ctx context.Context, batch []result) error {
	for try := 1; ; try++ {
		stale, err := a.api.ack(ctx, batch)
		if err == nil {
			a.link.answered(ctx)
			if try == 1 { // Otherwise an earlier try may have counted.
				a.warnLate(ctx, stale)
			}
			return nil
		}
		if ctx.Err() != nil {
			return err
		}
		if delay, ok := a.link.failed(ctx, err, try); !ok || !sleep(ctx, delay) {
			return err
		}
		before := len(batch)
		batch = slices.DeleteFunc(batch, func(r result) bool { return r.lease.ended() })
		if a.warnLate(ctx, before-len(batch)); len(batch) == 0 {
			return nil
		}
	}
}

func (a *acker) warnLate(ctx context.Context, n int) {
	if n > 0 {
		a.link.config.Logger.WarnContext(ctx, "deliveries were not acknowledged within their lease, and may come again", "count", n)
	}
}
