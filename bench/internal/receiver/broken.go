package receiver

import (
	"context"
	"io"
	"net"
	"net/http"
	"sync/atomic"
)

// A tarpit reads requests and answers none until it is unblocked.
type tarpit struct {
	unblocked <-chan struct{}
	unblock   context.CancelFunc
	caught    atomic.Bool
}

func newTarpit(ctx context.Context) *tarpit {
	ctx, unblock := context.WithCancel(ctx)
	return &tarpit{unblocked: ctx.Done(), unblock: unblock}
}

func (t *tarpit) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	t.caught.Store(true)
	// The server notices a sender giving up only once the body has been read.
	_, _ = io.Copy(io.Discard, r.Body)
	select {
	case <-t.unblocked:
	case <-r.Context().Done():
	}
	w.WriteHeader(http.StatusServiceUnavailable)
}

// reservePort returns a connection to peer, whose local address refuses
// connections for as long as it is open. The port of a closed listener would
// refuse too, but only until another program took it.
func reservePort(ctx context.Context, peer net.Addr) (net.Conn, error) {
	// Binding first keeps the system from sharing the port between connections.
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}}
	return dialer.DialContext(ctx, peer.Network(), peer.String())
}
