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
)

// A Response is the outcome of a [Client.Post]: a status or an error, never both.
type Response struct {
	StatusCode int

	// Body is the first 4 KiB of the body, or as much as arrived; nil if empty.
	Body []byte

	// RetryAfter is the Retry-After header.
	RetryAfter string

	// Err says why no status arrived. It matches [context.DeadlineExceeded]
	// after any time-out and [ErrRefused] if the guard stopped the request. Its
	// text is short, valid UTF-8, and free of the URL's path and query.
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
// server has turned away unread.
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
	if id == (Identity{}) {
		return c.anonymous.post(ctx, u, header, body)
	}
	p, err := c.identities.acquire(id)
	if err != nil {
		return Response{Err: err}
	}
	defer c.identities.release(p)
	return p.post(ctx, u, header, body)
}

func (p *pool) post(ctx context.Context, u *url.URL, header http.Header, body []byte) Response {
	if header == nil {
		header = make(http.Header, 2)
	}
	header["Content-Type"] = contentType
	if header.Get("User-Agent") == "" {
		header["User-Agent"] = userAgent
	}

	// net/http would resend by itself if the request were marked idempotent, but
	// on one idle connection after another: a payload that crashes its handler
	// would arrive as many times as there are connections. It knows the mark only
	// in its canonical spelling.
	for _, mark := range []string{"Idempotency-Key", "X-Idempotency-Key"} {
		if values, ok := header[mark]; ok {
			delete(header, mark)
			header[strings.ToLower(mark)] = values
		}
	}
	var first progress
	resp, err := p.kept.RoundTrip(newRequest(first.watch(ctx), u, header, body))
	if err != nil && ctx.Err() == nil && first.reused.Load() && !first.answered.Load() && !isStreamReset(err) {
		resp, err = p.fresh.RoundTrip(newRequest(ctx, u, header, body))
	}
	if err != nil {
		return Response{Err: p.explain(ctx, err, u)}
	}
	defer resp.Body.Close()
	return Response{StatusCode: resp.StatusCode, Body: excerpt(resp), RetryAfter: resp.Header.Get("Retry-After")}
}

func newRequest(ctx context.Context, u *url.URL, header http.Header, body []byte) *http.Request {
	// net/http knows this pair of types to be in memory, and so writes the
	// header and the body in one packet.
	open := func() io.ReadCloser {
		if len(body) == 0 {
			return http.NoBody
		}
		return io.NopCloser(bytes.NewReader(body))
	}
	req := http.Request{
		Method:        http.MethodPost,
		URL:           u,
		Header:        header,
		Body:          open(),
		GetBody:       func() (io.ReadCloser, error) { return open(), nil },
		ContentLength: int64(len(body)),
	}
	return req.WithContext(ctx)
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
