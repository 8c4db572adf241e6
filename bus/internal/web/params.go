package web

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	// ignoredHeader lists what [Request.ignored] finds.
	ignoredHeader = "Ignored-Parameters"

	// A proxy may refuse an answer whose headers pass 4 KiB.
	maxIgnored      = 16
	maxIgnoredBytes = 40

	maxKeyLength = 255
)

// keyHeaders are the usual names for an idempotency key.
var keyHeaders = []string{"Idempotency-Key", "X-Idempotency-Key"}

// Param returns a parameter of the query, trimmed. An answer under /api/ names the
// parameters that its handler did not ask for.
func (r *Request) Param(name string) string {
	r.asked = append(r.asked, name)
	return Trim(r.URL.Query().Get(name))
}

// CheckParams refuses a query in which one of the named parameters would be lost: it
// is repeated, badly escaped, or spelled like endpoint_id. Other parameters may be
// the application's, and are let be.
func (r *Request) CheckParams(names ...string) error {
	separators := strings.NewReplacer("_", "", "-", "")
	for _, name := range names {
		seen := false
		for pair := range strings.SplitSeq(r.URL.RawQuery, "&") {
			given, _, _ := strings.Cut(pair, "=")
			if !strings.EqualFold(separators.Replace(given), name) {
				continue
			}
			switch _, err := url.ParseQuery(pair); {
			case given != name:
				return Invalidf("the parameter %.80q is spelled %s", given, name)
			case err != nil:
				return Invalidf("%s is badly escaped (write %% as %%25 and ; as %%3B)", name)
			case seen:
				return Invalidf("%s is given twice", name)
			}
			seen = true
		}
	}
	return nil
}

// IdempotencyKey returns the key that makes a request safe to repeat: inBody, or else
// the header's. The body comes first because a key there was chosen for what it says,
// while HTTP libraries make up a header for each call.
func (r *Request) IdempotencyKey(inBody string) (string, error) {
	r.key = inBody
	for _, name := range keyHeaders {
		if keys := r.keysIn(name); r.key == "" && len(keys) > 0 {
			switch r.key = keys[0]; {
			case len(slices.Compact(keys)) > 1:
				return "", Invalidf("the header %s is given twice", name)
			case len(r.key) > maxKeyLength:
				return "", Errorf(TooLarge, "the header %s has %d bytes, and the limit is %d", name, len(r.key), maxKeyLength)
			case !utf8.ValidString(r.key) || strings.ContainsFunc(r.key, unicode.IsControl):
				return "", Invalidf("the header %s must be UTF-8 without control characters", name)
			}
		}
	}
	return r.key, nil
}

// keysIn returns a header's values that are not blank. The IETF's draft puts a key in
// quotes, and most clients do not.
func (r *Request) keysIn(name string) (keys []string) {
	for _, key := range r.Header.Values(name) {
		if key = Trim(key); len(key) > 1 && key[0] == '"' && key[len(key)-1] == '"' {
			key = strings.NewReplacer(`\"`, `"`, `\\`, `\`).Replace(key[1 : len(key)-1])
		}
		if key != "" {
			keys = append(keys, key)
		}
	}
	return keys
}

// ignored names what a request gave and its handler made no use of. That is not refused,
// since a parameter may be the application's own, but the caller must not take a list
// for filtered or a POST for safe to repeat.
func (r *Request) ignored() (names []string) {
	if r.Method == http.MethodPost {
		for _, name := range keyHeaders {
			if slices.ContainsFunc(r.keysIn(name), func(key string) bool { return key != r.key }) {
				names = append(names, name)
			}
		}
	}
	unused := slices.Clone(r.asked)
	for pair := range strings.SplitSeq(r.URL.RawQuery, "&") {
		given, _, _ := strings.Cut(pair, "=")
		name, _ := url.QueryUnescape(given)
		if _, err := url.ParseQuery(pair); err == nil && slices.Contains(unused, name) {
			// Only a parameter's first value is read.
			unused = slices.DeleteFunc(unused, func(n string) bool { return n == name })
			continue
		}
		name = cmp.Or(name, given)
		name = strings.ToValidUTF8(name[:min(len(name), maxIgnoredBytes)], "?")
		if name != "" && len(names) < maxIgnored && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// noteIgnored makes an answer say which parameters were ignored.
func noteIgnored(header http.Header, response Response, names []string) Response {
	if len(names) == 0 {
		return response
	}
	escaped := make([]string, len(names))
	for i, name := range names {
		escaped[i] = url.PathEscape(name)
	}
	header.Set(ignoredHeader, strings.Join(escaped, ", "))
	if j, ok := response.(jsonResponse); ok && !j.editable {
		j.ignored = names
		return j
	}
	return response
}
