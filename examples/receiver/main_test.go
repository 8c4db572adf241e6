package main

import (
	"context"
	"net"
	"path/filepath"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/bustest"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/signer"
)

// lines passes on each write.
type lines chan string

func (l lines) Write(p []byte) (int, error) {
	l <- string(p)
	return len(p), nil
}

func TestACheckoutThatIsAnnouncedTwiceIsFulfilledOnce(t *testing.T) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	secret, path, out, served := signer.NewSecret(), filepath.Join(t.TempDir(), "inbox.db"), make(lines, 10), make(chan error, 1)
	go func() { served <- serve(ctx, listener, path, secret, out) }()

	sender := bustest.New(t, bus.Config{Dial: new(net.Dialer).DialContext})
	url := "http://" + listener.Addr().String() + "/webhooks"
	if _, err := sender.AddEndpoint(ctx, bus.Endpoint{Tenant: "shop", URL: url, Format: "agentaos", Secret: secret}); err != nil {
		t.Fatal(err)
	}
	announce := func(session string) {
		if _, err := sender.Publish(ctx, "shop", events.CheckoutSessionCompleted{SessionID: session, Amount: "100.00", Currency: "USDC"}); err != nil {
			t.Fatal(err)
		}
		sender.Settle(t)
	}
	wantFulfilled := func(session string) {
		select {
		case got := <-out:
			if want := "fulfilled " + session + ": 100.00 USDC\n"; got != want {
				t.Errorf("printed %q, want %q", got, want)
			}
		case err := <-served:
			t.Fatalf("the program ended: %v", err)
		}
	}

	announce("s_1")
	wantFulfilled("s_1")
	announce("s_1")
	announce("s_2")
	wantFulfilled("s_2")

	stop()
	if err := <-served; err != nil || len(out) > 0 {
		t.Errorf("the program ended with the error %v and %d more lines", err, len(out))
	}
}
