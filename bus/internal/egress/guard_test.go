package egress

import (
	"errors"
	"net/netip"
	"strings"
	"testing"
)

// The tests in this file call pure functions; none opens a connection.

func TestOnlyPublicAddressesArePermitted(t *testing.T) {
	public := strings.Fields(`
		1.2.3.4 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 172.15.255.255 172.32.0.0 223.255.255.255
		2600::1 2001:200::1 ::ffff:1.2.3.4 64:ff9b::1.2.3.4 2002:102:304::1`)
	local := strings.Fields(`127.0.0.1 127.255.255.254 ::1 ::ffff:127.0.0.1`)
	never := strings.Fields(`
		0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.0 100.127.255.255 168.63.129.16 169.254.169.254 172.16.0.0 172.31.255.255
		192.0.0.192 192.0.2.1 192.88.99.1 192.168.1.1 198.19.0.1 198.51.100.1 203.0.113.1 224.0.0.1 255.255.255.255
		:: ::10.0.0.1 ::ffff:10.0.0.1 ::ffff:0:10.0.0.1 100::1 fc00::1 fd00:ec2::254 fe80::1 fec0::1 ff02::1
		64:ff9b::10.0.0.1 64:ff9b::127.0.0.1 64:ff9b:1::1.2.3.4 2002:a00:1::1 2002:7f00:1::1
		2001::1 2001:db8::1 3fff::1 5f00::1 2600::1%eth0`)

	for _, group := range []struct {
		addrs             []string
		strict, withLocal bool
	}{{public, true, true}, {local, false, true}, {never, false, false}} {
		for _, s := range group.addrs {
			addr := netip.MustParseAddr(s)
			if got := newGuard(false, nil).permits(addr); got != group.strict {
				t.Errorf("%s: permitted = %t", s, got)
			}
			if got := newGuard(true, nil).permits(addr); got != group.withLocal {
				t.Errorf("%s: permitted with AllowLocal = %t", s, got)
			}
		}
	}
}

func TestSettingsOpenOnlyWhatTheyName(t *testing.T) {
	ranges := func(s string) Config { return Config{AllowedRanges: []netip.Prefix{netip.MustParsePrefix(s)}} }
	tests := []struct {
		cfg  Config
		url  string
		want bool
	}{
		{Config{AllowLocal: true}, "http://localhost:8080/", true},
		{Config{AllowLocal: true}, "http://[::1]/", true},
		{Config{AllowLocal: true}, "https://10.1.0.1/", false},
		{Config{AllowLocal: true}, "http://2130706433/", false},
		{ranges("10.1.0.0/16"), "https://10.1.0.1/", true},
		{ranges("10.1.0.0/16"), "https://[::ffff:10.1.0.1]/", true},
		{ranges("10.1.0.0/16"), "https://10.2.0.1/", false},
		{ranges("10.1.0.0/16"), "http://10.1.0.1/", false},
		{ranges("10.1.0.0/16"), "https://localhost/", false},
		{ranges("::ffff:10.1.0.0/112"), "https://10.1.0.1/", true},
		{ranges("127.0.0.0/8"), "https://localhost/", true},
		{Config{AllowedRanges: []netip.Prefix{{}}}, "https://10.1.0.1/", false},
	}
	for _, tt := range tests {
		if err := New(tt.cfg).CheckURL(tt.url); (err == nil) != tt.want {
			t.Errorf("%s with AllowLocal %t and %v: got %v", tt.url, tt.cfg.AllowLocal, tt.cfg.AllowedRanges, err)
		}
	}
}

var acceptedURLs = []string{
	"https://hooks.example", "HTTPS://Hooks.Example.:8443/a%20b?token=x#top", "https://xn--caf-dma.example/é",
	"https://my_host.example/", "https://1.2.3.4/", "https://[2600::1]:443/", "https://localhost.example/",
	"https://10.0.0.1.example/", "https://hooks.example/" + strings.Repeat("a", 2048-22),
}

