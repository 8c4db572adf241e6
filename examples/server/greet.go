package main

import (
	"fmt"
	"net"
	"strings"
)

// greet prints how to reach the server. Of the keys, it shows only one that was made up.
func greet(s settings, addr *net.TCPAddr, links []link, console link, madeUpKey string) {
	base := "http://" + addr.String()
	if addr.IP.IsUnspecified() {
		base = fmt.Sprintf("http://127.0.0.1:%d", addr.Port)
	}
	store, broker := "SQLite, in "+s.dir, "embedded NATS"
	switch {
	case s.postgresURL != "":
		store = "PostgreSQL"
	case s.mysqlDSN != "":
		store = "MySQL"
	case s.temporary:
		store = "SQLite, in a temporary folder that goes when the server stops (-dir keeps it)"
	}
	if s.natsURL != "" {
		broker = "NATS"
	}

	var text strings.Builder
	for _, l := range links {
		fmt.Fprintf(&text, "Portal:    %s%s (%s)\n", base, l.path, l.whose)
	}
	fmt.Fprintf(&text, "Console:   %s%s (%s)\n", base, console.path, console.whose)
	if madeUpKey != "" {
		fmt.Fprintf(&text, "Key:       %s\n", madeUpKey)
	}
	fmt.Fprintf(&text, "API:       %s/api/\nStore:     %s\nTransport: %s\n", base, store, broker)
	if s.forward != "" {
		fmt.Fprintf(&text, "Events:    %s.> on NATS\n", s.forward)
	}
	fmt.Print(text.String())
}
