package egress

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"sync"
	"time"
)

const (
	// dialTimeout covers the look-up and every address of a name. net/http lets
	// a dial outlive the request that started it, so nothing else ends one.
	dialTimeout = 15 * time.Second

	// headStart is how long an address is tried alone before the next joins in.
	headStart = 250 * time.Millisecond
)

var errClosed = errors.New("the HTTP client is closed")

// A route is how a client's connections are made, whatever their identity.
type route struct {
	guard    guard
	resolver Resolver
	connect  func(ctx context.Context, network, addr string) (net.Conn, error)
	roots    *x509.CertPool
	proxy    *proxy // nil to connect directly
	err      error  // stops every dial, lest a mistyped proxy be bypassed
}

func newRoute(cfg Config) route {
	r := route{
		guard:    newGuard(cfg.AllowLocal, cfg.AllowedRanges),
		resolver: cfg.Resolver,
		connect:  cfg.Dial,
		roots:    cfg.RootCAs,
	}
	if r.resolver == nil {
		r.resolver = net.DefaultResolver
	}
	if r.connect == nil {
		r.connect = new(net.Dialer).DialContext
	}
	r.proxy, r.err = newProxy(cfg.Proxy, cfg.RootCAs)
	return r
}

// A dialer opens connections to the addresses that its guard permits, and keeps
// track of them so that close can end them all.
type dialer struct {
	route

	life    context.Context // ends at close
	endLife context.CancelFunc
	dials   sync.WaitGroup

	mu    sync.Mutex
	conns map[*conn]struct{} // nil once closed
}

func newDialer(r route) *dialer {
	d := &dialer{route: r, conns: make(map[*conn]struct{})}
	d.life, d.endLife = context.WithCancel(context.Background())
	return d
}

// dial resolves a name once and connects to the very addresses that it vetted,
// so DNS has no chance to answer differently in between.
func (d *dialer) dial(ctx context.Context, _, hostPort string) (net.Conn, error) {
	if d.err != nil {
		return nil, d.err
	}
	if !d.begin() {
		return nil, errClosed
	}
	defer d.dials.Done()
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	defer context.AfterFunc(d.life, cancel)()

	host, portText, err := net.SplitHostPort(hostPort)
	if err != nil {
		return nil, err
	}
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return nil, err
	}
	addrs, err := d.vetted(ctx, host)
	if err != nil {
		return nil, err
	}
	open := d.direct
	if d.proxy != nil {
		open = d.tunnel
	}
	c, err := d.race(ctx, open, addrs, uint16(port))
	if err != nil {
		return nil, err
	}
	return d.track(c)
}

// vetted returns the permitted addresses of host, at least one, in the order in
// which to try them.
func (d *dialer) vetted(ctx context.Context, host string) ([]netip.Addr, error) {
	found, err := d.resolve(ctx, host)
	if err != nil {
		return nil, fmt.Errorf("cannot look up %s: %w", host, err)
	}
	var addrs []netip.Addr
	for _, addr := range found {
		if addr = addr.Unmap(); d.guard.permits(addr) && !slices.Contains(addrs, addr) {
			addrs = append(addrs, addr)
		}
	}
	if len(addrs) == 0 {
		// A tenant may read this, so it does not tell what an internal name stands for.
		return nil, refused(host + " has no public address (list its address in AllowedRanges to send there)")
	}
	return interleave(addrs), nil
}

// resolve returns the addresses of host, at least one.
func (d *dialer) resolve(ctx context.Context, host string) ([]netip.Addr, error) {
	if addr, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{addr}, nil
	}
	if isLocalhost(host) {
		return loopback, nil
	}
	addrs, err := d.resolver.LookupNetIP(ctx, "ip", host)
	if err == nil && len(addrs) == 0 {
		err = &net.DNSError{Err: "no such host", Name: host, IsNotFound: true}
	}
	if err != nil {
		return nil, concealedError{err}
	}
	return addrs, nil
}

// interleave alternates IPv4 and IPv6, starting with the resolver's first
// choice, so that a broken route to one family costs a single head start.
func interleave(addrs []netip.Addr) []netip.Addr {
	var preferred, other []netip.Addr
	for _, addr := range addrs {
		if addr.Is4() == addrs[0].Is4() {
			preferred = append(preferred, addr)
		} else {
			other = append(other, addr)
		}
	}
	mixed := make([]netip.Addr, 0, len(addrs))
	for i := range max(len(preferred), len(other)) {
		if i < len(preferred) {
			mixed = append(mixed, preferred[i])
		}
		if i < len(other) {
			mixed = append(mixed, other[i])
		}
	}
	return mixed
}

// An opener connects to one address.
type opener func(context.Context, netip.AddrPort) (net.Conn, error)

func (d *dialer) direct(ctx context.Context, target netip.AddrPort) (net.Conn, error) {
	c, err := d.connect(ctx, "tcp", target.String())
	if err != nil {
		return nil, fmt.Errorf("connecting: %w", concealedError{err})
	}
	return c, nil
}

// race returns the first connection to any of addrs. Each address starts when
// the one before has failed or has had its head start.
func (d *dialer) race(ctx context.Context, open opener, addrs []netip.Addr, port uint16) (net.Conn, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	won := make(chan net.Conn) // Unbuffered, so that a loser knows to close its own.
	failed := make(chan error, len(addrs))

	var firstErr error
	for started, failures := 0, 0; failures < len(addrs); {
		var startNext <-chan time.Time
		if started < len(addrs) {
			target := netip.AddrPortFrom(addrs[started], port)
			d.dials.Go(func() { try(ctx, open, target, won, failed) })
			started++
			startNext = time.After(headStart)
		}
		select {
		case c := <-won:
			return c, nil
		case err := <-failed:
			firstErr = cmp.Or(firstErr, err)
			failures++
		case <-startNext:
		case <-ctx.Done():
			return nil, fmt.Errorf("connecting: %w", ctx.Err())
		}
	}
	return nil, firstErr
}

func try(ctx context.Context, open opener, target netip.AddrPort, won chan<- net.Conn, failed chan<- error) {
	c, err := open(ctx, target)
	if err != nil {
		failed <- err
		return
	}
	select {
	case won <- c:
	case <-ctx.Done():
		c.Close()
	}
}

// begin counts a dial in, unless d is closed.
func (d *dialer) begin() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.conns == nil {
		return false
	}
	d.dials.Add(1)
	return true
}

func (d *dialer) track(raw net.Conn) (net.Conn, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.conns == nil {
		raw.Close()
		return nil, errClosed
	}
	c := &conn{Conn: raw, dialer: d}
	d.conns[c] = struct{}{}
	return c, nil
}

// close ends every connection and dial, and refuses new ones.
func (d *dialer) close() {
	d.mu.Lock()
	conns := d.conns
	d.conns = nil
	d.mu.Unlock()

	d.endLife()
	for c := range conns {
		c.Close()
	}
	d.dials.Wait()
}

// A conn is a connection that its dialer knows of until it is closed.
type conn struct {
	net.Conn
	dialer *dialer
}

func (c *conn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	return n, concealIO("read", err)
}

func (c *conn) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	return n, concealIO("write", err)
}

func (c *conn) Close() error {
	c.dialer.mu.Lock()
	delete(c.dialer.conns, c)
	c.dialer.mu.Unlock()
	return c.Conn.Close()
}
