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
