package puller

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"time"

	"github.com/hookbus/hookbus/retry"
)

const maxRetryAfter = time.Minute

// backOff repeats its last delay for ever.
var backOff = retry.Policy{Delays: retry.Exponential(250*time.Millisecond, 8*time.Second, 6), Jitter: 0.25, UseRetryAfter: true}

// link follows whether the API answers, and tells the caller of each change.
type link struct {
	config Config

	mu sync.Mutex
	// known says that the API has answered at least once.
	known bool
	// downSince is zero unless there is an outage. Its status is zero if nothing answers.
	downSince time.Time
	status    int
}

func (l *link) answered(ctx context.Context) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.downSince.IsZero() {
		l.config.Logger.InfoContext(ctx, "the pull endpoint answers again", "outage", time.Since(l.downSince).Round(time.Second))
	} else if l.known {
		return
	}
	l.known, l.downSince = true, time.Time{}
	if l.config.OnConnect != nil {
		l.config.OnConnect()
	}
}

// failed takes the error of a request that has now failed so many times in a row. It returns how
// long to wait before the next, or false if no other would do better.
func (l *link) failed(ctx context.Context, err error, times int) (time.Duration, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	answer, ok := errors.AsType[*Error](err)
	if !ok {
		answer = new(Error)
	}
	if l.final(answer) {
		return 0, false
	}
	began := l.downSince.IsZero()
	if began {
		l.downSince = time.Now()
	}
	if began || answer.StatusCode != l.status {
		l.status = answer.StatusCode
		l.config.Logger.WarnContext(ctx, "cut off from the pull endpoint, and trying again", "error", err)
		if l.config.OnOutage != nil {
			l.config.OnOutage(err)
		}
	}
	return backOff.Next(retry.Failure{Attempt: min(times, len(backOff.Delays)), RetryAfter: min(answer.retryAfter, maxRetryAfter)})
}

func (l *link) final(answer *Error) bool {
	switch code := answer.StatusCode; {
	case code == http.StatusUnauthorized, code == http.StatusForbidden:
		return true
	case code == 0, code >= 500, code == http.StatusRequestTimeout, code == http.StatusConflict, code == http.StatusTooManyRequests:
		return false
	}
	// At an address that has worked, a 404 or a redirect that is not the API's comes from
	// a proxy during a deploy, or from a hotel's network.
	return answer.Code != "" || !l.known
}

// sleep reports false if ctx has ended first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
