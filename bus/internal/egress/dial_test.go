package egress

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// A fakeNet stands in for DNS and the network, so the tests in this file open no
// socket. An address that is not in its servers swallows the dial.
type fakeNet struct {
	addrs   string                    // what every name resolves to
	servers map[string]func(net.Conn) // by ip:port; nil turns the dial down

	mu      sync.Mutex
	dialled []string
}

func (n *fakeNet) LookupNetIP(context.Context, string, string) ([]netip.Addr, error) {
	var addrs []netip.Addr
	for s := range strings.FieldsSeq(n.addrs) {
		addrs = append(addrs, netip.MustParseAddr(s))
	}
	return addrs, nil
}

func (n *fakeNet) dial(ctx context.Context, _, addr string) (net.Conn, error) {
	n.mu.Lock()
	n.dialled = append(n.dialled, addr)
	n.mu.Unlock()
	serve, ok := n.servers[addr]
	if !ok {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	if serve == nil {
		return nil, errors.New("connection refused")
	}
	client, server := net.Pipe()
	go func() {
		defer server.Close()
		serve(server)
	}()
	return client, nil
}

func (n *fakeNet) client(t *testing.T) *Client {
	c := New(Config{AllowLocal: true, Dial: n.dial, Resolver: n})
	t.Cleanup(c.Close)
	return c
}

func (n *fakeNet) wantDialled(t *testing.T, want ...string) {
	t.Helper()
	n.mu.Lock()
	defer n.mu.Unlock()
	if !slices.Equal(n.dialled, want) {
		t.Errorf("dialled %q, want %q", n.dialled, want)
	}
}

// oneServer returns a network in which every name leads to serve.
func oneServer(serve func(net.Conn)) *fakeNet {
	return &fakeNet{addrs: "127.0.0.1", servers: map[string]func(net.Conn){"127.0.0.1:80": serve, "127.0.0.1:443": serve}}
}

const okReply = "HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n"

// replying returns a server that writes one reply to each request, and hangs up
// after the last.
func replying(replies ...string) func(net.Conn) {
	return func(c net.Conn) {
		r := bufio.NewReader(c)
		for _, reply := range replies {
			req, err := http.ReadRequest(r)
			if err != nil {
				return
			}
			_, _ = io.Copy(io.Discard, req.Body)
			_, _ = io.WriteString(c, reply)
		}
	}
}

// silent reads until the client hangs up.
func silent(c net.Conn) { _, _ = io.Copy(io.Discard, c) }

func postWithin(t *testing.T, c *Client, url string, timeout time.Duration) Response {
	ctx, cancel := context.WithTimeout(t.Context(), timeout)
	defer cancel()
	return c.Post(ctx, url, nil, []byte("{}"))
}

func TestRefusedDestinationIsNeverDialled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := &fakeNet{addrs: "10.0.0.7 ::ffff:127.0.0.1 fd00::1"}
		c := New(Config{Dial: n.dial, Resolver: n})
		defer c.Close()
		for _, url := range []string{"https://hooks.example/", "http://hooks.example/", "https://10.0.0.8/", "https://localhost/"} {
			if err := postWithin(t, c, url, time.Second).Err; !errors.Is(err, ErrRefused) || strings.Contains(err.Error(), "10.0.0.7") {
				t.Errorf("%s: got %v", url, err)
			}
		}
		n.wantDialled(t)
	})
}

func TestEveryConnectionIsVettedAfresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := oneServer(replying(okReply))
		n.addrs = "10.0.0.7 ::ffff:127.0.0.1"
		c := n.client(t)
		if got := postWithin(t, c, "http://hooks.example/", time.Second); got.StatusCode != http.StatusOK {
			t.Fatalf("got %+v", got)
		}
		synctest.Wait()
		n.addrs = "10.0.0.7"
		if err := postWithin(t, c, "http://hooks.example/", time.Second).Err; !errors.Is(err, ErrRefused) {
			t.Errorf("after the name moved, got %v", err)
		}
		n.wantDialled(t, "127.0.0.1:80")
	})
}

