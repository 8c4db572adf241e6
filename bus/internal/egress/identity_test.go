package egress

import (
	"crypto"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log"
	"math/big"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func encodePEM(kind string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
}

// An authority issues certificates that serve for both ends on loopback.
type authority struct {
	certificate *x509.Certificate
	key         ed25519.PrivateKey
}

func newKey() ed25519.PrivateKey {
	seed := make([]byte, ed25519.SeedSize)
	rand.Read(seed)
	return ed25519.NewKeyFromSeed(seed)
}

func newAuthority(t *testing.T) authority {
	key := newKey()
	root := &x509.Certificate{
		Subject: pkix.Name{CommonName: t.Name()}, NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true,
	}
	return authority{must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, root, root, key.Public(), key)))), key}
}

func (a authority) pool() *x509.CertPool {
	roots := x509.NewCertPool()
	roots.AddCert(a.certificate)
	return roots
}

func (a authority) certify(name string, public crypto.PublicKey) string {
	leaf := &x509.Certificate{Subject: pkix.Name{CommonName: name}, NotAfter: a.certificate.NotAfter, IPAddresses: []net.IP{{127, 0, 0, 1}}}
	return encodePEM("CERTIFICATE", must(x509.CreateCertificate(rand.Reader, leaf, a.certificate, public, a.key)))
}

// identity returns a new Identity that trusts a.
func (a authority) identity(name string) Identity {
	key := newKey()
	return Identity{
		Certificate: a.certify(name, key.Public()),
		Key:         encodePEM("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(key))),
		RootCAs:     encodePEM("CERTIFICATE", a.certificate.Raw),
	}
}

// serve starts a server that insists on a certificate from a. It answers with the
// client's name and whether the session was resumed, and at /close then hangs up.
func (a authority) serve(t *testing.T, protocol string) *httptest.Server {
	s := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/close" {
			w.Header().Set("Connection", "close")
		}
		fmt.Fprint(w, r.TLS.PeerCertificates[0].Subject.CommonName, " ", r.TLS.DidResume)
	}))
	own := a.identity("server")
	s.TLS = &tls.Config{
		Certificates: []tls.Certificate{must(tls.X509KeyPair([]byte(own.Certificate), []byte(own.Key)))},
		ClientAuth:   tls.RequireAndVerifyClientCert,
		ClientCAs:    a.pool(),
	}
	s.EnableHTTP2 = protocol == "HTTP/2.0"
	s.Config.ErrorLog = log.New(io.Discard, "", 0)
	s.StartTLS()
	t.Cleanup(s.Close)
	return s
}

func TestIdentitiesShareNoConnectionAndNoSession(t *testing.T) {
	eachProtocol(t, func(t *testing.T, protocol string) {
		ca := newAuthority(t)
		s := ca.serve(t, protocol)
		c := New(Config{AllowLocal: true, RootCAs: ca.pool()})
		defer c.Close()
		ana, bob := ca.identity("ana"), ca.identity("bob")
		bob.RootCAs = "" // The client's own serve.
		for i, step := range []struct {
			id         Identity
			path, want string // no answer means a failure
		}{
			{ana, "/", "ana false"},
			{bob, "/", "bob false"},
			{Identity{}, "/", ""},
			{Identity{RootCAs: ana.RootCAs}, "/", ""},
			{ana, "/close", "ana false"},
		} {
			if got := c.PostAs(t.Context(), step.id, s.URL+step.path, nil, nil); string(got.Body) != step.want || (got.Err == nil) != (step.want != "") {
				t.Errorf("step %d: got %q, %v; want %q", i, got.Body, got.Err, step.want)
			}
		}
		s.CloseClientConnections()
		if got := c.PostAs(t.Context(), ana, s.URL, nil, nil); string(got.Body) != "ana true" {
			t.Errorf("on a new connection, got %q, %v", got.Body, got.Err)
		}
	})
}

func TestPrivateRootsReplaceTheClientsOwn(t *testing.T) {
	ca := newAuthority(t)
	private, usual := ca.serve(t, "HTTP/1.1"), newEndpoint(t, "HTTP/1.1", func(http.ResponseWriter, *http.Request) {})
	c, id := usual.client, ca.identity("ana")
	usual.mustPost(t, "/")
	if got := c.PostAs(t.Context(), id, private.URL, nil, nil); got.StatusCode != http.StatusOK {
		t.Errorf("got %+v", got)
	}
	for _, got := range []Response{c.PostAs(t.Context(), id, usual.URL, nil, nil), c.Post(t.Context(), private.URL, nil, nil)} {
		if _, ok := errors.AsType[x509.UnknownAuthorityError](got.Err); !ok {
			t.Errorf("got %+v", got)
		}
	}
}

func TestIdentityWorksThroughTheProxy(t *testing.T) {
	ca := newAuthority(t)
	s, p := ca.serve(t, "HTTP/2.0"), newRecordingProxy(t, "http")
	c := New(Config{AllowLocal: true, Proxy: p.url(t, proxyLogin)})
	defer c.Close()
	if got := c.PostAs(t.Context(), ca.identity("ana"), s.URL, nil, nil); string(got.Body) != "ana false" {
		t.Errorf("got %q, %v", got.Body, got.Err)
	}
	p.wantRequests(t, "CONNECT "+s.Listener.Addr().String())
}

