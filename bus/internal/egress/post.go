package egress

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/http/httptrace"
	"net/url"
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
// once more on a new one.
func (c *Client) Post(ctx context.Context, url string, header http.Header, body []byte) Response {
	u, err := c.guard.parseURL(url)
	if err != nil {
		return Response{Err: err}
	}
	if header == nil {
		header = make(http.Header, 2)
	}
	header["Content-Type"] = contentType
	if header.Get("User-Agent") == "" {
		header["User-Agent"] = userAgent
	}

	// net/http would resend by itself if the request were marked idempotent, but
	// on one idle connection after another: a payload that crashes its handler
	// would arrive as many times as there are connections.
	var p progress
	resp, err := c.pooled.RoundTrip(newRequest(p.watch(ctx), u, header, body))
	if err != nil && ctx.Err() == nil && p.reused.Load() && !p.answered.Load() && !isStreamReset(err) {
		resp, err = c.fresh.RoundTrip(newRequest(ctx, u, header, body))
	}
	if err != nil {
		return Response{Err: c.explain(ctx, err, u)}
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
