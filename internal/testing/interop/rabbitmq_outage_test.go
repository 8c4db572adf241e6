// The race detector faults watermill-amqp 3.0.2, which reconnects without taking its lock.

//go:build !race

package interop_test

import (
	"context"
	"io"
	"net"
	"strconv"
	"strings"
	"sync"
	"testing"

	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestForwarderAndConsumerOutlastBrokenConnectionsToRabbitMQ(t *testing.T) {
	r := newRabbitRoute(t)
	link := newRabbitLink(t, r.url)
	r.declare()
	r.forward(link.url, 0)
	r.consume(link.url)

	r.sendRounds(8)
	rig.Eventually(t, "some events to arrive", func() bool { return r.ledger.Count("hookbus_events") >= 10 })
	link.cut()
	r.sendRounds(1)
	rig.Eventually(t, "the forwarder to report the outage", func() bool {
		held := r.payments.Health(t.Context()).Held
		return held != nil && strings.Contains(held.Error(), `forwarder "rabbit"`)
	})
	link.mend()
	r.checkArrivals()
}

// A rabbitLink is a proxy to RabbitMQ that can break its connections.
type rabbitLink struct {
	url string

	mu sync.Mutex
	// whole ends when the link is cut.
	whole context.Context
	end   context.CancelFunc
}

func newRabbitLink(t *testing.T, rabbit string) *rabbitLink {
	uri, err := amqp091.ParseURI(rabbit)
	check(t, err)
	target := net.JoinHostPort(uri.Host, strconv.Itoa(uri.Port))
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	check(t, err)
	uri.Host, uri.Port = "127.0.0.1", listener.Addr().(*net.TCPAddr).Port
	l := &rabbitLink{url: uri.String()}
	l.mend()
	t.Cleanup(func() {
		listener.Close()
		l.cut()
	})
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go l.carry(client, target)
		}
	}()
	return l
}

func (l *rabbitLink) carry(client net.Conn, target string) {
	defer client.Close()
	l.mu.Lock()
	ctx, hangUp := context.WithCancel(l.whole)
	l.mu.Unlock()
	defer hangUp()
	server, err := new(net.Dialer).DialContext(ctx, "tcp", target)
	if err != nil {
		return
	}
	defer server.Close()
	pipe := func(to, from net.Conn) {
		defer hangUp()
		_, _ = io.Copy(to, from) // However it ends, both sides are closed.
	}
	go pipe(server, client)
	go pipe(client, server)
	<-ctx.Done()
}

// cut closes every connection, and each new one until mend.
func (l *rabbitLink) cut() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.end()
}

func (l *rabbitLink) mend() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.whole, l.end = context.WithCancel(context.Background())
}
