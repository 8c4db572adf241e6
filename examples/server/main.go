// Server runs a bus behind its HTTP API, its portal with alerts, and the console. It is for
// trying them, and for sending the webhooks of a program in another language.
//
// Usage:
//
//	go run ./examples/server [-listen ADDR] [-dir DIR] [-postgres URL | -mysql DSN] [-nats URL [-forward PREFIX]] [-allow-local] [-alert-rules] [-versions]
//
// With no arguments it runs on SQLite and an embedded NATS server in a temporary
// folder, listens on loopback, and prints a bearer key and links that open the
// portal and the console signed in. -help lists every setting.
//
// To learn how the portal is mounted, read routes.go and then access.go. For the
// console, read console.go, and for versions of a payload, versions.go.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"
)

func main() {
	s, err := readSettings()
	if err != nil {
		fmt.Fprintln(os.Stderr, "server:", err)
		os.Exit(2)
	}
	if err := run(s); err != nil {
		fmt.Fprintln(os.Stderr, "server:", err)
		os.Exit(1)
	}
}

func run(s settings) error {
	// Otherwise "| head" would end the process at its next line of output.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// A second signal does not wait for the attempts that are under way.
	context.AfterFunc(ctx, stop)

	if s.temporary = s.dir == "" && (s.postgresURL+s.mysqlDSN == "" || s.natsURL == ""); s.temporary {
		var err error
		if s.dir, err = os.MkdirTemp("", "hookbus-"); err != nil {
			return fmt.Errorf("make a temporary folder (or name one with -dir): %w", err)
		}
		defer os.RemoveAll(s.dir)
	}
	return serve(ctx, s)
}
