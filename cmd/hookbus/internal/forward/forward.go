// Package forward hands a pull endpoint's deliveries to a developer's server, which is often down,
// or paused in a debugger. Neither costs a delivery an attempt.
//
// Leases are short, so that a kill costs seconds, and a request to the server may outlast any number
// of them. Its delivery is postponed before each lease ends. When it is offered again, it takes up
// the request that is under way, or the answer that has come meanwhile, and is not sent twice.
package forward

import (
	"context"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/http/httptrace"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hookbus/hookbus/bus/puller"
)

const (
	// retryEvery paces the tries at a server that is down.
	retryEvery = 250 * time.Millisecond
	// grace is how long the requests that are under way may go on after the end.
	grace = 2 * time.Second
	// keepFor is how many leases an answer waits for its delivery, which may have been cancelled.
	keepFor = 3
)

// Config configures [Run]. Every field is required.
type Config struct {
	// Pull needs its Lease and Concurrency, and no Handler.
	Pull   puller.Config
	Target Target
	// Timeout makes a request that has had no answer a failed attempt.
	Timeout  time.Duration
	Observer Observer
}

// An Observer is told what happens, by several goroutines at once.
type Observer interface {
	// Attempted is called before the attempt is acknowledged.
	Attempted(Attempt)
	// Slow is called once for a request that outlasts its lease.
	Slow(puller.Delivery)
	// Down and Up take turns.
	Down(error)
	Up()
}

// An Attempt is a request that counts, as a success or a failure.
type Attempt struct {
	Delivery puller.Delivery
	Header   http.Header
	Body     []byte
	Answer   Answer
	// Err says why a server that is up has given no answer.
	Err error
}

// Run forwards until ctx ends, and returns as [puller.Run] does.
func Run(ctx context.Context, config Config) error {
	calling, stopCalling := context.WithCancel(context.WithoutCancel(ctx))
	f := &forwarder{Config: config, running: ctx, calling: calling, slots: make(chan struct{}, config.Pull.Concurrency), calls: make(map[string]*call)}
	defer f.callers.Wait()
	defer stopCalling()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(grace, stopCalling) })()
	config.Pull.Handler = f
	return puller.Run(ctx, config.Pull)
}

type forwarder struct {
	Config
	// No request begins once running has ended, and none goes on after calling.
	running, calling context.Context
	// slots bounds the requests. The puller cannot, since they outlast its handlers.
	slots   chan struct{}
	callers sync.WaitGroup

	mu sync.Mutex
	// calls are by their delivery's id.
	calls map[string]*call
	// changes counts the server's going down and coming up, so it is odd while that is down.
	changes int
}

// A call is one request to the server.
type call struct {
	Attempt
	// done is closed when the rest is set.
	done    chan struct{}
	counts  bool
	endedAt time.Time
	slow    sync.Once
}

// ServeHTTP gives the puller the server's answer, or else postpones the delivery.
func (f *forwarder) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	delivery, _ := puller.DeliveryOf(r)
	body, _ := io.ReadAll(r.Body) // It is in memory.
	// To postpone at the deadline would be too late. The margin is wide, for a machine that is busy.
	deadline, _ := r.Context().Deadline()
	deadline = deadline.Add(-f.Pull.Lease / 5)
	ctx, cancel := context.WithDeadline(r.Context(), deadline)
	defer cancel()

	if c := f.obtain(ctx, deadline, Attempt{Delivery: delivery, Header: r.Header, Body: body}); c == nil {
		puller.Postpone(r)
	} else if c.Err != nil {
		http.Error(w, f.Target.Mask(c.Err.Error()), http.StatusBadGateway) // It may quote a malformed answer.
	} else {
		w.WriteHeader(c.Answer.StatusCode)
		_, _ = io.WriteString(w, c.Answer.Response) // It goes to memory.
	}
}

// obtain returns a call that counts, or nil if there is none by the deadline.
func (f *forwarder) obtain(ctx context.Context, deadline time.Time, a Attempt) *call {
	for {
		c := f.find(a.Delivery.ID)
		if c == nil {
			if !f.takeSlot(ctx, deadline) {
				return nil
			}
			c = f.begin(a)
		}
		select {
		case <-c.done:
		case <-ctx.Done():
			c.slow.Do(func() { f.Observer.Slow(a.Delivery) })
			return nil
		}
		if f.forget(c); c.counts {
			return c
		}
		select {
		case <-time.After(retryEvery):
		case <-ctx.Done():
			return nil
		}
	}
}

// takeSlot reports false if it is too late to begin a request.
func (f *forwarder) takeSlot(ctx context.Context, deadline time.Time) bool {
	select {
	case f.slots <- struct{}{}:
	case <-ctx.Done():
		return false
	case <-f.running.Done():
		return false
	}
	// Only the wall clock shows that the machine has slept, and the signature has grown old.
	if f.running.Err() != nil || !time.Now().Before(deadline.Round(0)) {
		<-f.slots
		return false
	}
	return true
}

func (f *forwarder) find(deliveryID string) *call {
	f.mu.Lock()
	defer f.mu.Unlock()
	maps.DeleteFunc(f.calls, func(_ string, c *call) bool {
		return !c.endedAt.IsZero() && time.Since(c.endedAt) > keepFor*f.Pull.Lease
	})
	return f.calls[deliveryID]
}

func (f *forwarder) forget(c *call) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.calls[c.Delivery.ID] == c {
		delete(f.calls, c.Delivery.ID)
	}
}

// begin starts a call, which frees its slot when it ends.
func (f *forwarder) begin(a Attempt) *call {
	f.mu.Lock()
	defer f.mu.Unlock()
	c, changes := &call{Attempt: a, done: make(chan struct{})}, f.changes
	f.calls[a.Delivery.ID] = c
	f.callers.Go(func() {
		if c.counts = f.send(&c.Attempt, changes); c.counts {
			f.Observer.Attempted(c.Attempt)
		}
		f.mu.Lock()
		defer f.mu.Unlock()
		c.endedAt = time.Now()
		close(c.done)
		<-f.slots
	})
	return c
}

// send completes an attempt, and reports whether it counts: it does not if the server is to blame
// for being down. It takes the number of changes at which it began.
func (f *forwarder) send(a *Attempt, changes int) (counts bool) {
	var connected atomic.Bool
	ctx := httptrace.WithClientTrace(f.calling, &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }})
	a.Answer, a.Err = f.Target.Post(ctx, a.Header, a.Body, f.Timeout)
	_, timedOut := errors.AsType[timeoutError](a.Err)
	switch {
	case a.Err == nil || timedOut && connected.Load():
		f.note(changes, nil)
		return true
	case connected.Load() && f.Target.isUp(f.calling):
		// Its handler has panicked, unless the server has only just come up.
		f.note(changes, nil)
		return !isDown(changes)
	case f.calling.Err() == nil:
		f.note(changes, a.Err)
	}
	return false
}

func isDown(changes int) bool { return changes%2 == 1 }

// note takes what a request has found of the server. One from before the last change is old news.
func (f *forwarder) note(changes int, down error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if changes != f.changes || isDown(changes) == (down != nil) {
		return
	}
	if f.changes++; down != nil {
		f.Observer.Down(down)
	} else {
		f.Observer.Up()
	}
}