func TestBadIdentityIsExplainedWithoutItsKey(t *testing.T) {
	ca := newAuthority(t)
	good := ca.identity("ana")
	for _, id := range []Identity{{}, good, {RootCAs: "# ours\n" + good.RootCAs + good.RootCAs}, {Certificate: good.Certificate + good.RootCAs, Key: good.Key}} {
		if err := id.Check(); err != nil {
			t.Error(err)
		}
	}

	secret := strings.Split(good.Key, "\n")[1]
	rsaOf := func(bits uint) string {
		n := new(big.Int).Lsh(big.NewInt(1), bits-1)
		return ca.certify("rsa", &rsa.PublicKey{N: n.SetBit(n, 0, 1), E: 65537})
	}
	padding := strings.Repeat("\n", maxPEMLen)
	c := oneServer(func(net.Conn) { t.Error("a connection was opened") }).client(t)
	for _, tt := range []struct {
		id   Identity
		want string
	}{
		{Identity{Certificate: good.Certificate}, "needs both"},
		{Identity{Key: good.Key}, "needs both"},
		{Identity{Certificate: good.Key, Key: good.Certificate}, "certificate holds a private key"},
		{Identity{Certificate: good.Certificate, Key: good.Certificate}, "no PRIVATE KEY"},
		{Identity{Certificate: good.Certificate, Key: secret}, "key is not valid PEM"},
		{Identity{Certificate: good.Certificate, Key: encodePEM(secret, nil)}, "no PRIVATE KEY"},
		{Identity{Certificate: good.Certificate, Key: encodePEM("ENCRYPTED PRIVATE KEY", nil)}, "passphrase"},
		{Identity{Certificate: good.Certificate, Key: ca.identity("bob").Key}, "not that of the first certificate"},
		{Identity{Certificate: good.Certificate, Key: good.Key + padding}, "key is longer than 32 KiB"},
		{Identity{Certificate: good.Certificate + padding, Key: good.Key}, "certificate is longer than 32 KiB"},
		{Identity{Certificate: rsaOf(1024), Key: good.Key}, "2048 to 8192"},
		{Identity{Certificate: rsaOf(16384), Key: good.Key}, "2048 to 8192"},
		{Identity{RootCAs: good.RootCAs + padding}, "RootCAs is longer than 32 KiB"},
		{Identity{RootCAs: good.RootCAs + good.Key}, "RootCAs holds a private key"},
		{Identity{RootCAs: good.RootCAs + good.RootCAs[:100]}, "RootCAs is not valid PEM"},
		{Identity{RootCAs: good.RootCAs + encodePEM("CERTIFICATE", nil)}, "block 2"},
	} {
		for _, err := range []error{tt.id.Check(), c.PostAs(t.Context(), tt.id, "https://hooks.example/", nil, nil).Err} {
			if err == nil || !strings.Contains(err.Error(), tt.want) || strings.Contains(err.Error(), secret) {
				t.Errorf("got %v, want %q", err, tt.want)
			}
		}
	}
}

func TestEvictionClosesIdleConnectionsAndSparesBusyOnes(t *testing.T) {
	ca := newAuthority(t)
	synctest.Test(t, func(t *testing.T) {
		var mu sync.Mutex
		open := 0
		count := func(n int) int {
			mu.Lock()
			defer mu.Unlock()
			open += n
			return open
		}
		n := oneServer(func(c net.Conn) {
			count(1)
			defer count(-1)
			replying(okReply, okReply, okReply)(c)
		})
		n.servers["127.0.0.1:81"] = silent
		c := n.client(t)
		c.identities.maxIdle = 2

		busy := make(chan error, 1)
		go func() { busy <- c.PostAs(t.Context(), ca.identity("busy"), "http://hooks.example:81/", nil, nil).Err }()
		synctest.Wait()
		ana, bob, eve := ca.identity("ana"), ca.identity("bob"), ca.identity("eve")
		for _, id := range []Identity{ana, bob, ana, eve, ana, bob} {
			if got := c.PostAs(t.Context(), id, "http://hooks.example/", nil, nil); got.StatusCode != http.StatusOK {
				t.Errorf("got %+v", got)
			}
			synctest.Wait()
			if got := count(0); got > 2 {
				t.Errorf("%d idle connections are open", got)
			}
		}
		// Only bob, the longest idle when eve came, had to connect again.
		n.wantDialled(t, "127.0.0.1:81", "127.0.0.1:80", "127.0.0.1:80", "127.0.0.1:80", "127.0.0.1:80")
		if len(busy) > 0 {
			t.Fatalf("the busy request ended with %v", <-busy)
		}

		c.Close()
		for _, err := range []error{<-busy, c.PostAs(t.Context(), ana, "http://hooks.example/", nil, nil).Err} {
			if !errors.Is(err, errClosed) {
				t.Errorf("after Close, got %v", err)
			}
		}
		synctest.Wait()
		if got := count(0); got != 0 {
			t.Errorf("%d connections outlived Close", got)
		}
	})
}
