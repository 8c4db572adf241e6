package egress

import (
	"context"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

const (
	proxyLogin = "ops:s3cr%40t"
	proxyBasic = "b3BzOnMzY3JAdA==" // ops:s3cr@t
)

func mustParse(t *testing.T, raw string) *url.URL {
	t.Helper()
	u, err := url.Parse(raw)
	if err != nil {
		t.Fatal(err)
	}
	return u
}

func showsLogin(err error) bool {
	return strings.Contains(err.Error(), "s3cr") || strings.Contains(err.Error(), proxyBasic)
}

// A recordingProxy is a real proxy on loopback, which forwards only to loopback.
type recordingProxy struct {
	*httptest.Server

	mu       sync.Mutex
	requests []string
}

func newRecordingProxy(t *testing.T, scheme string) *recordingProxy {
	p := new(recordingProxy)
	p.Server = httptest.NewUnstartedServer(p)
	p.Config.ErrorLog = log.New(io.Discard, "", 0)
	if scheme == "https" {
		p.StartTLS()
	} else {
		p.Start()
	}
	t.Cleanup(p.Close)
	return p
}

func (p *recordingProxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	p.mu.Lock()
	p.requests = append(p.requests, r.Method+" "+r.RequestURI)
	p.mu.Unlock()
	if r.Header.Get("Proxy-Authorization") != "Basic "+proxyBasic {
		w.WriteHeader(http.StatusProxyAuthRequired)
		return
	}
	target, err := netip.ParseAddrPort(r.RequestURI)
	if err != nil || !target.Addr().IsLoopback() {
		w.WriteHeader(http.StatusForbidden)
		return
	}
	server, err := new(net.Dialer).DialContext(r.Context(), "tcp", target.String())
	if err != nil {
		w.WriteHeader(http.StatusBadGateway)
		return
	}
	defer server.Close()
	w.WriteHeader(http.StatusOK)
	client, buffered, err := http.NewResponseController(w).Hijack()
	if err != nil {
		return
	}
	go func() {
		defer client.Close()
		_, _ = io.Copy(client, server)
	}()
	_, _ = io.Copy(server, buffered.Reader)
}

func (p *recordingProxy) url(t *testing.T, login string) *url.URL {
	return mustParse(t, strings.Replace(p.URL, "://", "://"+login+"@", 1))
}

func (p *recordingProxy) wantRequests(t *testing.T, want ...string) {
	t.Helper()
	p.mu.Lock()
	defer p.mu.Unlock()
	if !slices.Equal(p.requests, want) {
		t.Errorf("the proxy got %q, want %q", p.requests, want)
	}
}

func TestProxyIsAskedForTheVettedAddressAndNeverTheName(t *testing.T) {
	for _, scheme := range []string{"http", "https"} {
		t.Run(scheme, func(t *testing.T) {
			eachProtocol(t, func(t *testing.T, protocol string) {
				e := newEndpoint(t, protocol, func(w http.ResponseWriter, r *http.Request) {
					_, _ = io.WriteString(w, r.Proto+" "+r.TLS.ServerName+r.Header.Get("Proxy-Authorization"))
				})
				p := newRecordingProxy(t, scheme)
				c := New(Config{AllowLocal: true, RootCAs: e.roots, Proxy: p.url(t, proxyLogin), Resolver: &fakeNet{addrs: "127.0.0.1"}})
				defer c.Close()
				for range 2 {
					got := postWithin(t, c, strings.Replace(e.URL, "127.0.0.1", "example.com", 1), time.Minute)
					if string(got.Body) != protocol+" example.com" {
						t.Errorf("got %q, %v", got.Body, got.Err)
					}
				}
				p.wantRequests(t, "CONNECT "+e.Listener.Addr().String())
			})
		})
	}
}

func TestProxyRefusesAWrongPassword(t *testing.T) {
	e := newEndpoint(t, "HTTP/1.1", func(http.ResponseWriter, *http.Request) { t.Error("the request was sent") })
	c := New(Config{AllowLocal: true, RootCAs: e.roots, Proxy: newRecordingProxy(t, "http").url(t, "ops:s3cr")})
	defer c.Close()
	if err := postWithin(t, c, e.URL, time.Minute).Err; err == nil || !strings.Contains(err.Error(), "407") || showsLogin(err) {
		t.Errorf("got %v", err)
	}
}

func TestEndpointsRootsDoNotVouchForTheProxy(t *testing.T) {
	e := newEndpoint(t, "HTTP/1.1", func(http.ResponseWriter, *http.Request) { t.Error("the request was sent") })
	p := newRecordingProxy(t, "https")
	c := New(Config{AllowLocal: true, RootCAs: newAuthority(t).pool(), Proxy: p.url(t, proxyLogin)})
	defer c.Close()
	err := c.PostAs(t.Context(), Identity{RootCAs: encodePEM("CERTIFICATE", p.Certificate().Raw)}, e.URL, nil, nil).Err
	if err == nil || !strings.Contains(err.Error(), "handshake with the egress proxy") {
		t.Errorf("got %v", err)
	}
	p.wantRequests(t)
}

// The tests from here on open no socket.

func TestGuardGovernsTheEndpointAndNotTheProxy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := &fakeNet{addrs: "10.0.0.7", servers: map[string]func(net.Conn){"10.0.0.7:3128": replying("HTTP/1.1 403 No\r\n\r\n")}}
		c := New(Config{
			Proxy: mustParse(t, "http://proxy.example:3128"), AllowedRanges: []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")},
			Dial: n.dial, Resolver: n,
		})
		defer c.Close()
		for _, url := range []string{"https://hooks.example/", "https://proxy.example:3128/", "https://10.0.0.7:3128/"} {
			if err := postWithin(t, c, url, time.Second).Err; !errors.Is(err, ErrRefused) {
				t.Errorf("%s: got %v", url, err)
			}
		}
		n.wantDialled(t)

		if err := postWithin(t, c, "https://192.0.2.1/", time.Second).Err; err == nil || err.Error() != "the egress proxy answered 403 Forbidden" {
			t.Errorf("got %v", err)
		}
		n.wantDialled(t, "10.0.0.7:3128")
	})
}

