package consumer_test

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/consumer"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

var notes = consumer.Config{Name: "ledger", Types: []string{"test.*"}}

// service is a running bus with a subscriber that keeps the notes that it gets.
type service struct {
	*rig.Rig
	t *testing.T

	mu  sync.Mutex
	got []bus.Message[rig.Note]
}

func newService(t *testing.T, config bus.Config) *service {
	t.Helper()
	if config.Store == nil {
		store, err := sqlite.Open(t.Context(), sqlite.Memory)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { store.Close() })
		config.Store = store
	}
	s := &service{Rig: rig.Start(t, config), t: t}
	s.Check(bus.Subscribe(t.Context(), s.Bus, "keeper", func(_ context.Context, m bus.Message[rig.Note]) error {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.got = append(s.got, m)
		return nil
	}))
	return s
}

// run runs a consumer until stop, or the end of the test.
func (s *service) run(consume func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(s.t.Context())
	done := make(chan error)
	go func() { done <- consume(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			s.t.Errorf("the consumer returned %v", err)
		}
	})
	s.t.Cleanup(stop)
	return stop
}

func (s *service) messages() []bus.Message[rig.Note] {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.got)
}

// await waits for the note with a number, and for all that were stored before it. It returns the numbers so far.
func (s *service) await(n int) (numbers []int) {
	s.t.Helper()
	rig.Eventually(s.t, fmt.Sprint("note ", n), func() bool {
		return slices.ContainsFunc(s.messages(), func(m bus.Message[rig.Note]) bool { return m.Event.N == n })
	})
	s.Settle()
	for _, m := range s.messages() {
		numbers = append(numbers, m.Event.N)
	}
	return numbers
}

type rejection struct {
	Tenant string
	events.MessageRejected
}

// rejections returns what an operator finds by the consumer's name, oldest first.
func (s *service) rejections() (all []rejection) {
	s.t.Helper()
	page, err := s.Events(s.t.Context(), bus.EventQuery{AllTenants: true, IncludeInternal: true, Search: notes.Name})
	s.Check(err)
	for _, listed := range slices.Backward(page.Events) {
		e, err := s.Event(s.t.Context(), listed.Tenant, listed.ID)
		s.Check(err)
		r := rejection{Tenant: e.Tenant}
		s.Check(json.Unmarshal(e.Payload, &r.MessageRejected))
		all = append(all, r)
	}
	return all
}

// note returns a CloudEvent with one key for all. Each pair of changes replaces an attribute.
func note(n int, changes ...any) []byte {
	e := map[string]any{
		"specversion": "1.0", "id": fmt.Sprint("n", n), "source": "payments", "type": "test.note",
		"tenant": rig.Tenant, "partitionkey": "k", "data": rig.Note{N: n},
	}
	for pair := range slices.Chunk(changes, 2) {
		e[pair[0].(string)] = pair[1]
	}
	body, _ := json.Marshal(e)
	return body
}

func upTo(n int) (numbers []int) {
	for i := range n {
		numbers = append(numbers, i+1)
	}
	return numbers
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}
