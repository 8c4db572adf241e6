package inproc

import (
	"context"
	"sync"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/transport/internal/handoff"
)

// capacity is how many unacknowledged messages a topic holds.
const capacity = 4096

// A queue holds one topic's messages. Each keeps its place until it is
// acknowledged, so a send on waiting never blocks.
type queue struct {
	waiting chan *message.Message

	mu   sync.Mutex
	held int // waiting, or with a subscriber
}

// add queues the messages if there is room for all of them.
func (q *queue) add(messages []*message.Message) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.held+len(messages) > capacity {
		return false
	}
	q.held += len(messages)
	for _, msg := range messages {
		q.waiting <- msg.Copy()
	}
	return true
}

// serve feeds one subscriber. It returns when ctx has ended and every message
// that it took is acknowledged or back in the queue.
func (q *queue) serve(ctx context.Context, out chan<- *message.Message) {
	var unsettled sync.WaitGroup
	defer unsettled.Wait()

	slots := make(chan struct{}, handoff.MaxInFlight)
	for ctx.Err() == nil {
		select {
		case slots <- struct{}{}:
		case <-ctx.Done():
			return
		}
		var msg *message.Message
		select {
		case msg = <-q.waiting:
		case <-ctx.Done():
			return
		}
		acked := handoff.Offer(ctx, out, msg.Copy())
		if acked == nil {
			q.waiting <- msg
			<-slots
			continue
		}
		unsettled.Go(func() {
			q.settle(ctx, msg, acked())
			<-slots
		})
	}
}

func (q *queue) settle(ctx context.Context, msg *message.Message, acked bool) {
	if acked {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.held--
		return
	}
	select {
	case <-time.After(handoff.RetryDelay):
	case <-ctx.Done():
	}
	q.waiting <- msg
}
