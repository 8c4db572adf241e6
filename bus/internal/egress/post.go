package egress

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
)

const (
	maxBodyKept = 4 << 10

	// maxBodyRead bounds what is read for the sake of reusing the connection.
	maxBodyRead = 64 << 10
)

// Every request shares these values, which net/http only reads.
var (
	contentType = []string{"application/json"}
	userAgent   = []string{"hookbus"}
	acceptAll   = []string{"*/*"}
)

// A Response is the outcome of a [Client.Post]: a status or an error, never both.
type Response struct {
	StatusCode int

	// Body is the first 4 KiB of the body, or as much as arrived; nil if empty.
	Body []byte

	// RetryAfter is the Retry-After header. If no token could be had, it is the seconds until
	// one is asked for again.
	RetryAfter string

	// Err says why no status arrived. It matches [context.DeadlineExceeded]
	// after any time-out and [ErrRefused] if the guard stopped the request. Its
	// text is short, valid UTF-8, and free of the URL's path and query, and of the
	// names and addresses of our own network.
	Err error
}

// Post sends a JSON body and waits for the answer until ctx ends. It follows no
// redirect.
//
// Post takes over header, which may be nil. The caller must not modify body even
// after Post returns, since a server may answer before it is all written.
//
// If a kept-alive connection breaks before any of the answer arrives, Post sends
// once more on a new one. Over HTTP/2, net/http also resends a request that the
// server has turned away unread, and Post one for which it requires HTTP/1.1.
func (c *Client) Post(ctx context.Context, url string, header http.Header, body []byte) Response {
	return c.PostAs(ctx, Identity{}, url, header, body)
}

// PostAs is [Client.Post] with an endpoint's own certificate and roots. Two
// identities never share a connection or a TLS session.
func (c *Client) PostAs(ctx context.Context, id Identity, url string, header http.Header, body []byte) Response {
	u, err := c.guard.parseURL(url)
	if err != nil {
		return Response{Err: err}
	}
	p, free, err := c.poolOf(id)
	if err != nil {
		return Response{Err: err}
	}
	defer free()
	resp, err := p.roundTrip(ctx, u, Complete(header), body)
	if err != nil {
		return Response{Err: err}
	}
	defer resp.Body.Close()
	return Response{StatusCode: resp.StatusCode, Body: excerpt(resp), RetryAfter: resp.Header.Get("Retry-After")}
}

// Complete adds to a webhook's header what [Client.Post] adds to every request.
func Complete(header http.Header) http.Header {
	if header == nil {
		header = make(http.Header, 3)
	}
	if !strings.HasSuffix(header.Get("Content-Type"), "+json") { // A format may say which kind of JSON.
		header["Content-Type"] = contentType
	}
	if header.Get("User-Agent") == "" {
		header["User-Agent"] = userAgent
	}
	if header.Get("Accept") == "" {
		header["Accept"] = acceptAll // Firewalls take a request without it for a robot's.
	}

	// net/http would resend by itself if the request were marked idempotent, but
	// on one idle connection after another: a payload that crashes its handler
	// would arrive as many times as there are connections. It knows the header only
	// in its canonical spelling.
	for _, keyHeader := range []string{"Idempotency-Key", "X-Idempotency-Key"} {
		if values, ok := header[keyHeader]; ok {
			delete(header, keyHeader)
			header[strings.ToLower(keyHeader)] = values
		}
	}
	return header
}

// roundTrip sends a request in a protocol that the server takes. An error is as
// [Response.Err] promises.
func (p *pool) roundTrip(ctx context.Context, u *url.URL, header http.Header, body []byte) (*http.Response, error) {
	req := newRequest(u, header, body)
	if !p.http1Hosts.has(u.Host) {
		resp, err := p.negotiated.roundTrip(ctx, p.untilHTTP1(req))
		if err == nil {
			return resp, nil
		}
		if !asksForHTTP1(err) {
			return nil, p.explain(ctx, err, u)
		}
		p.http1Hosts.add(u.Host)
	}
	resp, err := p.http1.roundTrip(ctx, req)
	if err != nil {
		return nil, p.explain(ctx, err, u)
	}
	return resp, nil
}

// untilHTTP1 returns a request that cannot be sent again once its host has asked for
// HTTP/1.1. After a GOAWAY, net/http tells only the connection's first request why, and
// resends the others in HTTP/2 for a minute.
func (p *pool) untilHTTP1(req http.Request) http.Request {
	host, open := req.URL.Host, req.GetBody
	req.GetBody = func() (io.ReadCloser, error) {
		if p.http1Hosts.has(host) {
			return nil, errHTTP1Required
		}
		return open()
	}
	return req
}

// roundTrip sends a request, and again if it finds its connection dead.
func (t transports) roundTrip(ctx context.Context, req http.Request) (*http.Response, error) {
	var first progress
	resp, err := send(first.watch(ctx), t.kept, req)
	unanswered := err != nil && !first.answered.Load() && !isStreamReset(err) && !asksForHTTP1(err)
	if unanswered && first.reused.Load() && ctx.Err() == nil {
		return send(ctx, t.fresh, req)
	}
	return resp, err
}

func send(ctx context.Context, t *http.Transport, req http.Request) (_ *http.Response, err error) {
	if req.Body, err = req.GetBody(); err != nil {
		return nil, err
	}
	return t.RoundTrip(req.WithContext(ctx))
}

// newRequest returns a request for [send], which gives it its Body.
func newRequest(u *url.URL, header http.Header, body []byte) http.Request {
	open := func() (io.ReadCloser, error) {
		if len(body) == 0 {
			return http.NoBody, nil
		}
		// net/http knows this pair of types to be in memory, and so writes the
		// header and the body in one packet.
		return io.NopCloser(bytes.NewReader(body)), nil
	}
	return http.Request{Method: http.MethodPost, URL: u, Header: header, GetBody: open, ContentLength: int64(len(body))}
}

// progress records how far a request came.
type progress struct {
	trace    httptrace.ClientTrace
	reused   atomic.Bool // it went out on a kept-alive connection
	answered atomic.Bool // some of the response arrived
}

func (p *progress) watch(ctx context.Context) context.Context {
	p.trace.GotConn = func(info httptrace.GotConnInfo) { p.reused.Store(info.Reused) }
	p.trace.GotFirstResponseByte = func() { p.answered.Store(true) }
	return httptrace.WithClientTrace(ctx, &p.trace)
}

var excerpts = sync.Pool{New: func() any { return new([maxBodyKept]byte) }}

// excerpt returns the start of the body. The status has settled the outcome, so
// an error in reading only makes the excerpt shorter.
func excerpt(resp *http.Response) []byte {
	// The body of a 101 is the bare connection, which no context interrupts.
	if resp.ContentLength == 0 || resp.StatusCode == http.StatusSwitchingProtocols {
		return nil
	}
	buf := excerpts.Get().(*[maxBodyKept]byte)
	defer excerpts.Put(buf)
	n, err := io.ReadFull(resp.Body, buf[:])
	if n == 0 {
		return nil
	}
	if err == nil {
		_, _ = io.CopyN(io.Discard, resp.Body, maxBodyRead-maxBodyKept)
	}
	return bytes.Clone(buf[:n])
}
