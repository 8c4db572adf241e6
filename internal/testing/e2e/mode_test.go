package e2e_test

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/signer"
	"github.com/hookbus/hookbus/transport/embedded"
)

func TestTwoModesShareANATSAndOnlyTheTestOneMarksWhatItSends(t *testing.T) {
	t.Parallel()
	nats, err := embedded.Start(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { nats.Close() })
	rx := rig.NewReceiver(t)
	buses := map[string]*rig.Rig{
		"/live": rig.Start(t, bus.Config{Store: storetest.SQLite(t).Open(), Transport: nats, RootCAs: rx.Roots, NoTestEvents: true}),
		"/test": rig.Start(t, bus.Config{Store: storetest.SQLite(t).Open(outbox.TestMode()), Transport: nats, RootCAs: rx.Roots}),
	}
	for path, b := range buses {
		test := path == "/test"
		var handled atomic.Int32
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", func(_ context.Context, m bus.Message[rig.Note]) error {
			equal(t, path+": the subscriber's mark", m.Test, test)
			handled.Add(1)
			return nil
		}))
		pushed, pulling := b.Add(bus.Endpoint{URL: rx.On(path, nil)}), b.Add(bus.Endpoint{Pull: true})
		id := b.Send(rig.Note{N: 1})

		got := rx.Await(path, 1)[0]
		v, err := signer.Standard().Verify(got.Header, got.Body, []string{pushed.Secret}, got.At)
		b.Check(err)
		equal(t, path+": the webhook's event", v.ID, id)
		equal(t, path+": the webhook's mark", v.Test, test)

		pulled, err := b.Pull(t.Context(), rig.Tenant, pulling.ID, bus.PullOptions{Wait: 30 * time.Second})
		b.Check(err)
		equal(t, path+": the pulled mark", strings.Contains(string(pulled[0].Body), `"test":true`), test)
		rig.Eventually(t, "the subscriber", func() bool { return handled.Load() == 1 })

		if _, err := b.SendTest(t.Context(), rig.Tenant, pushed.ID, "test.note"); test {
			b.Check(err)
		} else {
			equal(t, "a test event is refused by name", errors.Is(err, bus.ErrNoTestEvents) && strings.Contains(err.Error(), "turned off"), true)
			equal(t, "the events stored", b.Count("hookbus_events"), 1)
		}
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
