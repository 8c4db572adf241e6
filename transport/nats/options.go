package nats

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"unicode"

	"github.com/nats-io/nats.go/jetstream"
)

// An Option changes a setting of [Connect] or [New].
type Option func(*config) error

type config struct {
	prefix   string
	domain   string
	replicas []int // in order of preference
	logger   *slog.Logger
}

func newConfig(opts []Option) (config, error) {
	c := config{
		prefix: "hookbus",
		// Two would be worse than one: losing either server would stop them.
		replicas: []int{3, 1},
		logger:   slog.New(slog.DiscardHandler),
	}
	for _, opt := range opts {
		if err := opt(&c); err != nil {
			return config{}, err
		}
	}
	return c, nil
}

// apiPrefix begins the subject of each request to JetStream.
func (c config) apiPrefix() string {
	if c.domain == "" {
		return jetstream.DefaultAPIPrefix
	}
	return "$JS." + c.domain + ".API."
}

// Prefix names the stream, and the subjects "<prefix>.*" that it takes. It is 1
// to 32 letters, digits, hyphens and underscores, and "hookbus" by default.
// Processes that share an outbox must use the same one.
func Prefix(prefix string) Option {
	return func(c *config) error {
		if prefix == "" || len(prefix) > 32 || strings.Map(plain, prefix) != prefix {
			return fmt.Errorf("nats: prefix %q must be 1 to 32 letters, digits, hyphens and underscores", prefix)
		}
		c.prefix = prefix
		return nil
	}
}

// Domain names the JetStream domain that holds the stream. By default it is that
// of whichever server a process is connected to. Processes on a hub and on its
// leaf nodes must all name the same one, or each domain gets a stream of its
// own, and a copy of every message.
//
// A restricted user needs each request's subject under both $JS.API and $JS.<domain>.API. A server
// outside the domain checks the second, but the domain's own servers rename it to the first. Other
// API prefixes are not supported.
func Domain(domain string) Option {
	return func(c *config) error {
		if domain == "" || strings.ContainsAny(domain, ".*>") || strings.ContainsFunc(domain, unicode.IsSpace) {
			return fmt.Errorf("nats: domain %q must be a name without dots, wildcards or spaces", domain)
		}
		c.domain = domain
		return nil
	}
}

// Replicas sets how many servers, from 1 to 5, hold the stream. By default it
// is three where that many can be placed, and otherwise one. A stream that
// already exists is left as it is.
func Replicas(n int) Option {
	return func(c *config) error {
		if n < 1 || n > 5 {
			return fmt.Errorf("nats: replicas must be from 1 to 5, not %d", n)
		}
		c.replicas = []int{n}
		return nil
	}
}

// Logger sets where outages and recoveries are logged. By default they are not.
func Logger(logger *slog.Logger) Option {
	return func(c *config) error {
		if logger == nil {
			return errors.New("nats: the logger is nil (leave the option out to log nothing)")
		}
		c.logger = logger
		return nil
	}
}