// refusedOrigins maps what an error must say to the origins that earn it.
var refusedOrigins = map[string][]string{
	"must use https (set AllowLocal": {"http://hooks.example"},
	"must start with https://":       {"hooks.example", "ftp://hooks.example", "file://", "//hooks.example"},
	"user name or password":          {"https://me:hunter2@hooks.example", "https://@hooks.example"},
	"no host":                        {"https://", "https:", "https://:443"},
	"port must be":                   {"https://hooks.example:0", "https://hooks.example:65536"},
	"malformed":                      {"https://me:hunter2/@hooks.example", "https://hooks.example/%zz", "https://hooks.example\x00"},
	"tab or a line break":            {"https://hooks.example\r\n", "https://hooks.example/a\tb"},
	"space":                          {" https://hooks.example", "https://hooks.example?a b"},
	"UTF-8":                          {"https://hooks.example?\xff"},
	"2048 bytes":                     {"https://hooks.example/" + strings.Repeat("a", 2048)},
	"253 bytes":                      {"https://" + strings.Repeat("a.", 127) + "example"},
	"zone":                           {"https://[fe80::1%25eth0]"},
	"set AllowLocal": {
		"https://127.0.0.1", "https://[::1]", "https://[::ffff:7f00:1]",
		"https://localhost", "https://LocalHost.", "https://app.localhost", "https://ip6-localhost",
	},
	"AllowedRanges": {"https://10.0.0.1", "https://0.0.0.0", "https://[::]", "https://[64:ff9b::a00:1]", "https://[2002:a00:1::]"},
	"four decimal numbers": {
		"https://2130706433", "https://0x7f000001", "https://0X7F.1", "https://0177.0.0.1",
		"https://127.1", "https://127.0.0.1.", "https://0", "https://1.2.3.0x",
	},
	"xn--": {"https://ⓛocalhost", "https://１２７.０.０.１", "https://127。0。0。1", "https://a..example", "https://localhost.."},
}

func TestCheckURLAcceptsPublicHTTPS(t *testing.T) {
	for _, url := range acceptedURLs {
		if err := New(Config{}).CheckURL(url); err != nil {
			t.Errorf("%s: %v", url, err)
		}
	}
}

func TestCheckURLSaysWhyAndKeepsSecrets(t *testing.T) {
	c := New(Config{})
	for want, origins := range refusedOrigins {
		for _, origin := range origins {
			err := c.CheckURL(origin + "/hunter2?hunter2")
			if !errors.Is(err, ErrRefused) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
				t.Errorf("%q: got %v, want %q", origin, err, want)
			}
		}
	}
}

func FuzzURL(f *testing.F) {
	for _, url := range acceptedURLs {
		f.Add(url)
	}
	for _, origins := range refusedOrigins {
		for _, origin := range origins {
			f.Add(origin)
		}
	}
	g := newGuard(false, nil)
	f.Fuzz(func(t *testing.T, raw string) {
		const token = "hunter2"
		if strings.Contains(raw, token) {
			return
		}
		if _, err := g.parseURL(raw + "?" + token); err != nil && strings.Contains(err.Error(), token) {
			t.Errorf("the error repeats the query: %v", err)
		}
		u, err := g.parseURL(raw)
		if err != nil {
			if !errors.Is(err, ErrRefused) {
				t.Errorf("%q: %v is not ErrRefused", raw, err)
			}
			return
		}
		if u.Scheme != "https" || u.User != nil || len(raw) > maxURLLen || strings.ContainsAny(u.RequestURI(), " \r\n") {
			t.Errorf("%q was accepted", raw)
		}
		host := strings.ToLower(strings.TrimRight(u.Hostname(), "."))
		if addr, err := netip.ParseAddr(host); err == nil {
			if !addr.IsGlobalUnicast() || addr.IsPrivate() {
				t.Errorf("%q was accepted, and its address is not public", raw)
			}
		} else if host == "localhost" || strings.Trim(host, "0123456789.") == "" {
			t.Errorf("%q was accepted as a name", raw)
		}
	})
}
