//go:build linux

package faults

import (
	"context"
	"io"
	"net"
	"sync"
	"testing"
)

// A link is the network between some clients and a server: a proxy on loopback
// that can be cut. A cut link is a black hole. It refuses nothing and closes
// nothing, and what it has swallowed arrives when it heals, as TCP would resend it.
type link struct {
	listener net.Listener
	carriers sync.WaitGroup

	mu     sync.Mutex
	server string
	// whole is closed unless the link is cut.
	whole chan struct{}
	// epoch ends, and the connections of its time with it, at each reset.
	epoch    context.Context
	endEpoch context.CancelFunc
}

func newLink(ctx context.Context, server string) (*link, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	l := &link{listener: listener, server: server, whole: make(chan struct{})}
	l.epoch, l.endEpoch = context.WithCancel(context.Background())
	close(l.whole)
	l.carriers.Go(l.accept)
	return l, nil
}

func (l *link) addr() string { return l.listener.Addr().String() }

func (l *link) cut() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if isClosed(l.whole) {
		l.whole = make(chan struct{})
	}
}

func (l *link) isCut() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return !isClosed(l.whole)
}

func (l *link) heal() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !isClosed(l.whole) {
		close(l.whole)
	}
}

// reset breaks every connection, and drops what those have swallowed.
func (l *link) reset() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.endEpoch()
	l.epoch, l.endEpoch = context.WithCancel(context.Background())
}

// redirect leads to another server the connections that have not yet reached one.
func (l *link) redirect(server string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.server = server
}

func (l *link) close() {
	l.listener.Close()
	l.mu.Lock()
	l.endEpoch()
	l.mu.Unlock()
	l.carriers.Wait()
}

func (l *link) accept() {
	for {
		client, err := l.listener.Accept()
		if err != nil {
			return
		}
		l.mu.Lock()
		epoch := l.epoch
		l.mu.Unlock()
		l.carriers.Go(func() { l.carry(epoch, client) })
	}
}

// carry joins a client to the server until either hangs up, or ctx ends.
func (l *link) carry(ctx context.Context, client net.Conn) {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	context.AfterFunc(ctx, func() { client.Close() })

	if !l.awaitWhole(ctx) {
		return
	}
	l.mu.Lock()
	addr := l.server
	l.mu.Unlock()
	server, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return
	}
	context.AfterFunc(ctx, func() { server.Close() })

	l.carriers.Go(func() {
		defer hangUp()
		l.pass(ctx, client, server)
	})
	l.pass(ctx, server, client)
}

// pass copies bytes while the link is whole. Their end, too, crosses only then.
func (l *link) pass(ctx context.Context, to io.Writer, from io.Reader) {
	buf := make([]byte, 32<<10)
	for {
		n, readErr := from.Read(buf)
		if !l.awaitWhole(ctx) {
			return
		}
		if _, err := to.Write(buf[:n]); err != nil || readErr != nil {
			return
		}
	}
}

// awaitWhole reports false if ctx has ended.
func (l *link) awaitWhole(ctx context.Context) bool {
	l.mu.Lock()
	whole := l.whole
	l.mu.Unlock()
	select {
	case <-whole:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// links is one link for each slot.
type links []*link

func newLinks(t *testing.T, slots int, server string) links {
	t.Helper()
	ls := make(links, slots)
	for slot := range ls {
		l, err := newLink(t.Context(), server)
		must(t, err)
		t.Cleanup(l.close)
		ls[slot] = l
	}
	return ls
}

func (ls links) each(do func(*link)) {
	for _, l := range ls {
		do(l)
	}
}
