package egress

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

const bankOrigin = "http://bank.example"

// A troubledBank is a [bank] whose paths can be made to fail.
type troubledBank struct {
	bank
	// tokenStatus and hookStatus, unless zero, are the answers at /token and /hook.
	tokenStatus, hookStatus atomic.Int32
	retryAfter              string
}

func (b *troubledBank) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch {
	case r.URL.Path == "/token" && b.tokenStatus.Load() != 0:
		b.asked.Add(1)
		w.Header().Set("Retry-After", b.retryAfter)
		w.WriteHeader(int(b.tokenStatus.Load()))
	case r.URL.Path == "/hook" && b.hookStatus.Load() != 0:
		w.WriteHeader(int(b.hookStatus.Load()))
	default:
		b.bank.ServeHTTP(w, r)
	}
}

func withTroubledBank(t *testing.T, test func(*testing.T, *troubledBank, *Client)) {
	synctest.Test(t, func(t *testing.T) {
		b := new(troubledBank)
		test(t, b, oneServer(handling(b)).client(t))
	})
}

// wantAskedAt posts once a second for 100 s, and checks at which of them a token is asked for.
func (b *troubledBank) wantAskedAt(t *testing.T, c *Client, want ...int) {
	t.Helper()
	var got []int
	for second := range 100 {
		before := b.asked.Load()
		postWithToken(t.Context(), c, bankOrigin)
		if b.asked.Load() > before {
			got = append(got, second)
		}
		time.Sleep(time.Second)
	}
	if !slices.Equal(got, want) {
		t.Errorf("a token was asked for at the seconds %v, want %v", got, want)
	}
}

var doubling = []int{0, 1, 3, 7, 15, 31, 61, 91}

func TestFailingIssuerIsAskedEverMoreRarelyUntilItRecovers(t *testing.T) {
	for _, status := range []int32{200, 401, 429, 500} { // The 200 has no token.
		withTroubledBank(t, func(t *testing.T, b *troubledBank, c *Client) {
			for range 2 {
				b.tokenStatus.Store(status)
				b.wantAskedAt(t, c, doubling...)
				b.tokenStatus.Store(0)
				time.Sleep(maxTokenWait)
				mustPostWithToken(t, c, bankOrigin)
				b.revoke()
			}
		})
	}
}

func TestIssuersRetryAfterIsObeyedAndPassedOn(t *testing.T) {
	// The fake clock starts with the year 2000.
	for _, header := range []string{"7200", "Sat, 01 Jan 2000 02:00:00 GMT"} {
		withTroubledBank(t, func(t *testing.T, b *troubledBank, c *Client) {
			b.retryAfter = header
			b.tokenStatus.Store(http.StatusTooManyRequests)
			if got := postWithToken(t.Context(), c, bankOrigin); got.RetryAfter != "7200" {
				t.Errorf("got %+v", got)
			}
			b.tokenStatus.Store(0)
			time.Sleep(20 * time.Second)

			// Other credentials do not wait, and the sweep that they cause forgets nothing.
			c.tokens.sweepAt = time.Time{}
			corrected := credentialsAt(bankOrigin)
			corrected.ClientSecret = "corrected"
			if got := c.PostWithToken(t.Context(), 1, Identity{}, corrected, bankOrigin, nil, nil); got.StatusCode != http.StatusOK {
				t.Errorf("with another secret, got %+v", got)
			}
			got := postWithToken(t.Context(), c, bankOrigin)
			if got.RetryAfter != "7180" || !strings.HasSuffix(fmt.Sprint(got.Err), "429 Too Many Requests; the next request for one is in 40s") {
				t.Errorf("got %+v", got)
			}
			b.wantAsked(t, 2)

			time.Sleep(40 * time.Second)
			mustPostWithToken(t, c, bankOrigin)
		})
	}
}

func TestIssuerWithAHugeRetryAfterIsAskedOnceAMinuteAtMost(t *testing.T) {
	withTroubledBank(t, func(t *testing.T, b *troubledBank, c *Client) {
		b.retryAfter = "999999999"
		b.tokenStatus.Store(http.StatusTooManyRequests)
		b.wantAskedAt(t, c, 0, 60)
		b.wantAskedAt(t, c, 20, 80)
	})
}

func TestEndpointThatRefusesEveryTokenGetsFewUntilItTakesOne(t *testing.T) {
	withTroubledBank(t, func(t *testing.T, b *troubledBank, c *Client) {
		b.hookStatus.Store(http.StatusUnauthorized)
		b.wantAskedAt(t, c, doubling...)
		if got := postWithToken(t.Context(), c, bankOrigin); got.StatusCode != http.StatusUnauthorized {
			t.Errorf("got %+v", got)
		}

		b.hookStatus.Store(0)
		mustPostWithToken(t, c, bankOrigin)
		b.revoke()
		mustPostWithToken(t, c, bankOrigin)
	})
}

func TestEndpointThatRefusesEveryTokenHarmsNoOtherWithItsCredentials(t *testing.T) {
	withTroubledBank(t, func(t *testing.T, b *troubledBank, c *Client) {
		postToOther := func(when string) {
			t.Helper()
			got := c.PostWithToken(t.Context(), 2, Identity{}, credentialsAt(bankOrigin), bankOrigin+"/other", nil, nil)
			if got.StatusCode != http.StatusOK {
				t.Errorf("%s, got %+v", when, got)
			}
		}
		b.hookStatus.Store(http.StatusUnauthorized)
		postWithToken(t.Context(), c, bankOrigin)
		b.revoke()
		postToOther("after a revocation")
		postWithToken(t.Context(), c, bankOrigin)
		b.wantAsked(t, 3)

		time.Sleep(minTokenWait)
		b.tokenStatus.Store(http.StatusTooManyRequests)
		postWithToken(t.Context(), c, bankOrigin)
		b.wantAsked(t, 4)
		postToOther("after a replacement has failed")
	})
}
