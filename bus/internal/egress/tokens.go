package egress

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"time"
)

const (
	// tokenTimeout is under the time-out of every built-in retry policy, so that the
	// log blames a token URL that hangs, and not the endpoint.
	tokenTimeout = 8 * time.Second

	// renewEarly keeps a token from expiring on its way.
	renewEarly       = 30 * time.Second
	defaultTokenLife = time.Hour
	maxTokenLife     = 24 * time.Hour

	// The wait between futile requests for a token doubles within these bounds. The upper one
	// is how long a fault that was mended at the issuer may go unnoticed.
	minTokenWait = time.Second
	maxTokenWait = 30 * time.Second
	// maxTokenHold is how long an issuer's Retry-After keeps every request from it. Retries wait
	// out the rest, so what asks sooner is a new event or an operator, who needs a way out.
	maxTokenHold = time.Minute

	sweepInterval = time.Minute
)

var errJustReplaced = errors.New("the endpoint has had a new token lately, to no avail")

// An issuerError is a failure to get a token, and how long its attempt's retry should wait.
type issuerError struct {
	error
	wait time.Duration
}

func (e issuerError) Unwrap() error { return e.error }

// A tokenKey is all that goes into a request for a token. So a token is shared only by
// endpoints that could each have got it, and an edit never leaves an old one in use, nor
// waits for an old failure.
type tokenKey struct {
	auth OAuth2
	id   Identity
}

type token struct {
	value   string
	renewAt time.Time
}

// A backoff spaces out requests that do no good. The zero value allows one at once.
type backoff struct {
	step  time.Duration
	until time.Time
}

func (b backoff) extended(now time.Time, atLeast time.Duration) backoff {
	step := min(max(2*b.step, minTokenWait), maxTokenWait)
	return backoff{step, now.Add(max(step, atLeast))}
}

// A fetch is a request for a token, and what came of it.
type fetch struct {
	done  chan struct{} // closed once the rest is set
	token *token
	err   error
}

// A grant is what is known of one key's tokens and their issuer.
type grant struct {
	// token is the latest. It stays in use until another has come, since one endpoint may
	// refuse what the others take.
	token *token
	fetch *fetch // nil unless one is under way
	style style  // the likelier to work

	// failure is that of the latest fetch, and stands in for another until failing is over.
	failure error
	failing backoff
	// retryAt is the end of failing, or of the issuer's Retry-After if that is later.
	retryAt time.Time
	// replacing has each endpoint that has had a token replaced, and has taken none since.
	replacing map[int64]backoff
}

func (g *grant) usable(now time.Time) bool { return g.token != nil && now.Before(g.token.renewAt) }

// idle reports whether g may be forgotten.
func (g *grant) idle(now time.Time) bool {
	return !g.usable(now) && g.fetch == nil && now.After(g.failing.until.Add(sweepInterval))
}

type tokenFetcher func(ctx context.Context, key tokenKey, likely style) answer

// A tokenCache holds the latest token for each key. Requests that need a new one at
// the same time wait for one fetch, which none of them can cut short for the others.
type tokenCache struct {
	ask     tokenFetcher
	fetches sync.WaitGroup

	mu      sync.Mutex
	grants  map[tokenKey]*grant // nil once closed
	sweepAt time.Time
}

func newTokenCache(ask tokenFetcher) *tokenCache {
	return &tokenCache{ask: ask, grants: make(map[tokenKey]*grant)}
}

// get returns a token for key other than the one that the endpoint has refused, which may
// be nil. It returns errJustReplaced if it is too soon to replace that.
func (c *tokenCache) get(ctx context.Context, key tokenKey, endpoint int64, refused *token) (*token, error) {
	t, f, err := c.lookUp(key, endpoint, refused)
	if f == nil {
		return t, err
	}
	select {
	case <-f.done:
		return f.token, f.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// lookUp returns one of a token, a fetch to wait for, and an error.
func (c *tokenCache) lookUp(key tokenKey, endpoint int64, refused *token) (*token, *fetch, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.grants == nil {
		return nil, nil, errClosed
	}
	now, g := time.Now(), c.grants[key]
	if g == nil {
		g = &grant{style: inHeader, replacing: make(map[int64]backoff)}
		c.grants[key] = g
	}
	switch wait := g.failing.until.Sub(now); {
	case g.usable(now) && g.token != refused:
		return g.token, nil, nil
	case g.fetch != nil:
		return nil, g.fetch, nil
	case wait > 0:
		err := fmt.Errorf("%w; the next request for one is in %v", g.failure, max(wait.Round(time.Second), time.Second))
		return nil, nil, issuerError{err, g.retryAt.Sub(now)}
	case g.usable(now):
		if now.Before(g.replacing[endpoint].until) {
			return nil, nil, errJustReplaced
		}
		g.replacing[endpoint] = g.replacing[endpoint].extended(now, 0)
	}

	g.fetch = &fetch{done: make(chan struct{})}
	likely := g.style
	c.fetches.Go(func() {
		ctx, cancel := context.WithTimeout(context.Background(), tokenTimeout)
		defer cancel()
		c.finish(g, c.ask(ctx, key, likely))
	})
	if now.After(c.sweepAt) {
		maps.DeleteFunc(c.grants, func(_ tokenKey, g *grant) bool { return g.idle(now) })
		c.sweepAt = now.Add(sweepInterval)
	}
	return nil, g.fetch, nil
}

// finish ends g's fetch.
func (c *tokenCache) finish(g *grant, a answer) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now, f := time.Now(), g.fetch
	defer close(f.done)
	g.fetch, g.style, g.failure = nil, a.style, a.err
	if a.err != nil {
		g.failing = g.failing.extended(now, min(a.retryAfter, maxTokenHold))
		wait := max(g.failing.step, a.retryAfter)
		g.retryAt, f.err = now.Add(wait), issuerError{a.err, wait}
		return
	}
	life := defaultTokenLife
	if !a.token.Expiry.IsZero() {
		life = min(a.token.Expiry.Sub(now), maxTokenLife)
	}
	f.token = &token{value: a.token.AccessToken, renewAt: now.Add(life - min(renewEarly, life/2))}
	g.token, g.failing = f.token, backoff{}
}

// accepted notes that an endpoint has taken a token. Its next 401 is then likely to mean
// that the token was revoked, and gets it replaced at once.
func (c *tokenCache) accepted(key tokenKey, endpoint int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if g := c.grants[key]; g != nil {
		delete(g.replacing, endpoint)
	}
}

// close refuses further fetches, and waits for those under way. Closing the pools
// first ends them at once.
func (c *tokenCache) close() {
	c.mu.Lock()
	c.grants = nil
	c.mu.Unlock()
	c.fetches.Wait()
}
