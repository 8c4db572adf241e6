package egress

import (
	"cmp"
	"fmt"
	"net/url"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

// hostNames maps a name as a browser does.
var hostNames = idna.New(idna.MapForLookup(), idna.BidiRule(), idna.StrictDomainName(false), idna.CheckHyphens(false))

// Tidy rewrites what a browser would take and [Client.CheckURL] would not: an
// international host name, a space after the host, and a % that starts no escape in
// the path or the fragment. A URL that passes the check comes back as it is, and so
// does whatever cannot be mended, for the check to explain.
func Tidy(raw string) string {
	scheme, rest, ok := strings.Cut(raw, "://")
	if !ok || !utf8.ValidString(raw) {
		return raw
	}
	rest, fragment := splitAt(rest, "#")
	rest, query := splitAt(rest, "?")
	authority, path := splitAt(rest, "/")
	host, port := splitAt(authority, ":")

	isSpace := func(c byte) bool { return c == ' ' }
	return scheme + "://" + asciiName(host) + port +
		escape(path, isSpace) + strings.ReplaceAll(query, " ", "%20") + escape(fragment, isSpace)
}

// splitAt is [strings.Cut] with the separator left at the start of after.
func splitAt(s, separator string) (before, after string) {
	before, _, _ = strings.Cut(s, separator)
	return before, s[len(before):]
}

// asciiName returns the xn-- form of an international name, and any other as it is.
func asciiName(host string) string {
	if !strings.ContainsFunc(host, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return host
	}
	name, err := hostNames.ToASCII(host)
	// Some characters map to a / or an @, which would make another URL of this one.
	if err != nil || strings.ContainsFunc(name, func(r rune) bool { return r != '.' && notInLabel(r) }) {
		return host
	}
	return name
}

// escapeTarget makes u's path and query valid by RFC 3986, and keeps the escapes that
// they have. net/http would send a query as it is, and in a path that needs any escape
// it would undo the others, making a / of a %2F.
func escapeTarget(u *url.URL) {
	u.RawPath = escape(cmp.Or(u.RawPath, u.EscapedPath()), notInTarget)
	u.RawQuery = escape(u.RawQuery, notInTarget)
}

func notInTarget(c byte) bool {
	return notInLabel(rune(c)) && strings.IndexByte("%.~!$&'()*+,;=:@/?", c) < 0
}

// escape percent-encodes the bytes that are unfit, and each % that starts no escape.
func escape(s string, unfit func(byte) bool) string {
	var escaped []byte
	done := 0
	for i := range len(s) {
		if c := s[i]; unfit(c) || c == '%' && !startsEscape(s[i:]) {
			escaped = fmt.Appendf(escaped, "%s%%%02X", s[done:i], c)
			done = i + 1
		}
	}
	return string(escaped) + s[done:]
}

func startsEscape(s string) bool {
	return len(s) >= len("%00") && strings.Trim(s[1:3], "0123456789abcdefABCDEF") == ""
}
