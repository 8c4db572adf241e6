package retry

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/cenkalti/backoff/v4"
)

const (
	maxNameLen = 64
	maxTimeout = 5 * time.Minute
	maxDelay   = 365 * 24 * time.Hour
)

// ErrInvalidPolicy is wrapped by every error from [Policy.Validate].
var ErrInvalidPolicy = errors.New("invalid retry policy")

// A Policy says how long an attempt may take and when the next one starts.
type Policy struct {
	// Name is what an endpoint calls the policy: 1 to 64 ASCII letters, digits,
	// dots, hyphens and underscores.
	Name string

	// Timeout bounds one attempt. It is required, and at most 5 minutes.
	Timeout time.Duration

	// Delays holds the wait before each retry, counted from the end of the
	// attempt that failed, so a delivery gets at most len(Delays)+1 attempts.
	// Each is positive and at most 365 days. See also [Exponential].
	Delays []time.Duration

	// Jitter moves each delay at random by up to this fraction of itself, either
	// way, so that deliveries that failed together do not return together. It is
	// at least 0 and less than 1.
	Jitter float64

	// MaxAge, unless zero, ends the schedule early: no retry is due later than
	// this after the start of the first attempt.
	MaxAge time.Duration

	// UseRetryAfter lets an endpoint lengthen a delay, up to 24 hours, with a
	// Retry-After header. The header never shortens a delay or adds an attempt.
	// If the wait would end after MaxAge, the delivery fails. See [ParseRetryAfter].
	UseRetryAfter bool

	// DisableOnGone disables an endpoint that answers 410 Gone.
	DisableOnGone bool
}

// A Failure describes the attempt that has just failed.
type Failure struct {
	// Attempt is its number, counting from 1.
	Attempt int

	// Age is the time from the start of the first attempt to the end of this one.
	Age time.Duration

	// RetryAfter is how long the endpoint asked to be left alone, or zero.
	// See [ParseRetryAfter].
	RetryAfter time.Duration
}

// Next returns how long to wait after f before the next attempt, or false when
// no attempt is left. The policy must be valid.
func (p Policy) Next(f Failure) (delay time.Duration, ok bool) {
	attempt := max(f.Attempt, 1)
	if attempt > len(p.Delays) {
		return 0, false
	}
	delay = p.Delays[attempt-1]
	if p.Jitter > 0 {
		delay = doubling(delay, delay, p.Jitter).NextBackOff()
	}
	if p.UseRetryAfter {
		delay = max(delay, min(f.RetryAfter, maxRetryAfter))
	}
	if p.MaxAge > 0 && f.Age > p.MaxAge-delay {
		return 0, false
	}
	return delay, true
}

// Validate reports the first field of p that is out of range.
func (p Policy) Validate() error {
	invalid := func(problem string) error {
		return fmt.Errorf("%w %q: %s", ErrInvalidPolicy, p.Name, problem)
	}
	switch {
	case p.Name == "" || len(p.Name) > maxNameLen || strings.ContainsFunc(p.Name, notInName):
		return invalid("Name must be 1 to 64 ASCII letters, digits, dots, hyphens or underscores")
	case p.Timeout <= 0 || p.Timeout > maxTimeout:
		return invalid(fmt.Sprintf("Timeout is %v; it must be positive and at most 5 minutes", p.Timeout))
	case !(p.Jitter >= 0 && p.Jitter < 1): // In this form to refuse NaN.
		return invalid(fmt.Sprintf("Jitter is %v; it must be at least 0 and less than 1 (0.2 means 20%%)", p.Jitter))
	case p.MaxAge < 0:
		return invalid(fmt.Sprintf("MaxAge is %v; it must be positive, or zero for no limit", p.MaxAge))
	}
	for i, d := range p.Delays {
		if d <= 0 || d > maxDelay {
			return invalid(fmt.Sprintf("Delays[%d] is %v; it must be positive and at most 365 days", i, d))
		}
	}
	return nil
}

func notInName(r rune) bool {
	alphanumeric := 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9'
	return !alphanumeric && r != '.' && r != '-' && r != '_'
}

// Exponential returns a value for [Policy.Delays]: one delay for each of the
// retries, starting at first and doubling, with none longer than limit.
func Exponential(first, limit time.Duration, retries int) []time.Duration {
	b := doubling(min(first, limit), limit, 0)
	delays := make([]time.Duration, max(retries, 0))
	for i := range delays {
		delays[i] = b.NextBackOff()
	}
	return delays
}

// doubling overrides each of backoff's defaults, which would add 50% jitter
// and stop after 15 minutes.
func doubling(first, limit time.Duration, jitter float64) backoff.BackOff {
	return backoff.NewExponentialBackOff(
		backoff.WithInitialInterval(first),
		backoff.WithMultiplier(2),
		backoff.WithMaxInterval(limit),
		backoff.WithRandomizationFactor(jitter),
		backoff.WithMaxElapsedTime(0),
	)
}
