package egress

import (
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/net/http2"
)

func TestServerThatRequiresHTTP1GetsItInTheSameAttempt(t *testing.T) {
	for _, path := range []string{"/reset", "/goaway"} {
		t.Run(path, func(t *testing.T) {
			s := startNode(t)
			if got := s.post(t, Identity{}, "/h2", 2); got.Protocol != "2.0" {
				t.Errorf("before the server objected, got %+v", got)
			}
			for range 3 {
				if got := s.post(t, Identity{}, path, 2); got.Protocol != "1.1" || got.TurnedDown != 1 {
					t.Errorf("got %+v, want HTTP/1.1 after one refusal in all", got)
				}
			}
		})
	}
}

// goAwayServer answers in HTTP/1.1, and in HTTP/2 sends a GOAWAY with the code that turnDown returns.
func goAwayServer(t *testing.T, turnDown func(c *Client, host string) http2.ErrCode) (c *Client, url string, delivered *atomic.Int32) {
	delivered = new(atomic.Int32)
	e := newEndpoint(t, "HTTP/2.0", nil) // For its certificate.
	listener := must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
	server := &http.Server{
		Handler:   http.HandlerFunc(func(http.ResponseWriter, *http.Request) { delivered.Add(1) }),
		TLSConfig: &tls.Config{Certificates: e.TLS.Certificates, NextProtos: []string{"h2", "http/1.1"}},
		ErrorLog:  e.Config.ErrorLog,
		TLSNextProto: map[string]func(*http.Server, *tls.Conn, http.Handler){"h2": func(_ *http.Server, c *tls.Conn, _ http.Handler) {
			_, _ = io.CopyN(io.Discard, c, int64(len(http2.ClientPreface)))
			frames := http2.NewFramer(c, c)
			_ = frames.WriteSettings()
			for frame, err := frames.ReadFrame(); err == nil; frame, err = frames.ReadFrame() {
				if frame.Header().Type == http2.FrameHeaders {
					_ = frames.WriteGoAway(0, turnDown(e.client, listener.Addr().String()), nil)
				}
			}
		}},
	}
	go server.ServeTLS(listener, "", "") //nolint:errcheck // It ends by being closed.
	t.Cleanup(func() { server.Close() })
	return e.client, "https://" + listener.Addr().String(), delivered
}

func TestBurstBehindAGoAwayGetsHTTP1(t *testing.T) {
	const burst = 50
	c, url, delivered := goAwayServer(t, func(*Client, string) http2.ErrCode { return http2.ErrCodeHTTP11Required })
	var posts sync.WaitGroup
	for range burst {
		posts.Go(func() {
			if got := postWithin(t, c, url, time.Minute); got.StatusCode != http.StatusOK {
				t.Errorf("got %+v", got)
			}
		})
	}
	posts.Wait()
	if got := delivered.Load(); got != burst {
		t.Errorf("%d requests were handled, want %d", got, burst)
	}
}

func TestRequestIsNotResentInHTTP2OnceAnotherHasLearntBetter(t *testing.T) {
	var turnedDown atomic.Int32
	c, url, _ := goAwayServer(t, func(c *Client, host string) http2.ErrCode {
		if turnedDown.Add(1) > 1 {
			return http2.ErrCodeHTTP11Required
		}
		// So it is for a request that was not its connection's first, and is not told why.
		c.anonymous.http1Hosts.add(host)
		return http2.ErrCodeNo
	})
	if got := postWithin(t, c, url, time.Minute); got.StatusCode != http.StatusOK || turnedDown.Load() != 1 {
		t.Errorf("got %+v after %d requests in HTTP/2, want one", got, turnedDown.Load())
	}
}

func TestHostIsOfferedHTTP2AgainAfterAnHour(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var hosts http1Hosts
		hosts.add("a.example")
		if !hosts.has("a.example") || hosts.has("b.example") {
			t.Errorf("got %v", hosts.until)
		}
		time.Sleep(time.Hour)
		if hosts.has("a.example") {
			t.Error("the host is still remembered")
		}
	})
}

func TestCertificateThatIsAskedForAfterTheRequestIsPresented(t *testing.T) {
	s := startNode(t)
	for name, id := range map[string]Identity{"ana": s.ca.identity("ana"), "": {}} {
		// The server asks at every request, also on a connection that has been asked before.
		for _, length := range []int{2, 2, 512 << 10, 2} {
			if got := s.post(t, id, "/certificate", length); got.Client != name {
				t.Errorf("got %+v, want the client %q", got, name)
			}
		}
	}
}

func TestRequestOfOneRecordSurvivesBeingAskedBeforeItsBodyIsRead(t *testing.T) {
	s := startNode(t)
	for range 5 {
		if got := s.post(t, s.ca.identity("ana"), "/certificate-before-body", 15<<10); got.Client != "ana" {
			t.Errorf("got %+v", got)
		}
		s.post(t, Identity{}, "/certificate-before-body", 3<<10)
	}
}
