package egress

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var protocols = []string{"HTTP/1.1", "HTTP/2.0"}

// An endpoint is a real TLS server on loopback, with a client that trusts it.
type endpoint struct {
	*httptest.Server
	client *Client
	roots  *x509.CertPool
	conns  atomic.Int32
}

type connKey struct{}

func newEndpoint(tb testing.TB, protocol string, handle http.HandlerFunc) *endpoint {
	e := &endpoint{Server: httptest.NewUnstartedServer(handle), roots: x509.NewCertPool()}
	e.EnableHTTP2 = protocol == "HTTP/2.0"
	e.Config.ErrorLog = log.New(io.Discard, "", 0)
	e.Config.ConnContext = func(ctx context.Context, c net.Conn) context.Context {
		e.conns.Add(1)
		return context.WithValue(ctx, connKey{}, c)
	}
	e.StartTLS()
	tb.Cleanup(e.Close)
	e.roots.AddCert(e.Certificate())
	e.client = New(Config{AllowLocal: true, RootCAs: e.roots})
	tb.Cleanup(e.client.Close)
	return e
}

func (e *endpoint) post(t *testing.T, path string) Response {
	return postWithin(t, e.client, e.URL+path, time.Minute)
}

func (e *endpoint) mustPost(t *testing.T, path string) {
	t.Helper()
	if got := e.post(t, path); got.StatusCode != http.StatusOK {
		t.Errorf("%s: got %+v", path, got)
	}
}

func eachProtocol(t *testing.T, test func(t *testing.T, protocol string)) {
	for _, protocol := range protocols {
		t.Run(protocol, func(t *testing.T) { test(t, protocol) })
	}
}

func hangUp(r *http.Request) { r.Context().Value(connKey{}).(net.Conn).Close() }

func TestRequestArrivesAsGiven(t *testing.T) {
	eachProtocol(t, func(t *testing.T, protocol string) {
		e := newEndpoint(t, protocol, func(w http.ResponseWriter, r *http.Request) {
			want := http.Header{
				"Content-Type": {"application/json"}, "Content-Length": {"7"},
				"Accept": {"*/*"}, "User-Agent": {"hookbus"}, "Webhook-Id": {"evt_1"},
			}
			if diff := cmp.Diff(want, r.Header); diff != "" {
				t.Errorf("header (-want +got):\n%s", diff)
			}
			body, _ := io.ReadAll(r.Body)
			w.Header().Set("Retry-After", "30")
			w.WriteHeader(http.StatusTooManyRequests)
			_, _ = io.WriteString(w, strings.Join([]string{r.Method, r.RequestURI, r.Proto, string(body)}, " "))
		})
		header := http.Header{"Webhook-Id": {"evt_1"}, "Content-Type": {"text/plain"}}
		got := e.client.Post(t.Context(), e.URL+"/a%2Fb?c=d#e", header, []byte(`{"a":1}`))
		want := Response{StatusCode: 429, RetryAfter: "30", Body: []byte("POST /a%2Fb?c=d " + protocol + ` {"a":1}`)}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("response (-want +got):\n%s", diff)
		}
	})
}

func TestUserAgentCanBeReplaced(t *testing.T) {
	e := newEndpoint(t, "HTTP/1.1", func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, r.UserAgent()) })
	if got := e.client.Post(t.Context(), e.URL, http.Header{"User-Agent": {"acme"}}, nil); string(got.Body) != "acme" {
		t.Errorf("got %+v", got)
	}
}

func TestAcceptCanBeReplaced(t *testing.T) {
	e := newEndpoint(t, "HTTP/1.1", func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, strings.Join(r.Header["Accept"], ", "))
	})
	if got := e.client.Post(t.Context(), e.URL, http.Header{"Accept": {"application/json"}}, nil); string(got.Body) != "application/json" {
		t.Errorf("got %+v", got)
	}
}

func TestResponseIsNeitherFollowedNorUnzipped(t *testing.T) {
	eachProtocol(t, func(t *testing.T, protocol string) {
		var requests atomic.Int32
		e := newEndpoint(t, protocol, func(w http.ResponseWriter, _ *http.Request) {
			requests.Add(1)
			w.Header().Set("Location", "/elsewhere")
			w.Header().Set("Content-Encoding", "gzip")
			w.WriteHeader(http.StatusFound)
			_, _ = io.WriteString(w, "as sent")
		})
		if got := e.post(t, "/"); got.StatusCode != http.StatusFound || string(got.Body) != "as sent" || requests.Load() != 1 {
			t.Errorf("got %+v after %d requests", got, requests.Load())
		}
	})
}

func TestProxyVariablesAreIgnored(t *testing.T) {
	t.Setenv("HTTP_PROXY", "http://127.0.0.9:3128")
	n := oneServer(replying(okReply))
	postWithin(t, n.client(t), "http://hooks.example/", time.Minute)
	n.wantDialled(t, "127.0.0.1:80")
}

func TestUntrustedCertificateFails(t *testing.T) {
	e := newEndpoint(t, "HTTP/1.1", func(http.ResponseWriter, *http.Request) { t.Error("the request was sent") })
	c := New(Config{AllowLocal: true, RootCAs: x509.NewCertPool()})
	defer c.Close()
	err := postWithin(t, c, e.URL, time.Minute).Err
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); !ok {
		t.Errorf("got %v", err)
	}
}

