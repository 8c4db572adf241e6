package egress

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

const clientSecret = "s3cr+t/="

// A bank issues numbered tokens at /token, and elsewhere takes only the latest.
type bank struct {
	expiresIn string // a member of the answer, with its comma
	asked     atomic.Int32
	latest    atomic.Int32
}

func (b *bank) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == "/token" {
		b.asked.Add(1)
		fmt.Fprintf(w, `{%s"access_token": "t0ken/%d", "token_type": "BearerToken"}`, b.expiresIn, b.latest.Add(1))
	} else if r.Header.Get("Authorization") != fmt.Sprint("Bearer t0ken/", b.latest.Load()) {
		w.WriteHeader(http.StatusUnauthorized)
	}
}

func (b *bank) revoke() { b.latest.Add(1) }

func (b *bank) wantAsked(t *testing.T, want int32) {
	t.Helper()
	if got := b.asked.Load(); got != want {
		t.Errorf("%d tokens were asked for, want %d", got, want)
	}
}

func credentialsAt(origin string) OAuth2 {
	return OAuth2{TokenURL: origin + "/token?hunter2", ClientID: "acme", ClientSecret: clientSecret}
}

func postWithToken(ctx context.Context, c *Client, origin string) Response {
	return c.PostWithToken(ctx, 1, Identity{}, credentialsAt(origin), origin+"/hook", nil, []byte("{}"))
}

func mustPostWithToken(t *testing.T, c *Client, origin string) {
	t.Helper()
	if got := postWithToken(t.Context(), c, origin); got.StatusCode != http.StatusOK {
		t.Errorf("got %+v", got)
	}
}

// handling returns a server for a [fakeNet].
func handling(h http.Handler) func(net.Conn) {
	return func(c net.Conn) {
		r := bufio.NewReader(c)
		for req, err := http.ReadRequest(r); err == nil; req, err = http.ReadRequest(r) {
			body, _ := io.ReadAll(req.Body)
			req.Body = io.NopCloser(bytes.NewReader(body))
			w := httptest.NewRecorder()
			h.ServeHTTP(w, req)
			fmt.Fprintf(c, "HTTP/1.1 %d -\r\nRetry-After: %s\r\nContent-Length: %d\r\n\r\n%s",
				w.Code, w.Header().Get("Retry-After"), w.Body.Len(), w.Body)
		}
	}
}

func TestBurstSharesOneTokenAndOneRenewal(t *testing.T) {
	eachProtocol(t, func(t *testing.T, protocol string) {
		b := new(bank)
		e := newEndpoint(t, protocol, b.ServeHTTP)
		for round := range int32(3) {
			var posts sync.WaitGroup
			for range 20 {
				posts.Go(func() { mustPostWithToken(t, e.client, e.URL) })
			}
			posts.Wait()
			b.wantAsked(t, round+1)
			b.revoke()
		}
	})
}

func TestSecond401IsTheAnswer(t *testing.T) {
	b := new(bank)
	e := newEndpoint(t, "HTTP/1.1", func(w http.ResponseWriter, r *http.Request) {
		b.revoke()
		b.ServeHTTP(w, r)
	})
	if got := postWithToken(t.Context(), e.client, e.URL); got.StatusCode != http.StatusUnauthorized {
		t.Errorf("got %+v", got)
	}
	b.wantAsked(t, 2)
}

func TestTokenIsRenewedShortlyBeforeItExpires(t *testing.T) {
	for expiresIn, kept := range map[string]time.Duration{
		`"expires_in": 300,`:   270 * time.Second,
		`"expires_in": "300",`: 270 * time.Second,
		`"expires_in": 300.0,`: 270 * time.Second,
		`"expires_in": 1e999,`: maxTokenLife - renewEarly,
		`"expires_in": -1,`:    time.Hour - renewEarly,
		`"expires_in": "",`:    time.Hour - renewEarly,
		`"expires_in": 10,`:    5 * time.Second,
		``:                     time.Hour - renewEarly,
	} {
		synctest.Test(t, func(t *testing.T) {
			b := &bank{expiresIn: expiresIn}
			c := oneServer(handling(b)).client(t)
			for i, pause := range []time.Duration{0, kept - time.Second, time.Second} {
				time.Sleep(pause)
				mustPostWithToken(t, c, "http://bank.example")
				b.wantAsked(t, int32(1+i/2))
			}
		})
	}
}

