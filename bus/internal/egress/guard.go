package egress

import (
	"errors"
	"net/netip"
	"slices"
)

// ErrRefused is wrapped by the error for a URL that is malformed or that leads
// where we may not send.
var ErrRefused = errors.New("endpoint URL refused")

// A guard decides where we may send. It does no I/O.
type guard struct {
	allowLocal bool
	allowed    []netip.Prefix
}

func newGuard(allowLocal bool, allowed []netip.Prefix) guard {
	g := guard{allowLocal: allowLocal}
	for _, p := range allowed {
		// Addresses are compared unmapped, so ranges must be too.
		if p.Addr().Is4In6() && p.Bits() >= 96 {
			p = netip.PrefixFrom(p.Addr().Unmap(), p.Bits()-96)
		}
		g.allowed = append(g.allowed, p)
	}
	return g
}

// permits reports whether addr may be dialled.
func (g guard) permits(addr netip.Addr) bool {
	if addr.Zone() != "" {
		return false
	}
	addr = addr.Unmap()
	return isPublic(addr) || g.allowLocal && addr.IsLoopback() || within(g.allowed, addr)
}

var (
	globalUnicast = netip.MustParsePrefix("2000::/3")
	nat64         = netip.MustParsePrefix("64:ff9b::/96")
	sixToFour     = netip.MustParsePrefix("2002::/16")

	// notPublic needs only the IPv6 ranges that lie inside globalUnicast.
	notPublic = []netip.Prefix{
		netip.MustParsePrefix("0.0.0.0/8"),        // this network
		netip.MustParsePrefix("10.0.0.0/8"),       // private
		netip.MustParsePrefix("100.64.0.0/10"),    // carrier NAT
		netip.MustParsePrefix("127.0.0.0/8"),      // loopback
		netip.MustParsePrefix("168.63.129.16/32"), // Azure's host services, at a public number
		netip.MustParsePrefix("169.254.0.0/16"),   // link-local, with most metadata services
		netip.MustParsePrefix("172.16.0.0/12"),    // private
		netip.MustParsePrefix("192.0.0.0/24"),     // protocol assignments
		netip.MustParsePrefix("192.0.2.0/24"),     // documentation
		netip.MustParsePrefix("192.88.99.0/24"),   // 6to4 relays
		netip.MustParsePrefix("192.168.0.0/16"),   // private
		netip.MustParsePrefix("198.18.0.0/15"),    // benchmarking
		netip.MustParsePrefix("198.51.100.0/24"),  // documentation
		netip.MustParsePrefix("203.0.113.0/24"),   // documentation
		netip.MustParsePrefix("224.0.0.0/4"),      // multicast
		netip.MustParsePrefix("240.0.0.0/4"),      // reserved, and broadcast
		netip.MustParsePrefix("2001::/23"),        // protocol assignments, with Teredo
		netip.MustParsePrefix("2001:db8::/32"),    // documentation
		netip.MustParsePrefix("3fff::/20"),        // documentation
	}
)

// isPublic judges a NAT64 or 6to4 address by the IPv4 address that it leads to.
// Refusing them all would cut an IPv6-only host off from every IPv4 endpoint.
func isPublic(addr netip.Addr) bool {
	b := addr.As16()
	switch {
	case nat64.Contains(addr):
		addr = netip.AddrFrom4([4]byte(b[12:16]))
	case sixToFour.Contains(addr):
		addr = netip.AddrFrom4([4]byte(b[2:6]))
	}
	return (addr.Is4() || globalUnicast.Contains(addr)) && !within(notPublic, addr)
}

func within(ranges []netip.Prefix, addr netip.Addr) bool {
	return slices.ContainsFunc(ranges, func(p netip.Prefix) bool { return p.Contains(addr) })
}
