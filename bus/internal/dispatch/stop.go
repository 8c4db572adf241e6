package dispatch

import (
	"context"
	"time"
)

// A stopping dispatcher listens until the broker has been quiet for settleTime,
// and for at most settleLimit, so that the last leases are handed back at once
// rather than left in the broker to run out.
const (
	settleTime  = 50 * time.Millisecond
	settleLimit = 500 * time.Millisecond
)

// Drain hands back every lease whose attempt has not begun, now and from now on.
func (d *Dispatcher) Drain() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.draining = true
	d.stopAdmitting()
	d.handBack(d.takeWaiting()...)
}

// Stop follows Drain. It lets the attempts under way finish until ctx ends, then
// cancels them and hands their leases back. It returns when all are recorded.
func (d *Dispatcher) Stop(ctx context.Context) {
	defer d.abort()
	defer context.AfterFunc(ctx, d.abort)()

	for started := time.Now(); time.Since(started) < settleLimit; {
		sleep(context.WithoutCancel(ctx), settleTime)
		d.mu.Lock()
		quiet := time.Since(d.heardAt) >= settleTime
		d.mu.Unlock()
		if quiet {
			break
		}
	}
	d.stopListening()
	d.routers.Wait()
	d.workers.Wait()
}
