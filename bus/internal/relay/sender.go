package relay

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/transport"
)

// publishPatience is how long a call of Publish may take before the broker counts as
// down. Watermill gives no way to cancel one.
const publishPatience = 3 * time.Second

var errBlocked = errors.New("a call of Publish is not returning")

// parcel is the leases of one round.
type parcel struct {
	revision  int64
	grantedAt record.Time
	grants    []schedule.Grant
	// sent, if set, is closed when the parcel has been dealt with.
	sent chan struct{}
}

// sender publishes leases, so that a round never waits for the broker.
type sender struct {
	relay *Relay
	wake  chan struct{}

	mu      sync.Mutex
	parcels []parcel
	// failure is the broker's last refusal, until it takes a message again.
	failure error
}

func newSender(r *Relay) *sender { return &sender{relay: r, wake: make(chan struct{}, 1)} }

func (s *sender) send(revision int64, grantedAt record.Time, grants []schedule.Grant) {
	if len(grants) > 0 {
		s.add(parcel{revision: revision, grantedAt: grantedAt, grants: grants})
	}
}

// flush waits until all that was sent so far has been dealt with.
func (s *sender) flush(ctx context.Context) {
	sent := make(chan struct{})
	s.add(parcel{sent: sent})
	select {
	case <-sent:
	case <-ctx.Done():
	}
}

func (s *sender) add(p parcel) {
	s.mu.Lock()
	s.parcels = append(s.parcels, p)
	s.mu.Unlock()
	signal(s.wake)
}

func (s *sender) err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.failure
}

// start sends until ctx ends. The function that it returns waits for that, but not
// for a call of Publish that only closing the transport can end.
func (s *sender) start(ctx context.Context) (wait func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		var nudging sync.WaitGroup
		defer nudging.Wait()
		nudging.Go(func() { s.relay.sendNudges(ctx) })
		s.run(ctx)
	}()
	return func() { sleep(context.WithoutCancel(ctx), publishPatience, done) }
}

func (s *sender) run(ctx context.Context) {
	for wait, probes := schedule.Forever, 0; sleep(ctx, wait, s.wake); {
		s.mu.Lock()
		parcels := s.parcels
		s.parcels = nil
		s.mu.Unlock()

		if len(parcels) == 0 && s.err() != nil {
			s.probe()
		}
		for _, p := range parcels {
			s.deliver(p)
		}
		if s.err() == nil {
			wait, probes = schedule.Forever, 0
		} else {
			probes++
			wait = retryDelay(probes)
		}
	}
}

func (s *sender) deliver(p parcel) {
	if p.sent != nil {
		close(p.sent)
		return
	}
	byTopic := make(map[record.EndpointID][]schedule.Grant)
	for _, g := range p.grants {
		id := lease.Listener(g.Endpoint)
		byTopic[id] = append(byTopic[id], g)
	}
	for id, grants := range byTopic {
		if s.err() != nil {
			s.takeBack(grants, false)
			continue
		}
		var messages []*message.Message
		for chunk := range slices.Chunk(grants, s.perMessage()) {
			batch := lease.Batch{Revision: p.revision, GrantedAt: p.grantedAt, Leases: make([]lease.Lease, len(chunk))}
			for i, g := range chunk {
				batch.Leases[i] = g.Lease
			}
			messages = append(messages, newMessage(batch))
		}
		err := s.publish(id, messages...)
		if err != nil && id != lease.Webhooks {
			// The topic of a subscriber that nobody runs can fill while the broker is well.
			if s.probe(); s.err() == nil {
				s.relay.Logger.Warn("the broker refused a subscriber's work, which is due again when its leases run out", "error", err)
				continue
			}
		}
		if s.setFailure(err); err != nil {
			s.takeBack(grants, true)
		}
	}
}

// perMessage returns how many leases the broker takes in one message.
func (s *sender) perMessage() int {
	if limiter, ok := s.relay.Transport.(transport.PayloadLimiter); ok {
		return lease.PerMessage(limiter.MaxPayload())
	}
	return lease.MaxBatch
}

// takeBack frees leases that the broker did not take, so that they need not run
// out. When it may have taken them after all, the exclusive ones are left to.
func (s *sender) takeBack(grants []schedule.Grant, inDoubt bool) {
	for _, g := range grants {
		if !inDoubt || !g.Exclusive {
			s.relay.Record(record.Outcome{Lease: g.Number})
		}
	}
}

// probe tries the broker with a message that has no leases at stake.
func (s *sender) probe() { s.setFailure(s.publish(lease.Webhooks, newMessage(lease.Batch{}))) }

func (s *sender) publish(endpoint record.EndpointID, messages ...*message.Message) (err error) {
	defer s.relay.survive(context.Background(), "the transport", &err)
	noted := make(chan struct{})
	watchdog := time.AfterFunc(publishPatience, func() {
		defer close(noted)
		s.setFailure(errBlocked)
	})
	defer func() {
		if !watchdog.Stop() {
			<-noted
		}
	}()
	return s.relay.Transport.Publish(lease.Topic(s.relay.Store.State().ID, endpoint), messages...)
}

func (s *sender) setFailure(err error) {
	r := s.relay
	s.mu.Lock()
	changed := (err == nil) != (s.failure == nil)
	s.failure = err
	s.mu.Unlock()

	if changed {
		if err != nil {
			r.Logger.Error("the broker is not taking messages; deliveries wait in the store", "error", err)
		} else {
			r.Logger.Info("the broker is taking messages again")
		}
		signal(r.wake)
	}
}

// newMessage gives each message a new id, since brokers drop one that they have seen.
func newMessage(b lease.Batch) *message.Message { return message.NewMessage(rand.Text(), b.Encode()) }
