package trial

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/bench/internal/contender"
)

const (
	// streamPoll is in no figure, since the server says when it stored a message.
	streamPoll = 50 * time.Millisecond
	// streamPatience is how long a stream may get nothing before the rest counts as lost.
	streamPatience = time.Minute
)

// stream is where every contender forwards to.
type stream struct{ jetstream.Stream }

func openStream(ctx context.Context, conn *nats.Conn) (stream, error) {
	js, err := jetstream.New(conn)
	if err != nil {
		return stream{}, err
	}
	s, err := js.CreateOrUpdateStream(ctx, jetstream.StreamConfig{
		Name: contender.SubjectPrefix, Subjects: []string{contender.SubjectPrefix + ".>"}, Storage: jetstream.FileStorage,
	})
	return stream{s}, err
}

// await waits until the stream has n messages, and returns when the last was stored.
func (s stream) await(ctx context.Context, n int) (time.Time, error) {
	for start := time.Now(); ; {
		info, err := s.Info(ctx)
		switch {
		case err != nil:
			return time.Time{}, fmt.Errorf("read the stream's state: %w", err)
		case info.State.Msgs >= uint64(n):
			return info.State.LastTime, nil
		case min(time.Since(start), time.Since(info.State.LastTime)) > streamPatience:
			return time.Time{}, fmt.Errorf("the stream has only %d of %d events", info.State.Msgs, n)
		}
		if err := sleep(ctx, streamPoll); err != nil {
			return time.Time{}, err
		}
	}
}

// verify checks that the stream holds the first n events of a process, each once and
// after the one before it of the same key, and nothing else.
func (s stream) verify(ctx context.Context, n int) error {
	info, err := s.Info(ctx)
	if err != nil {
		return err
	}
	if info.State.Msgs != uint64(n) {
		return fmt.Errorf("the stream has %d messages for %d events", info.State.Msgs, n)
	}
	consumer, err := s.OrderedConsumer(ctx, jetstream.OrderedConsumerConfig{})
	if err != nil {
		return err
	}
	messages, err := consumer.Messages()
	if err != nil {
		return err
	}
	defer messages.Stop()

	var seen [contender.OrderingKeys]int
	for range n {
		msg, err := messages.Next(jetstream.NextContext(ctx))
		if err != nil {
			return err
		}
		// Watermill's body is the event, and hookbus's has it as its data.
		var event contender.Event
		body := struct {
			*contender.Event
			Data *contender.Event `json:"data"`
		}{&event, &event}
		if err := json.Unmarshal(msg.Data(), &body); err != nil {
			return err
		}
		i := event.Index()
		if i < 0 || i >= n {
			return fmt.Errorf("the stream has an event that was not published: %.100s", msg.Data())
		}
		key := i % contender.OrderingKeys
		if due := key + seen[key]*contender.OrderingKeys; i != due {
			return fmt.Errorf("the stream has event %d where its key's next is %d", i, due)
		}
		seen[key]++
	}
	return nil
}
