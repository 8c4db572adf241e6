//go:build linux

package faults

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/internal/testing/natstest"
)

// cluster is the NATS servers. Only the test's goroutine may stop or start them.
type cluster []*natstest.Server

func newCluster(t *testing.T) cluster { return natstest.NewCluster(t, 3) }

func (c cluster) url() string {
	urls := make([]string, len(c))
	for i, node := range c {
		urls[i] = node.URL
	}
	return strings.Join(urls, ",")
}

func (c cluster) each(do func(*natstest.Server)) {
	for _, node := range c {
		do(node)
	}
}

// stream is how the bus's stream stands.
type stream struct {
	leader  *natstest.Server
	created time.Time
}

// awaitStream returns once the stream exists and a node answers as its leader.
func (c cluster) awaitStream(ctx context.Context) (stream, error) {
	var s stream
	var last error
	if err := await(ctx, "the stream to have a leader", func() bool {
		s, last = c.stream(ctx)
		return last == nil
	}); err != nil {
		return stream{}, fmt.Errorf("%w: %w", err, last)
	}
	return s, nil
}

func (c cluster) stream(ctx context.Context) (stream, error) {
	info, err := c.streamInfo(ctx)
	if err != nil {
		return stream{}, err
	}
	for i, node := range c {
		if info.Cluster != nil && info.Cluster.Leader == fmt.Sprint("n", i) {
			return stream{node, info.Created}, nil
		}
	}
	return stream{}, fmt.Errorf("no node leads: %+v", info.Cluster)
}

// awaitState returns the stream's state once that is as wanted.
func (c cluster) awaitState(ctx context.Context, what string, wanted func(jetstream.StreamState) bool) (state jetstream.StreamState, err error) {
	err = await(ctx, what, func() bool {
		info, err := c.streamInfo(ctx)
		if err != nil {
			return false
		}
		state = info.State
		return wanted(state)
	})
	return state, err
}

func (c cluster) streamInfo(ctx context.Context) (*jetstream.StreamInfo, error) {
	conn, err := nats.Connect(c.url(), nats.NoReconnect())
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	js, err := jetstream.New(conn)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	found, err := js.Stream(ctx, "hookbus")
	if err != nil {
		return nil, err
	}
	return found.CachedInfo(), nil
}