func TestTokenIsSharedOnlyByEqualCredentialsAndForgottenOnceSpent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := new(bank)
		c := oneServer(handling(b)).client(t)
		mustPostWithToken(t, c, "http://bank.example")
		guess := credentialsAt("http://bank.example")
		guess.ClientSecret = "a guess"
		c.PostWithToken(t.Context(), 1, Identity{}, guess, "http://bank.example/", nil, nil)
		b.wantAsked(t, 2)

		time.Sleep(defaultTokenLife)
		mustPostWithToken(t, c, "http://bank.example")
		if got := len(c.tokens.grants); got != 1 {
			t.Errorf("%d tokens are kept", got)
		}
	})
}

func TestIssuerGetsTheSecretWhereItTakesIt(t *testing.T) {
	for name, takes := range map[string]func(*http.Request) bool{
		"in a header": func(r *http.Request) bool {
			id, secret, _ := r.BasicAuth()
			return id == "acme" && secret == url.QueryEscape(clientSecret)
		},
		"in the form": func(r *http.Request) bool {
			return r.PostFormValue("client_id") == "acme" && r.PostFormValue("client_secret") == clientSecret
		},
	} {
		t.Run(name, func(t *testing.T) {
			var b bank
			var refused atomic.Int32
			e := newEndpoint(t, "HTTP/1.1", func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Path == "/token" && !takes(r) {
					refused.Add(1)
					w.WriteHeader(http.StatusUnauthorized)
					return
				}
				b.ServeHTTP(w, r)
			})
			for range 3 {
				mustPostWithToken(t, e.client, e.URL)
				b.revoke()
			}
			if got := refused.Load(); got > 1 {
				t.Errorf("the wrong way was tried %d times", got)
			}
		})
	}
}

func TestClientWithoutASecretIsKnownByItsCertificate(t *testing.T) {
	ca := newAuthority(t)
	s := ca.serve(t, "HTTP/1.1")
	s.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/token" {
			fmt.Fprintf(w, `{"access_token": "%s-%s"}`, r.PostFormValue("client_id"), r.TLS.PeerCertificates[0].Subject.CommonName)
		} else if r.Header.Get("Authorization") != "Bearer acme-"+r.TLS.PeerCertificates[0].Subject.CommonName {
			w.WriteHeader(http.StatusForbidden)
		}
	})
	c := New(Config{AllowLocal: true})
	defer c.Close()
	for _, name := range []string{"ana", "bob"} {
		got := c.PostWithToken(t.Context(), 1, ca.identity(name), OAuth2{TokenURL: s.URL + "/token", ClientID: "acme"}, s.URL, nil, nil)
		if got.StatusCode != http.StatusOK {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestTokenIsTakenHoweverTheRestOfTheAnswerIsSpelled(t *testing.T) {
	for _, answer := range []string{
		"\ufeff" + `{"access_token": "t0ken"}`,
		`{"access_token": "t0ken", "error": false, "refresh_token": 0, "token_type": ["bearer"]}`,
		`access_token=t0ken&expires_in=300`,
	} {
		e := newEndpoint(t, "HTTP/1.1", func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/token" {
				_, _ = io.WriteString(w, answer)
			} else if got := r.Header.Get("Authorization"); got != "Bearer t0ken" {
				t.Errorf("%s led to the header %q", answer, got)
			}
		})
		mustPostWithToken(t, e.client, e.URL)
	}
}