func TestConnectionsAreUnlimitedAndKept(t *testing.T) {
	const parallel = 150
	var arrived sync.WaitGroup
	e := newEndpoint(t, "HTTP/1.1", func(w http.ResponseWriter, _ *http.Request) {
		arrived.Done()
		arrived.Wait()
		_, _ = w.Write(make([]byte, 5*maxBodyKept))
	})
	for range 2 {
		arrived.Add(parallel)
		var posts sync.WaitGroup
		for range parallel {
			posts.Go(func() { e.mustPost(t, "/") })
		}
		posts.Wait()
	}
	// net/http gives up a connection whose writer is slow to be scheduled, so a
	// few may be replaced.
	if got := e.conns.Load(); got > parallel*3/2 {
		t.Errorf("two rounds of %d requests opened %d connections", parallel, got)
	}
}

func TestHangingRequestsLeaveRoomOnTheirHost(t *testing.T) {
	const hanging = 300 // More than the 250 streams of one connection.
	arrived := make(chan struct{})
	e := newEndpoint(t, "HTTP/2.0", func(_ http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/hang" {
			arrived <- struct{}{}
			<-r.Context().Done()
		}
	})
	ctx, cancel := context.WithCancel(t.Context())
	errs := make(chan error, hanging)
	for range hanging {
		go func() { errs <- e.client.Post(ctx, e.URL+"/hang", nil, nil).Err }()
		<-arrived
	}
	e.mustPost(t, "/healthy")
	cancel()
	for range hanging {
		if err := <-errs; !errors.Is(err, context.Canceled) {
			t.Fatalf("a cancelled request returned %v", err)
		}
	}
}

func TestConnectionClosedByThePeerCostsNoFailure(t *testing.T) {
	eachProtocol(t, func(t *testing.T, protocol string) {
		var requests atomic.Int32
		e := newEndpoint(t, protocol, func(w http.ResponseWriter, r *http.Request) {
			if requests.Add(1) == 2 {
				hangUp(r)
				return
			}
			_, _ = io.Copy(w, r.Body)
		})
		e.mustPost(t, "/")
		if got := e.post(t, "/"); got.StatusCode != http.StatusOK || string(got.Body) != "{}" || requests.Load() != 3 {
			t.Errorf("got %+v after %d requests", got, requests.Load())
		}
	})
}

func TestRequestThatCrashesItsHandlerIsRepeatedAtMostOnce(t *testing.T) {
	// Over HTTP/1.1 a crash looks like a closed connection; over HTTP/2 it does not.
	want := map[string]int32{"HTTP/1.1": 2, "HTTP/2.0": 1}
	eachProtocol(t, func(t *testing.T, protocol string) {
		const idle = 5
		var crashes atomic.Int32
		var arrived, posts sync.WaitGroup
		arrived.Add(idle)
		e := newEndpoint(t, protocol, func(_ http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/crash" {
				crashes.Add(1)
				panic(http.ErrAbortHandler)
			}
			arrived.Done()
			arrived.Wait()
		})
		for range idle {
			posts.Go(func() { e.mustPost(t, "/") })
		}
		posts.Wait()
		// With this header, net/http would resend on each idle connection.
		marked := http.Header{"Idempotency-Key": {"k"}}
		if got := e.client.Post(t.Context(), e.URL+"/crash", marked, []byte("{}")); got.Err == nil || crashes.Load() != want[protocol] {
			t.Errorf("got %+v after %d requests, want an error after %d", got, crashes.Load(), want[protocol])
		}
	})
}

func TestPingsFindADeadHTTP2Connection(t *testing.T) {
	e := newEndpoint(t, "HTTP/2.0", nil) // For its certificate.
	synctest.Test(t, func(t *testing.T) {
		n := oneServer(func(c net.Conn) {
			server := tls.Server(c, &tls.Config{Certificates: e.TLS.Certificates, NextProtos: []string{"h2"}, SessionTicketsDisabled: true})
			silent(server)
		})
		c := New(Config{AllowLocal: true, RootCAs: e.roots, Dial: n.dial, Resolver: n})
		defer c.Close()
		// The fake clock starts in 2000, inside the certificate's validity.
		start := time.Now()
		err := postWithin(t, c, "https://127.0.0.1/", time.Hour).Err
		if took := time.Since(start); err == nil || took != pingAfter+pingTimeout {
			t.Errorf("got %v after %v", err, took)
		}
	})
}

// BenchmarkPost includes the time and allocations of the server.
func BenchmarkPost(b *testing.B) {
	body := []byte(`{"v":"` + strings.Repeat("x", 492) + `"}`)
	for _, protocol := range protocols {
		b.Run(protocol, func(b *testing.B) {
			e := newEndpoint(b, protocol, func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) })
			b.ReportAllocs()
			b.SetParallelism(16)
			b.ResetTimer()
			b.RunParallel(func(pb *testing.PB) {
				for pb.Next() {
					if got := e.client.Post(b.Context(), e.URL, http.Header{"Webhook-Id": {"evt_1"}}, body); got.Err != nil {
						b.Error(got.Err)
					}
				}
			})
		})
	}
}
