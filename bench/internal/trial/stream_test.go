package trial

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/hookbus/hookbus/bench/internal/broker"
	"github.com/hookbus/hookbus/bench/internal/contender"
)

func TestAStreamPassesOnlyWithEachEventOnceAndEachKeyInOrder(t *testing.T) {
	server, err := broker.Embed(t.TempDir())
	must(t, err)
	defer server.WaitForShutdown()
	defer server.Shutdown()
	conn, err := nats.Connect("", nats.InProcessServer(server))
	must(t, err)
	defer conn.Close()
	s, err := openStream(t.Context(), conn)
	must(t, err)

	const keys = contender.OrderingKeys
	first := contender.NewEvent()
	first.Number -= int64(first.Index())
	for _, c := range []struct {
		name string
		// stored is followed by as many messages as make it up to total.
		stored           []int
		total, published int
		want             string
	}{
		{"keys that overtake each other", []int{2, 0, 1}, 3, 3, ""},
		{"a lost event", []int{0, 1}, 2, 3, "2 messages for 3 events"},
		{"a repeat in place of an event", []int{0, 1, 1}, 3, 3, "has event 1 where"},
		{"a stranger in place of an event", []int{0, 1, 3}, 3, 3, "not published"},
		{"a key out of order", []int{keys, 0}, keys + 1, keys + 1, "its key's next is 0"},
	} {
		t.Run(c.name, func(t *testing.T) {
			must(t, s.Purge(t.Context()))
			for _, i := range append(c.stored, make([]int, c.total-len(c.stored))...) {
				body, err := json.Marshal(contender.Event{Number: first.Number + int64(i)})
				must(t, err)
				must(t, conn.Publish(contender.SubjectPrefix+".test", body))
			}
			_, err := s.await(t.Context(), c.total)
			must(t, err)
			err = s.verify(t.Context(), c.published)
			if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %q", err, c.want)
			}
		})
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
