package egress

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"syscall"
)

// A concealedError stands for an error of the resolver, a dialer or a socket. Those
// name our addresses, our DNS server and our proxy, and a tenant reads the log of its
// attempts. So the text says only what kind of failure it was.
type concealedError struct{ cause error }

func (e concealedError) Unwrap() error { return e.cause }

// Timeout lets a [net.OpError] that holds e report a time-out.
func (e concealedError) Timeout() bool {
	netErr, ok := errors.AsType[net.Error](e.cause)
	return ok && netErr.Timeout()
}

// A PlainError is a dialer's error that says nothing of the network, and is shown as it is.
type PlainError string

func (e PlainError) Error() string { return string(e) }

func (e concealedError) Error() string {
	if plain, ok := errors.AsType[PlainError](e.cause); ok {
		return plain.Error()
	}
	if dns, ok := errors.AsType[*net.DNSError](e.cause); ok {
		switch {
		case dns.IsNotFound:
			return "no such host"
		case dns.IsTimeout:
			return "DNS did not answer in time"
		}
		return "DNS failed to answer"
	}
	if errno, ok := errors.AsType[syscall.Errno](e.cause); ok {
		return errno.Error() // such as "connection refused"
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](e.cause); ok {
		return "its certificate is not trusted"
	}
	switch {
	case errors.Is(e.cause, context.DeadlineExceeded):
		return context.DeadlineExceeded.Error()
	case e.Timeout():
		return "timed out"
	case errors.Is(e.cause, io.EOF), errors.Is(e.cause, net.ErrClosed):
		return "the connection was closed"
	}
	return "network error"
}

// Concealed returns what the text of a [Response.Err] leaves out about our own
// network, or nil. It is for the operator's eyes.
func Concealed(err error) error {
	concealed, _ := errors.AsType[concealedError](err)
	return concealed.cause
}

// concealIO conceals the error of a read or a write where it arises, since net/http
// puts some into others as mere text. It keeps the two forms that net/http tests for.
func concealIO(op string, err error) error {
	if err == nil || err == io.EOF { //nolint:errorlint // A reader returns io.EOF itself.
		return err
	}
	return &net.OpError{Op: op, Err: concealedError{err}}
}