func TestLocalhostNamesNeedNoDNS(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := oneServer(replying(okReply))
		n.addrs = ""
		if got := postWithin(t, n.client(t), "http://shop.localhost/", time.Second); got.StatusCode != http.StatusOK {
			t.Errorf("got %+v", got)
		}
	})
}

func TestUnknownNameIsAFailureAndNotARefusal(t *testing.T) {
	err := postWithin(t, new(fakeNet).client(t), "https://hooks.example/", time.Minute).Err
	if _, ok := errors.AsType[*net.DNSError](err); !ok || errors.Is(err, ErrRefused) {
		t.Errorf("got %v", err)
	}
}

func TestDeadAddressCostsOnlyItsHeadStart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := &fakeNet{
			addrs:   "::1 127.0.0.2 127.0.0.3 127.0.0.4",
			servers: map[string]func(net.Conn){"127.0.0.2:80": nil, "127.0.0.3:80": replying(okReply)},
		}
		start := time.Now()
		got := postWithin(t, n.client(t), "http://hooks.example/", 10*time.Second)
		if took := time.Since(start); got.StatusCode != http.StatusOK || took != headStart {
			t.Errorf("got %+v after %v", got, took)
		}
		n.wantDialled(t, "[::1]:80", "127.0.0.2:80", "127.0.0.3:80")
	})
}

func TestAddressFamiliesAlternate(t *testing.T) {
	addr := netip.MustParseAddr
	a, b, c, x := addr("2001:db8::a"), addr("2001:db8::b"), addr("2001:db8::c"), addr("192.0.2.1")
	if got := interleave([]netip.Addr{a, b, c, x}); !slices.Equal(got, []netip.Addr{a, x, b, c}) {
		t.Errorf("got %v", got)
	}
}

func TestEveryTimeOutIsDeadlineExceeded(t *testing.T) {
	tests := []struct {
		name          string
		net           *fakeNet
		url           string
		timeout, want time.Duration
	}{
		{"request during the dial", &fakeNet{addrs: "::1"}, "http://hooks.example/", time.Second, time.Second},
		{"request during the wait", oneServer(silent), "http://hooks.example/", time.Minute, time.Minute},
		{"dial", &fakeNet{addrs: "::1"}, "http://hooks.example/", time.Minute, dialTimeout},
		{"handshake", oneServer(silent), "https://hooks.example/", time.Minute, handshakeTimeout},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				start := time.Now()
				ctx, cancel := context.WithTimeoutCause(t.Context(), tt.timeout, errors.New("a cause of the caller's"))
				defer cancel()
				err := tt.net.client(t).Post(ctx, tt.url, nil, nil).Err
				if took := time.Since(start); !errors.Is(err, context.DeadlineExceeded) || took != tt.want {
					t.Errorf("got %v after %v, want a time-out after %v", err, took, tt.want)
				}
			})
		})
	}
}

func TestHandshakeThatOutlivesItsRequestEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		hungUp := make(chan time.Time, 1)
		n := oneServer(func(c net.Conn) {
			silent(c)
			hungUp <- time.Now()
		})
		start := time.Now()
		postWithin(t, n.client(t), "https://hooks.example/", time.Second)
		if took := (<-hungUp).Sub(start); took > handshakeTimeout {
			t.Errorf("the connection lasted %v", took)
		}
	})
}

// synctest fails this test if any goroutine is left blocked.
func TestCloseEndsEverythingAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := oneServer(silent).client(t)
		urls := []string{"http://waits.example/", "https://shakes-hands.example/", "http://dials.example:81/"}
		errs := make(chan error, len(urls)+1)
		for _, url := range urls {
			go func() { errs <- c.Post(t.Context(), url, nil, nil).Err }()
		}
		synctest.Wait()

		start := time.Now()
		c.Close()
		errs <- c.Post(t.Context(), urls[0], nil, nil).Err
		for range cap(errs) {
			if err := <-errs; !errors.Is(err, errClosed) {
				t.Errorf("got %v", err)
			}
		}
		if took := time.Since(start); took != 0 {
			t.Errorf("closing took %v", took)
		}
	})
}
