package puller

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// minPoll paces the pulls that a server ends early, with nothing.
	minPoll = 250 * time.Millisecond
	// lastChance is how long the final acknowledgements are tried for.
	lastChance = 10 * time.Second
)

// Run pulls and handles deliveries until ctx ends. It then lets the handlers that have begun finish,
// acknowledges them, and returns nil. What it has pulled and not begun is offered again when its
// lease ends. If the last acknowledgements keep failing for 10 seconds, it returns their error.
//
// It does not start a delivery once half of its lease has passed, as after the machine has slept, and
// leaves it to come again. If an answer arrives that late, it calls [Config.OnLate]. It then asks for
// half as many, down to one, until answers are quick again.
//
// It logs an outage and outlasts it, trying again about every 8 seconds at the slowest. A disabled
// endpoint counts as one. For an answer that cannot heal it returns an [*Error]: a key that is refused
// (401, 403), an endpoint that is gone (404) or is not one to pull from (400), or a wrong URL.
func Run(ctx context.Context, config Config) error { return run(ctx, config, wallClock) }

type puller struct {
	Config
	api      *api
	link     *link
	acker    *acker
	slots    *slots
	handlers sync.WaitGroup
	// helping says that [puller.help] is running.
	helping atomic.Bool
	wall    func() time.Time
}

func run(ctx context.Context, config Config, wall func() time.Time) error {
	config = config.withDefaults()
	if err := config.check(); err != nil {
		return fmt.Errorf("puller: %w", err)
	}
	p := &puller{Config: config, api: newAPI(config), link: &link{config: config}, wall: wall}
	p.slots = &slots{taken: make(chan struct{}, config.Concurrency)}
	p.acker = &acker{api: p.api, link: p.link, wake: make(chan struct{}, 1)}

	pulling, stopPulling := context.WithCancel(ctx)
	defer stopPulling()
	acking, stopAcking := context.WithCancel(context.WithoutCancel(ctx))
	defer stopAcking()
	acked := make(chan error)
	go func() {
		err := p.acker.run(acking)
		stopPulling()
		acked <- err
	}()

	pullErr := p.pullAll(pulling)
	p.handlers.Wait()
	p.acker.close()
	defer time.AfterFunc(lastChance, stopAcking).Stop()
	if err := cmp.Or(pullErr, <-acked); err != nil {
		return fmt.Errorf("puller: %w", err)
	}
	return nil
}

// pullAll returns nil when ctx ends.
func (p *puller) pullAll(ctx context.Context) error {
	limit := ceiling(maxBatch)
	// The first pull, and any after a failure, does not wait, so that the caller soon knows that the
	// API answers. It takes no more than can start, in case the last answer was too large for the network.
	for probing, failures := true, 0; ; {
		most := min(p.slots.appetite(ctx), int(limit))
		l := newLease(p.Lease, p.wall)
		wait := l.longestWait()
		if probing {
			most, wait = min(most, p.Concurrency), 0
		}
		deliveries, err := p.api.pull(ctx, most, wait, p.Lease)
		if ctx.Err() != nil {
			return nil //nolint:nilerr // The end of ctx is no fault.
		}
		if err != nil {
			if errors.Is(err, errCutShort) {
				limit.lower(most)
			}
			probing, failures = true, failures+1
			delay, ok := p.link.failed(ctx, err, failures)
			if !ok {
				return fmt.Errorf("pull: %w", err)
			}
			sleep(ctx, delay)
			continue
		}
		p.link.answered(ctx)
		if len(deliveries) > 0 && !l.mayStart() {
			limit.lower(len(deliveries))
			p.late(ctx, len(deliveries))
			probing, failures = true, 0
			continue
		}
		limit.raise(len(deliveries), l)
		if len(deliveries) == maxBatch && p.helping.CompareAndSwap(false, true) {
			p.handlers.Go(func() { p.help(ctx) })
		}
		if len(deliveries) == 0 && !probing {
			sleep(ctx, minPoll-l.age())
		}
		probing, failures = !p.start(ctx, deliveries, l), 0
	}
}

func (p *puller) late(ctx context.Context, count int) {
	p.Logger.WarnContext(ctx, "left deliveries to be offered again, as they arrived too late in their lease (on a slow network, raise Config.Lease)", "count", count)
	if p.OnLate != nil {
		p.OnLate()
	}
}

// help pulls beside [puller.pullAll] for as long as the API's largest answer is too little, so that
// the server prepares one batch while another is handled. It leaves waiting and errors to pullAll,
// and gives way to acknowledgements, since a crash repeats all that lack one.
func (p *puller) help(ctx context.Context) {
	defer p.helping.Store(false)
	for p.slots.appetite(ctx) == maxBatch && !p.acker.behind() {
		l := newLease(p.Lease, p.wall)
		deliveries, err := p.api.pull(ctx, maxBatch, 0, p.Lease)
		if err != nil || !p.start(ctx, deliveries, l) || len(deliveries) < maxBatch {
			return
		}
	}
}

// start hands each delivery to the handler as a slot comes free. It reports whether all began.
func (p *puller) start(ctx context.Context, deliveries []pulled, l lease) bool {
	for i, d := range deliveries {
		if !p.slots.take(ctx) {
			return false
		}
		if !l.mayStart() {
			p.slots.free()
			p.Logger.WarnContext(ctx, "left deliveries to be offered again, as too little of their lease was left", "count", len(deliveries)-i)
			return false
		}
		p.handlers.Go(func() { p.handle(ctx, d, l) })
	}
	return true
}