func TestIssuersFailureIsNamedWithoutItsWords(t *testing.T) {
	const malformed = "the token URL's answer is malformed, or has no access_token"
	for _, tt := range []struct {
		status     int
		body, want string
	}{
		{401, `{"error": "invalid_client", "error_description": "s3cr"}`, "the token URL answered 401 Unauthorized (invalid_client)"},
		{200, `{"error": "s3cr"}`, "the token URL answered 200 OK"},
		{503, `s3cr`, "the token URL answered 503 Service Unavailable"},
		{302, ``, "the token URL answered 302 Found"},
		{307, ``, "the token URL answered 307 Temporary Redirect"},
		{200, `<html>s3cr</html>`, malformed},
		{200, `{"access_token": "s3cr\r\nX: y"}`, malformed},
		{200, `{"access_token": "` + strings.Repeat("a", maxBodyRead) + `"}`, malformed},
	} {
		e := newEndpoint(t, "HTTP/1.1", func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != "/token" {
				t.Errorf("%s was asked for", r.URL.Path)
			}
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(tt.status)
			_, _ = io.WriteString(w, tt.body)
		})
		got := postWithToken(t.Context(), e.client, e.URL)
		if fmt.Sprint(got.Err) != "cannot get an OAuth 2 token: "+tt.want || got.StatusCode != 0 || got.Body != nil {
			t.Errorf("%d %.40s: got %+v", tt.status, tt.body, got)
		}
	}
}

func TestAnswerThatRepeatsTheTokenIsMasked(t *testing.T) {
	const token = "t0ken/of+some=length"
	padding := strings.Repeat(".", maxBodyKept-10)
	for body, want := range map[string]string{
		"bad token t0ken/of+some=length!":    "bad token ***!",
		`{"token": "t0ken\/of+some=length"}`: `{"token": "***"}`,
		"?token=t0ken%2Fof%2Bsome%3Dlength":  "?token=***",
		padding + token[:10]:                 padding + "***",
		"no t0ken":                           "no t0ken",
	} {
		if got := string(withoutToken([]byte(body), token)); got != want {
			t.Errorf("got %q, want %q", strings.TrimLeft(got, "."), strings.TrimLeft(want, "."))
		}
	}
}

// The tests from here on open no socket.

func TestTokenURLIsGuarded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := &fakeNet{addrs: "10.0.0.7"}
		c := New(Config{Dial: n.dial, Resolver: n})
		defer c.Close()
		for _, origin := range []string{"https://login.example", "http://login.example", "https://10.0.0.8", "https://localhost"} {
			err := c.PostWithToken(t.Context(), 1, Identity{}, credentialsAt(origin), "https://hooks.example/", nil, nil).Err
			if !errors.Is(err, ErrRefused) || !strings.HasPrefix(err.Error(), "cannot get an OAuth 2 token") || strings.Contains(err.Error(), "hunter2") {
				t.Errorf("%s: got %v", origin, err)
			}
		}
		n.wantDialled(t)
	})
}

func TestIssuerThatHangsIsBlamedAndHoldsNobodyPastTheirDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := oneServer(silent)
		c, start := n.client(t), time.Now()
		hasty, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		for _, step := range []struct {
			ctx  context.Context
			ends time.Duration
		}{{hasty, time.Second}, {t.Context(), tokenTimeout}} {
			err := postWithToken(step.ctx, c, "http://bank.example").Err
			if took := time.Since(start); !errors.Is(err, context.DeadlineExceeded) || !strings.Contains(err.Error(), "OAuth 2") || took != step.ends {
				t.Errorf("got %v after %v, want a time-out after %v", err, took, step.ends)
			}
		}
		n.wantDialled(t, "127.0.0.1:80")
	})
}

func TestCloseEndsARequestForAToken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, start := oneServer(silent).client(t), time.Now()
		waiting := make(chan error)
		go func() { waiting <- postWithToken(t.Context(), c, "http://bank.example").Err }()
		synctest.Wait()
		c.Close()
		for _, err := range []error{<-waiting, postWithToken(t.Context(), c, "http://bank.example").Err} {
			if !errors.Is(err, errClosed) || time.Since(start) != 0 {
				t.Errorf("got %v after %v", err, time.Since(start))
			}
		}
	})
}
