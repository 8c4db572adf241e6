package bus

import (
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// The limits on input. Those on payloads are in package events, and that on URLs
// is in the HTTP client. docs/guarantees.md lists them all.
const (
	maxNameLength        = 255 // a tenant, an agent, a key
	maxDescriptionLength = 1024
	maxPatterns          = 256
	maxHeaders           = 32
	maxHeaderBytes       = 8 << 10
	maxOAuth2Length      = 4 << 10 // a client's id or secret, its scopes together, an audience, a resource
	maxRateLimit         = 100_000
	maxConcurrency       = 1024

	maxBatchEvents = 1000
	maxBatchBytes  = 16 << 20

	maxPullSize = 1000
	maxPullWait = 30 * time.Second

	defaultPageSize = 50
	maxPageSize     = 500
)

// checkText refuses what a database would, since its refusal would abort the
// caller's transaction, and what would break a line of a log.
func checkText(name, value string, limit int) error {
	switch {
	case len(value) > limit:
		return invalidf("%w: %s has %d bytes, and the limit is %d", ErrTooLarge, name, len(value), limit)
	case !utf8.ValidString(value):
		return invalidf("%s is not valid UTF-8", name)
	case strings.ContainsFunc(value, unicode.IsControl):
		return invalidf("%s contains a control character", name)
	}
	return nil
}

func checkTenant(tenant string) error {
	if strings.TrimSpace(tenant) == "" {
		return invalidf("%w: name the organisation that this belongs to", ErrNoTenant)
	}
	return checkText("tenant", tenant, maxNameLength)
}

func checkRange(name string, value, limit int) error {
	if value < 0 || value > limit {
		return invalidf("%s is %d, and must be from 0 to %d", name, value, limit)
	}
	return nil
}
