package egress

import (
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

const (
	maxURLLen   = 2048
	maxNameLen  = 253
	maxLabelLen = 63
)

// loopback is what a localhost name stands for, whatever DNS might say.
var loopback = []netip.Addr{netip.AddrFrom4([4]byte{127, 0, 0, 1}), netip.IPv6Loopback()}

// parseURL returns the URL as it is sent, if we may send to it as far as can be told
// without DNS. Of the URL, an error repeats at most the host.
func (g guard) parseURL(raw string) (*url.URL, error) {
	switch {
	case raw == "":
		return nil, refused("it is empty")
	case len(raw) > maxURLLen:
		return nil, refused("it is longer than 2048 bytes")
	case strings.Contains(raw, " "):
		return nil, refused("it contains a space (write it as %20)")
	case strings.ContainsAny(raw, "\t\r\n"):
		return nil, refused("it contains a tab or a line break")
	case !utf8.ValidString(raw):
		return nil, refused("it is not valid UTF-8")
	}
	u, err := url.Parse(raw)
	switch {
	case err != nil: // Not wrapped, because it quotes the URL.
		return nil, refused("it is malformed (check its host, port and % escapes)")
	case u.Scheme == "http" && !g.allowLocal:
		return nil, refused("it must use https (set AllowLocal for development)")
	case u.Scheme != "https" && u.Scheme != "http":
		return nil, refused("it must start with https://")
	case u.User != nil:
		return nil, refused("it must not hold a user name or password (send them in a header)")
	case u.Hostname() == "":
		return nil, refused("it has no host")
	}
	if port := u.Port(); port != "" {
		if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
			return nil, refused("its port must be from 1 to 65535")
		}
	}
	if err := g.checkHost(u.Hostname()); err != nil {
		return nil, err
	}
	u.Host = strings.TrimSuffix(u.Host, ":") // Not every server takes an empty port.
	escapeTarget(u)
	return u, nil
}

func (g guard) checkHost(host string) error {
	if !strings.Contains(host, ":") && !endsInNumber(host) {
		return g.checkName(host)
	}
	// Resolvers disagree on what 2130706433, 0x7f.1 and 0177.0.0.1 mean, so an
	// address must be in the one spelling that ParseAddr accepts.
	addr, err := netip.ParseAddr(host)
	switch {
	case err != nil:
		return refused("its host must be a name, four decimal numbers without leading zeros, or an IPv6 address in brackets")
	case addr.Zone() != "":
		return refused("its address must not have a zone")
	case g.permits(addr):
		return nil
	case addr.IsLoopback():
		return refused(host + " is a loopback address (set AllowLocal for development)")
	}
	return refused(host + " is not a public address (list it in AllowedRanges to send there)")
}

func (g guard) checkName(host string) error {
	name := strings.TrimSuffix(host, ".")
	if len(name) > maxNameLen {
		return refused("its host name is longer than 253 bytes")
	}
	for label := range strings.SplitSeq(name, ".") {
		// net/http would fold Unicode into ASCII after this check, making an
		// address or a localhost name out of what looked like neither.
		if label == "" || len(label) > maxLabelLen || strings.ContainsFunc(label, notInLabel) {
			return refused("its host name must be labels of 1 to 63 ASCII letters, digits, hyphens or underscores (write an international name in its xn-- form)")
		}
	}
	if isLocalhost(host) && !slices.ContainsFunc(loopback, g.permits) {
		return refused(host + " is this machine (set AllowLocal for development)")
	}
	return nil
}

func notInLabel(r rune) bool {
	alphanumeric := 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9'
	return !alphanumeric && r != '-' && r != '_'
}

// endsInNumber reports whether some resolver could take host for an IPv4
// address. No top-level domain is a decimal or hexadecimal number.
func endsInNumber(host string) bool {
	host = strings.TrimSuffix(host, ".")
	last := strings.ToLower(host[strings.LastIndexByte(host, '.')+1:])
	if digits, ok := strings.CutPrefix(last, "0x"); ok {
		return strings.Trim(digits, "0123456789abcdef") == ""
	}
	return last != "" && strings.Trim(last, "0123456789") == ""
}

func isLocalhost(host string) bool {
	name := strings.ToLower(strings.TrimSuffix(host, "."))
	switch name {
	case "localhost", "localhost.localdomain", "localhost4", "localhost6", "ip6-localhost", "ip6-loopback":
		return true
	}
	return strings.HasSuffix(name, ".localhost")
}

func refused(why string) error {
	return fmt.Errorf("%w: %s", ErrRefused, why)
}
