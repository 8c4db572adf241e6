// Package jstest gives tests a JetStream client on each kind of server.
package jstest

import (
	"context"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/transport/embedded"
	"github.com/hookbus/hookbus/transport/nats"
)

// Each runs a parallel subtest on the installed nats-server, and one on the embedded server.
func Each(t *testing.T, test func(*testing.T, jetstream.JetStream)) {
	t.Helper()
	t.Parallel()
	t.Run("installed", func(t *testing.T) {
		t.Parallel()
		test(t, Connect(t, natstest.Start(t)))
	})
	t.Run("embedded", func(t *testing.T) {
		t.Parallel()
		test(t, Embedded(t))
	})
}

// Embedded returns a client of a new embedded server.
func Embedded(t *testing.T) jetstream.JetStream {
	t.Helper()
	server, err := embedded.Start(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { server.Close() })
	return server.JetStream()
}

// Connect returns a client that keeps trying to reach a server.
func Connect(t *testing.T, url string) jetstream.JetStream {
	t.Helper()
	transport, err := nats.Connect(url)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { transport.Close() })
	return transport.JetStream()
}

// Must returns what a request yields, once it succeeds. On a busy machine, one can time out.
func Must[T any](t *testing.T, request func(context.Context) (T, error)) (result T) {
	t.Helper()
	var err error
	defer func() {
		if err != nil {
			t.Log("the last error:", err)
		}
	}()
	rig.Eventually(t, "JetStream to answer", func() bool {
		result, err = request(t.Context())
		return err == nil
	})
	return result
}

// Create makes a stream.
func Create(t *testing.T, js jetstream.JetStream, config jetstream.StreamConfig) jetstream.Stream {
	t.Helper()
	return Must(t, func(ctx context.Context) (jetstream.Stream, error) { return js.CreateStream(ctx, config) })
}

// Stream waits for a stream to exist.
func Stream(t *testing.T, js jetstream.JetStream, name string) jetstream.Stream {
	t.Helper()
	return Must(t, func(ctx context.Context) (jetstream.Stream, error) { return js.Stream(ctx, name) })
}

// Messages returns all that a stream holds.
func Messages(t *testing.T, js jetstream.JetStream, name string) (all []*jetstream.RawStreamMsg) {
	t.Helper()
	stream := Stream(t, js, name)
	for seq := range stream.CachedInfo().State.LastSeq {
		all = append(all, Must(t, func(ctx context.Context) (*jetstream.RawStreamMsg, error) { return stream.GetMsg(ctx, seq+1) }))
	}
	return all
}
