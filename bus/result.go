package bus

import (
	"errors"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/bus/internal/dispatch"
	"github.com/hookbus/hookbus/internal/store"
)

// Permanent marks a subscriber's error as one that no retry will mend: the
// delivery fails at once. Permanent(nil) is nil.
func Permanent(err error) error {
	if err == nil {
		return nil
	}
	return permanentError{err}
}

// RetryAfter marks a subscriber's error with the least time to wait before the next attempt, up to
// 24 hours, as an endpoint's Retry-After header would. The policy's delay applies if it is longer.
// It counts if the policy has UseRetryAfter, as the standard one does. RetryAfter(nil, d) is nil.
func RetryAfter(err error, d time.Duration) error {
	if err == nil {
		return nil
	}
	return retryAfterError{err, d}
}

// Unavailable marks a subscriber's error as an outage of something that it needs, such as a
// broker. That uses up no attempt: the delivery is tried again at least every 30 seconds, for
// as long as it takes, and [Health.Held] has the error meanwhile. The handler must return it
// before its time-out. Unavailable(nil) is nil.
func Unavailable(err error) error {
	if err == nil {
		return nil
	}
	return outageError{err}
}

// Skip is what a subscriber returns for an event that it leaves alone on purpose. The
// delivery succeeds, with "skipped: " and the reason as its attempt's response. A
// transactional subscriber's transaction is rolled back.
func Skip(reason string) error { return skipError(reason) }

type skipError string

func (e skipError) Error() string { return "skipped: " + string(e) }

type outageError struct{ error }

func (e outageError) Unwrap() error { return e.error }

type permanentError struct{ error }

func (e permanentError) Unwrap() error { return e.error }

// declineError says that this process cannot take an event, though another version may.
type declineError struct{ error }

func (e declineError) Unwrap() error { return e.error }

type retryAfterError struct {
	error
	wait time.Duration
}

func (e retryAfterError) Unwrap() error { return e.error }

// responseOf also takes the error's text, since that too runs the handler's code.
func responseOf(err error) dispatch.Response {
	if err == nil {
		return dispatch.Response{}
	}
	if skipped, ok := errors.AsType[skipError](err); ok {
		return dispatch.Response{Body: fmt.Appendf(nil, "%.1000s", skipped.Error())}
	}
	_, outage := errors.AsType[outageError](err)
	_, permanent := errors.AsType[permanentError](err)
	_, declined := errors.AsType[declineError](err)
	declined = declined || errors.Is(err, store.ErrWrongDriver)
	later, _ := errors.AsType[retryAfterError](err)
	return dispatch.Response{
		Err: fmt.Errorf("%w", err), Permanent: permanent, Declined: declined, Outage: outage && !permanent, RetryAfter: later.wait,
	}
}
