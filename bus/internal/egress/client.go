// Package egress is the HTTP client that sends webhooks. The URLs come from
// tenants, so it trusts neither them nor the servers behind them: it connects
// only to permitted addresses, and bounds everything that it reads.
package egress

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/http"
	"net/netip"
	"time"
)

const (
	maxIdleConns     = 1024
	maxHeaderBytes   = 64 << 10
	handshakeTimeout = 15 * time.Second

	// idleTimeout is under the minute after which many load balancers forget a
	// connection without a word.
	idleTimeout = 50 * time.Second

	// An HTTP/2 connection outlives a request that times out on it, so without
	// pings a dead one would swallow every later request to its host.
	pingAfter   = 10 * time.Second
	pingTimeout = 5 * time.Second
)

// Config says where a [Client] may send and how it gets there. The zero value
// allows HTTPS to public addresses.
type Config struct {
	// AllowLocal allows plain HTTP and loopback addresses, but no private range.
	AllowLocal bool

	// AllowedRanges lists addresses that are allowed although not public.
	AllowedRanges []netip.Prefix

	// RootCAs, if set, replaces the system's certificate authorities.
	RootCAs *x509.CertPool

	// Dial, if set, opens the connections. Its addr is always an ip:port that
	// the guard has permitted. It must return when ctx ends.
	Dial func(ctx context.Context, network, addr string) (net.Conn, error)

	// Resolver, if set, replaces [net.DefaultResolver]. It is not asked about
	// localhost names, which always stand for 127.0.0.1 and ::1.
	Resolver Resolver
}

// A Resolver finds the addresses of a host name, as a [*net.Resolver] does.
type Resolver interface {
	LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// A Client sends webhooks. It is safe for concurrent use.
type Client struct {
	guard  guard
	dialer *dialer
	pooled *http.Transport
	fresh  *http.Transport // opens a connection for each request
}

// New returns a Client, which starts no goroutine until it sends.
func New(cfg Config) *Client {
	g := newGuard(cfg.AllowLocal, cfg.AllowedRanges)
	d := newDialer(g, cfg)
	c := &Client{guard: g, dialer: d, pooled: newTransport(d, cfg.RootCAs), fresh: newTransport(d, cfg.RootCAs)}
	c.fresh.DisableKeepAlives = true
	return c
}

// newTransport sets no Proxy, which would hide the real address from the guard,
// and no MaxConnsPerHost, with which an endpoint that hangs would starve the
// others on its host.
func newTransport(d *dialer, roots *x509.CertPool) *http.Transport {
	return &http.Transport{
		DialContext: d.dial,
		TLSClientConfig: &tls.Config{
			RootCAs:            roots,
			MinVersion:         tls.VersionTLS12,
			ClientSessionCache: tls.NewLRUClientSessionCache(maxIdleConns),
		},
		TLSHandshakeTimeout:    handshakeTimeout,
		MaxIdleConns:           maxIdleConns,
		MaxIdleConnsPerHost:    maxIdleConns,
		IdleConnTimeout:        idleTimeout,
		MaxResponseHeaderBytes: maxHeaderBytes,
		DisableCompression:     true,
		ForceAttemptHTTP2:      true,
		HTTP2: &http.HTTP2Config{
			SendPingTimeout:           pingAfter,
			PingTimeout:               pingTimeout,
			WriteByteTimeout:          pingAfter + pingTimeout,
			MaxReadFrameSize:          16 << 10,
			MaxReceiveBufferPerStream: maxBodyRead,
		},
	}
}

// CheckURL returns nil if c may send to the URL. It does not ask DNS, so a name
// that it accepts may still be refused by [Client.Post]. An error wraps
// [ErrRefused] and never repeats the path or query, which may hold a token.
func (c *Client) CheckURL(raw string) error {
	_, err := c.guard.parseURL(raw)
	return err
}

// Close ends every connection and dial, and with them their goroutines. A Post
// that is still waiting for its status fails, as does any later one. Close may
// be called more than once.
func (c *Client) Close() {
	c.dialer.close()
	c.pooled.CloseIdleConnections()
	c.fresh.CloseIdleConnections()
}
