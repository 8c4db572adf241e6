package egress

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"
)

// wantConcealed checks that an error has no address of loopback, which stands for our
// network here, and that the operator can still learn the detail.
func wantConcealed(t *testing.T, err error, says, detail string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), says) || strings.Contains(err.Error(), "127.0.0.1") || strings.Contains(err.Error(), detail) {
		t.Errorf("got %v, want %q without %q", err, says, detail)
	}
	if cause := Concealed(err); cause == nil || !strings.Contains(cause.Error(), detail) {
		t.Errorf("the concealed cause of %v is %v, and should say %q", err, cause, detail)
	}
}

// failingDNS returns a resolver that asks only a server on loopback, which answers every
// question with the code.
func failingDNS(t *testing.T, code byte) *net.Resolver {
	server := must(new(net.ListenConfig).ListenPacket(t.Context(), "udp", "127.0.0.1:0"))
	t.Cleanup(func() { server.Close() })
	go func() {
		message := make([]byte, 1500)
		for n, from, err := server.ReadFrom(message); err == nil; n, from, err = server.ReadFrom(message) {
			const isAnswer, recursionAvailable = 0x80, 0x80
			message[2], message[3] = message[2]|isAnswer, recursionAvailable|code
			_, _ = server.WriteTo(message[:n], from)
		}
	}()
	return &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "udp", server.LocalAddr().String())
	}}
}

func TestDNSFailureNamesNeitherOurResolverNorOurProxy(t *testing.T) {
	const serverFailure, noSuchName = 2, 3
	for code, says := range map[byte]string{serverFailure: "DNS failed to answer", noSuchName: "no such host"} {
		config := Config{AllowLocal: true, Resolver: failingDNS(t, code), Dial: new(fakeNet).dial}
		direct := New(config)
		t.Cleanup(direct.Close)
		wantConcealed(t, postWithin(t, direct, "https://hooks.example/", time.Minute).Err, "cannot look up hooks.example: "+says, ":53")

		config.Proxy = mustParse(t, "http://gate.example:3128")
		proxied := New(config)
		t.Cleanup(proxied.Close)
		wantConcealed(t, postWithin(t, proxied, "https://localhost/", time.Minute).Err, "cannot reach the egress proxy: "+says, "gate.example")
	}
}

func TestRefusedConnectionNamesNoAddress(t *testing.T) {
	e := newEndpoint(t, "HTTP/1.1", nil)
	e.Close()
	address := e.Listener.Addr().String()
	wantConcealed(t, e.post(t, "/").Err, "connecting: connection refused", address)

	c := New(Config{AllowLocal: true, Proxy: mustParse(t, e.URL)})
	defer c.Close()
	wantConcealed(t, postWithin(t, c, e.URL, time.Minute).Err, "cannot reach the egress proxy: connecting: connection refused", address)
}

func TestResetConnectionNamesNoAddress(t *testing.T) {
	eachProtocol(t, func(t *testing.T, protocol string) {
		e := newEndpoint(t, protocol, func(_ http.ResponseWriter, r *http.Request) {
			socket := r.Context().Value(connKey{}).(*tls.Conn).NetConn().(*net.TCPConn)
			_ = socket.SetLinger(0)
			socket.Close()
		})
		err := e.client.Post(t.Context(), e.URL, nil, nil).Err
		// Over HTTP/2 a write of net/http's own may meet the reset, and leave the reader an EOF.
		if protocol == "HTTP/1.1" || !errors.Is(err, io.ErrUnexpectedEOF) {
			wantConcealed(t, err, "connection reset", "->")
		}
	})
}

func TestProxysCertificateIsNotDescribed(t *testing.T) {
	e, p := newEndpoint(t, "HTTP/1.1", nil), newRecordingProxy(t, "https")
	misnamed := mustParse(t, strings.Replace(p.URL, "127.0.0.1", "gate.example", 1))
	c := New(Config{AllowLocal: true, RootCAs: e.roots, Proxy: misnamed, Resolver: &fakeNet{addrs: "127.0.0.1"}})
	defer c.Close()
	wantConcealed(t, postWithin(t, c, e.URL, time.Minute).Err, "egress proxy failed: its certificate is not trusted", "gate.example")
}

func TestErrorOfTheApplicationsDialerIsNotRepeated(t *testing.T) {
	c := New(Config{AllowLocal: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		return nil, errors.New("the tunnel through bastion.example is down")
	}})
	defer c.Close()
	wantConcealed(t, postWithin(t, c, "https://localhost/", time.Minute).Err, "connecting: network error", "bastion")
}
