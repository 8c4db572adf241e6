package puller

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode"
)

const (
	defaultConcurrency = 16
	defaultLease       = time.Minute
	minLease           = 5 * time.Second

	// These are the API's limits.
	maxBatch = 1000
	maxWait  = 30 * time.Second
	maxLease = time.Hour
)

// Config configures [Run]. URL and Handler are required.
type Config struct {
	_ [0]func() // Not comparable, so that it can gain fields of any type.

	// URL is the endpoint's address in the API, which ends in /api/endpoints/ and its id.
	URL string
	// Key is sent as a bearer token, and needs the scope webhooks:pull. Leave it empty if
	// Client authenticates in another way.
	Key string
	// Client makes the requests, except that it follows no redirect. The default is [http.DefaultClient].
	Client *http.Client

	// Handler gets each delivery as a POST, and should verify its signature as it would a webhook's.
	// The start of an answer that is not a 2xx goes in the sender's log.
	Handler http.Handler
	// Path is that of the requests, for a Handler that routes. The default is "/".
	Path string
	// Concurrency is the most deliveries to handle at once: 16 by default, and at most 1,000.
	// Those with one ordering key come one at a time in any case.
	Concurrency int
	// Lease is how long a crash can delay a delivery: a minute by default, and from 5 seconds to an
	// hour. Handler has from 40% to 90% of it to answer in, and then its request's context ends.
	Lease time.Duration

	// OnConnect is called when the API first answers, and again after each outage.
	OnConnect func()
	// OnOutage is called when an outage begins, and again if the API's answer changes its status.
	// The two are called one at a time, and hold up [Run] meanwhile.
	OnOutage func(error)
	// OnLate is called when deliveries arrive with too little of their lease left, as on a slow network.
	// They come again, and [Run] asks for fewer at a time. If even one is too many, raise Lease.
	OnLate func()
	// Logger gets the outages, the handler's panics and time-outs, and leases that ran out.
	// The default is [slog.Default].
	Logger *slog.Logger
}

func (c Config) withDefaults() Config {
	c.URL, c.Key = strings.TrimSpace(c.URL), strings.TrimSpace(c.Key)
	c.Client, c.Logger = cmp.Or(c.Client, http.DefaultClient), cmp.Or(c.Logger, slog.Default())
	c.Path, c.Concurrency, c.Lease = cmp.Or(c.Path, "/"), cmp.Or(c.Concurrency, defaultConcurrency), cmp.Or(c.Lease, defaultLease)
	return c
}

func (c Config) check() error {
	endpoint, urlErr := url.Parse(c.URL)
	_, pathErr := url.Parse(c.Path)
	switch {
	case urlErr != nil || endpoint.Host == "" || endpoint.Scheme != "https" && endpoint.Scheme != "http":
		return errors.New("Config.URL must be an endpoint's address in the API, such as https://example.com/api/endpoints/ep_…")
	case strings.ContainsFunc(c.Key, unicode.IsControl):
		return errors.New("Config.Key must be one line of text")
	case c.Handler == nil:
		return errors.New("Config.Handler is required")
	case pathErr != nil || !strings.HasPrefix(c.Path, "/"):
		return fmt.Errorf("Config.Path is %q, and must be a path such as /webhooks", c.Path)
	case c.Concurrency < 1 || c.Concurrency > maxBatch:
		return fmt.Errorf("Config.Concurrency is %d, and must be from 1 to %d", c.Concurrency, maxBatch)
	case c.Lease < minLease || c.Lease > maxLease:
		return fmt.Errorf("Config.Lease is %v, and must be from %v to %v", c.Lease, minLease, maxLease)
	}
	return nil
}