func TestProxyFailuresAreNamedWithoutItsWords(t *testing.T) {
	for _, tt := range []struct {
		serve func(net.Conn)
		want  string
	}{
		{nil, "cannot reach the egress proxy"},
		{silent, "deadline exceeded"},
		{replying(""), "gave no HTTP response"},
		{replying("Basic " + proxyBasic + "\r\n\r\n"), "gave no HTTP response"},
		{replying("HTTP/1.1 200 OK\r\nX: " + strings.Repeat("x", maxHeaderBytes) + "\r\n\r\n"), "gave no HTTP response"},
		{replying("HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 502 s3cr@t\r\n\r\n"), "answered 502 Bad Gateway"},
		{replying(okReply + okReply), "sent data before the request"},
	} {
		synctest.Test(t, func(t *testing.T) {
			n := oneServer(tt.serve)
			c := New(Config{AllowLocal: true, Proxy: mustParse(t, "http://"+proxyLogin+"@proxy.example"), Dial: n.dial, Resolver: n})
			defer c.Close()
			err := postWithin(t, c, "http://127.0.0.2/", time.Minute).Err
			if err == nil || !strings.Contains(err.Error(), tt.want) || showsLogin(err) {
				t.Errorf("got %v, want %q", err, tt.want)
			}
			if timedOut := errors.Is(err, context.DeadlineExceeded); timedOut != (tt.want == "deadline exceeded") {
				t.Errorf("%v counts as a time-out: %t", err, timedOut)
			}
			n.wantDialled(t, "127.0.0.1:80")
		})
	}
}

func TestBadProxyURLIsReportedAndNeverBypassed(t *testing.T) {
	for _, raw := range []string{"http://proxy.example", "https://" + proxyLogin + "@[::1]:8443/"} {
		if err := (Config{Proxy: mustParse(t, raw)}).Validate(); err != nil {
			t.Errorf("%s: %v", raw, err)
		}
	}
	for raw, want := range map[string]string{
		"s3cr:t@proxy.example":           "must start with",
		"socks5://ops:s3cr@proxy":        "must start with",
		"http://ops:s3cr@":               "no host",
		"http://ops:1/s3cr@proxy":        "must end after",
		"http://ops:1#s3cr@proxy":        "must end after",
		"http://a%3Ab:s3cr@proxy":        "colon",
		"http://ops:s3cr@proxy:0":        "port",
		"https://ops:s3cr@proxy:100000/": "port",
	} {
		n := oneServer(replying(okReply))
		cfg := Config{AllowLocal: true, Proxy: mustParse(t, raw), Dial: n.dial, Resolver: n}
		c := New(cfg)
		for _, err := range []error{cfg.Validate(), postWithin(t, c, "http://hooks.example/", time.Minute).Err} {
			if err == nil || !strings.Contains(err.Error(), want) || showsLogin(err) {
				t.Errorf("%s: got %v, want %q", raw, err, want)
			}
		}
		c.Close()
		n.wantDialled(t)
	}
}
