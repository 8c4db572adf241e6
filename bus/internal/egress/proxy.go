package egress

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
)

// A proxy is the operator's HTTP proxy. It is spoken to here, and not by
// net/http, which would hand it the endpoint's name to resolve out of the
// guard's sight.
type proxy struct {
	host          string
	port          uint16
	tls           *tls.Config // nil for an http proxy
	authorization string      // a whole header line, or empty
}

// newProxy returns nil for a nil URL. Its errors quote nothing, because a
// mistyped URL can have the password in any of its parts.
func newProxy(u *url.URL, roots *x509.CertPool) (*proxy, error) {
	if u == nil {
		return nil, nil
	}
	switch {
	case u.Scheme != "http" && u.Scheme != "https":
		return nil, errors.New("the proxy's URL must start with http:// or https://")
	case u.Hostname() == "":
		return nil, errors.New("the proxy's URL has no host")
	case u.Path != "" && u.Path != "/" || u.RawQuery != "" || u.Fragment != "":
		return nil, errors.New("the proxy's URL must end after its host and port (percent-encode any /, ? or # in its password)")
	case strings.Contains(u.User.Username(), ":"):
		return nil, errors.New("the proxy's user name must not contain a colon")
	}

	p := &proxy{host: u.Hostname()}
	usualPort := "80"
	if u.Scheme == "https" {
		usualPort = "443"
		p.tls = &tls.Config{ServerName: p.host, RootCAs: roots, MinVersion: tls.VersionTLS12}
	}
	port, err := strconv.ParseUint(cmp.Or(u.Port(), usualPort), 10, 16)
	if err != nil || port == 0 {
		return nil, errors.New("the proxy's port must be from 1 to 65535")
	}
	p.port = uint16(port)
	if u.User != nil {
		password, _ := u.User.Password()
		basic := base64.StdEncoding.EncodeToString([]byte(u.User.Username() + ":" + password))
		p.authorization = "Proxy-Authorization: Basic " + basic + "\r\n"
	}
	return p, nil
}

// tunnel connects to target through the proxy.
func (d *dialer) tunnel(ctx context.Context, target netip.AddrPort) (net.Conn, error) {
	raw, err := d.reachProxy(ctx)
	if err != nil {
		return nil, fmt.Errorf("cannot reach the egress proxy: %w", err)
	}
	disarm := context.AfterFunc(ctx, func() { raw.Close() })
	c, err := d.proxy.connect(ctx, raw, target)
	if !disarm() {
		err = fmt.Errorf("waiting for the egress proxy: %w", ctx.Err())
	}
	if err != nil {
		raw.Close()
		return nil, err
	}
	return c, nil
}

func (d *dialer) reachProxy(ctx context.Context) (net.Conn, error) {
	found, err := d.resolve(ctx, d.proxy.host)
	if err != nil {
		return nil, err
	}
	addrs := make([]netip.Addr, len(found))
	for i, addr := range found {
		addrs[i] = addr.Unmap()
	}
	return d.race(ctx, d.direct, interleave(addrs), d.proxy.port)
}

// connect turns a connection to the proxy into one to target.
func (p *proxy) connect(ctx context.Context, c net.Conn, target netip.AddrPort) (net.Conn, error) {
	if p.tls != nil {
		secured := tls.Client(c, p.tls)
		if err := secured.HandshakeContext(ctx); err != nil {
			return nil, proxyFailure("the TLS handshake with the egress proxy failed", err)
		}
		c = abruptConn{secured}
	}
	if _, err := fmt.Fprintf(c, "CONNECT %[1]s HTTP/1.1\r\nHost: %[1]s\r\n%[2]s\r\n", target, p.authorization); err != nil {
		return nil, proxyFailure("cannot write to the egress proxy", err)
	}
	if err := awaitTunnel(c); err != nil {
		return nil, err
	}
	return c, nil
}

// proxyFailure drops the identity of an io.EOF from the proxy, so that it is not blamed
// on the endpoint.
func proxyFailure(what string, cause error) error {
	if errors.Is(cause, io.EOF) {
		cause = net.ErrClosed
	}
	return fmt.Errorf("%s: %w", what, concealedError{cause})
}

// awaitTunnel reads the answer to a CONNECT. Its errors hold none of the proxy's
// own words, which could echo the credentials.
func awaitTunnel(c net.Conn) error {
	r := bufio.NewReader(io.LimitReader(c, maxHeaderBytes))
	for {
		resp, err := http.ReadResponse(r, nil) //nolint:bodyclose // The body is the tunnel, which Close would drain.
		if err != nil {
			return errors.New("the egress proxy gave no HTTP response (check the scheme and port of its URL)")
		}
		switch code := resp.StatusCode; {
		case code/100 == 1:
			continue
		case code == http.StatusProxyAuthRequired:
			return errors.New("the egress proxy answered 407 (check the user name and password in its URL)")
		case code/100 != 2:
			return errors.New("the egress proxy answered " + status(code))
		case r.Buffered() > 0: // In both TLS and HTTP the client speaks first.
			return errors.New("the egress proxy sent data before the request")
		}
		return nil
	}
}

// An abruptConn closes without the TLS farewell, whose write could block for
// seconds. Whatever runs inside the tunnel marks its own end.
type abruptConn struct{ *tls.Conn }

func (c abruptConn) Close() error { return c.NetConn().Close() }
