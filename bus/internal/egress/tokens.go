package egress

import (
	"context"
	"maps"
	"sync"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"
)

const (
	// tokenTimeout is under the time-out of every built-in retry policy, so that the
	// log blames a token URL that hangs, and not the endpoint.
	tokenTimeout = 8 * time.Second

	// renewEarly keeps a token from expiring on its way.
	renewEarly       = 30 * time.Second
	defaultTokenLife = time.Hour
	maxTokenLife     = 24 * time.Hour

	sweepInterval = time.Minute
)

// A tokenKey is all that goes into a request for a token. So a token is shared only by
// endpoints that could each have got it, and an edit never leaves an old one in use.
type tokenKey struct {
	auth OAuth2
	id   Identity
}

// A token is one request for an access token, and what came of it.
type token struct {
	// config remembers whether the issuer takes the secret in a header or in the form.
	config *clientcredentials.Config

	ready   chan struct{} // closed once the rest is set
	value   string
	err     error
	renewAt time.Time
}

// spent reports whether t has failed or is due for renewal.
func (t *token) spent(now time.Time) bool {
	select {
	case <-t.ready:
		return !now.Before(t.renewAt)
	default:
		return false
	}
}

type tokenFetcher func(context.Context, Identity, *clientcredentials.Config) (*oauth2.Token, error)

// A tokenCache holds the latest token for each key. Requests that need a new one at
// the same time wait for one fetch, which none of them can cut short for the others.
type tokenCache struct {
	fetch   tokenFetcher
	fetches sync.WaitGroup

	mu      sync.Mutex
	tokens  map[tokenKey]*token // nil once closed
	sweepAt time.Time
}

func newTokenCache(fetch tokenFetcher) *tokenCache {
	return &tokenCache{fetch: fetch, tokens: make(map[tokenKey]*token)}
}

// get returns a token for key other than refused, which may be nil.
func (c *tokenCache) get(ctx context.Context, key tokenKey, refused *token) (*token, error) {
	t, err := c.latest(key, refused)
	if err != nil {
		return nil, err
	}
	select {
	case <-t.ready:
		return t, t.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// latest returns a token that may not be ready yet.
func (c *tokenCache) latest(key tokenKey, refused *token) (*token, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.tokens == nil {
		return nil, errClosed
	}
	now, old := time.Now(), c.tokens[key]
	if old != nil && old != refused && !old.spent(now) {
		return old, nil
	}
	if now.After(c.sweepAt) {
		maps.DeleteFunc(c.tokens, func(_ tokenKey, t *token) bool { return t.spent(now) })
		c.sweepAt = now.Add(sweepInterval)
	}

	t := &token{config: key.auth.config(), ready: make(chan struct{})}
	if old != nil && old.err == nil {
		t.config = old.config
	}
	c.tokens[key] = t
	c.fetches.Go(func() { c.fill(t, key.id) })
	return t, nil
}

func (c *tokenCache) fill(t *token, id Identity) {
	defer close(t.ready)
	ctx, cancel := context.WithTimeout(context.Background(), tokenTimeout)
	defer cancel()
	issued, err := c.fetch(ctx, id, t.config)
	if err != nil {
		t.err = err
		return
	}
	life := defaultTokenLife
	if !issued.Expiry.IsZero() {
		life = min(time.Until(issued.Expiry), maxTokenLife)
	}
	t.value, t.renewAt = issued.AccessToken, time.Now().Add(life-min(renewEarly, life/2))
}

// close refuses further fetches, and waits for those under way. Closing the pools
// first ends them at once.
func (c *tokenCache) close() {
	c.mu.Lock()
	c.tokens = nil
	c.mu.Unlock()
	c.fetches.Wait()
}
