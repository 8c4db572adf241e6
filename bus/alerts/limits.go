package alerts

import (
	"cmp"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
)

// The limits on input, with lengths in bytes. The package comment and openapi.yaml list them.
const (
	maxNameLength     = 255 // a tenant, a key, an id, a name, an address
	maxTitleLength    = 512
	maxProseLength    = 4 << 10 // a message, notes, a resolution
	maxMetadataLength = 64 << 10
	maxChosenTypes    = 64 // as many as a bus.Filter takes

	defaultPageSize = 50
	maxPageSize     = 500
	maxBulkSize     = maxPageSize

	day     = 24 * time.Hour
	maxDays = 365
)

// checkName and checkProse refuse what a database would, since its refusal would
// abort the caller's transaction. Prose may have line breaks and tabs.
func checkName(member, value string) error {
	return checkText(member, value, maxNameLength, unicode.IsControl)
}

func checkProse(member, value string, limit int) error {
	return checkText(member, value, limit, breaksProse)
}

func breaksProse(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\r' && r != '\t' }

func checkText(member, value string, limit int, refused func(rune) bool) error {
	switch {
	case len(value) > limit:
		return invalidf("%s has %d bytes, and the limit is %d", member, len(value), limit)
	case !utf8.ValidString(value):
		return invalidf("%s is not valid UTF-8", member)
	case strings.ContainsFunc(value, refused):
		return invalidf("%s contains a control character", member)
	}
	return nil
}

func checkTenant(tenant string) error {
	if strings.TrimSpace(tenant) == "" {
		return invalidf("%w: name the organisation that this belongs to", bus.ErrNoTenant)
	}
	return checkName("tenant", tenant)
}

func checkRef(member string, ref events.Ref) error {
	return cmp.Or(checkName(member+".id", ref.ID), checkName(member+".name", ref.Name))
}

// fitProse makes text from an event pass [checkProse].
func fitProse(text string, limit int) string {
	text = strings.Map(func(r rune) rune {
		if breaksProse(r) {
			return utf8.RuneError
		}
		return r
	}, text)
	if len(text) <= limit {
		return text
	}
	const ellipsis = "…"
	return strings.ToValidUTF8(text[:limit-len(ellipsis)], "") + ellipsis
}
