package egress

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"strings"
)

const maxErrorLen = 512

// A sendError has a text that is fit for the delivery log, and the cause behind
// it for errors.Is and errors.As.
type sendError struct {
	text    string
	cause   error
	timeout bool
}

func (e *sendError) Error() string { return e.text }

func (e *sendError) Unwrap() error { return e.cause }

func (e *sendError) Is(target error) bool {
	return e.timeout && target == context.DeadlineExceeded
}

// explain turns the error of a round trip to u into the one that Post promises.
func (p *pool) explain(ctx context.Context, err error, u *url.URL) error {
	switch {
	case errors.Is(err, ErrRefused):
		return err
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return &sendError{text: "timed out before a response arrived", cause: err, timeout: true}
	case ctx.Err() != nil:
		return ctx.Err()
	case p.dialer.life.Err() != nil:
		return errClosed
	case errors.Is(err, io.EOF):
		return &sendError{text: "the server closed the connection without a response", cause: err}
	}
	netErr, ok := errors.AsType[net.Error](err)
	return &sendError{text: redact(err.Error(), u), cause: err, timeout: ok && netErr.Timeout()}
}

// status names a status code in our words, since the server's own may be anything.
func status(code int) string {
	return strings.TrimSpace(fmt.Sprintf("%d %s", code, http.StatusText(code)))
}

var quoted = regexp.MustCompile(`"(?:[^"\\]|\\.)*"`)

// redact removes from an error's text whatever a server could have echoed.
// net/http does not mention the URL itself, but it does quote a response that it
// cannot parse, and that may be our own request.
func redact(text string, u *url.URL) string {
	text = quoted.ReplaceAllLiteralString(text, `"..."`)
	for _, part := range []string{u.RawQuery, u.EscapedPath(), u.Path} {
		if len(part) > 1 {
			text = strings.ReplaceAll(text, part, "...")
		}
	}
	text = strings.ReplaceAll(text[:min(len(text), maxErrorLen)], "\x00", "")
	return strings.ToValidUTF8(text, "?")
}

// streamError has the fields of net/http's unexported error for a reset HTTP/2
// stream, which errors.As converts to any struct of the same shape.
type streamError struct {
	StreamID uint32
	Code     uint32
	Cause    error
}

func (streamError) Error() string { return "HTTP/2 stream reset" }

// isStreamReset reports whether the server turned this one request down, on a
// connection that is alive.
func isStreamReset(err error) bool {
	_, ok := errors.AsType[streamError](err)
	return ok
}
