// Package egress is the HTTP client that sends webhooks. The URLs come from
// tenants, so it trusts neither them nor the servers behind them: it connects
// only to permitted addresses, and bounds everything that it reads.
package egress

import (
	"context"
	"crypto/x509"
	"net"
	"net/netip"
	"net/url"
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

	// Proxy, if set, is an http or https proxy through which every connection is
	// tunnelled. It is asked only for an ip:port that the guard has permitted.
	// Its own address is the operator's choice, and is not checked.
	Proxy *url.URL

	// Dial, if set, opens the connections. Its addr is always an ip:port: the
	// proxy's, or one that the guard has permitted. It must return when ctx ends.
	Dial func(ctx context.Context, network, addr string) (net.Conn, error)

	// Resolver, if set, replaces [net.DefaultResolver]. It is not asked about
	// localhost names, which always stand for 127.0.0.1 and ::1.
	Resolver Resolver
}

// Validate reports what is wrong with c. An error repeats no part of the proxy's
// URL, which may hold a password.
func (c Config) Validate() error {
	_, err := newProxy(c.Proxy, c.RootCAs)
	return err
}

// A Resolver finds the addresses of a host name, as a [*net.Resolver] does.
type Resolver interface {
	LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// A Client sends webhooks. It is safe for concurrent use.
type Client struct {
	guard      guard
	anonymous  *pool // for the zero Identity
	identities *poolCache
	tokens     *tokenCache
}

// New returns a Client, which starts no goroutine until it sends. If cfg is not
// valid, every Post fails.
func New(cfg Config) *Client {
	r := newRoute(cfg)
	c := &Client{
		guard:      r.guard,
		anonymous:  newPool(r, credentials{}),
		identities: newPoolCache(r, maxIdlePools),
	}
	c.tokens = newTokenCache(c.fetchToken)
	return c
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
	c.anonymous.close()
	c.identities.close()
	c.tokens.close()
}

// poolOf returns the pool for id, and a function to call when the request has ended.
func (c *Client) poolOf(id Identity) (_ *pool, free func(), _ error) {
	if id == (Identity{}) {
		return c.anonymous, func() {}, nil
	}
	p, err := c.identities.acquire(id)
	if err != nil {
		return nil, nil, err
	}
	return p.pool, func() { c.identities.free(p) }, nil
}
