// Package broker runs the NATS servers of the benchmark. They are compiled in, so
// that their version is pinned and there is nothing to install.
package broker

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// Serve runs JetStream on a loopback port until ctx ends, with dir as its folder.
// It calls ready with the URL.
func Serve(ctx context.Context, dir string, ready func(url string) error) error {
	s, err := start(&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, StoreDir: dir})
	if err != nil {
		return err
	}
	defer s.Shutdown()
	if err := ready(s.ClientURL()); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}

// Embed runs JetStream for the rest of this process, and for it alone.
func Embed(dir string) (*server.Server, error) {
	return start(&server.Options{DontListen: true, StoreDir: dir})
}

func start(options *server.Options) (*server.Server, error) {
	options.JetStream, options.NoSigs = true, true
	s, err := server.NewServer(options)
	if err != nil {
		return nil, err
	}
	s.Start()
	if !s.ReadyForConnections(30 * time.Second) {
		s.Shutdown()
		return nil, errors.New("the NATS server did not start")
	}
	return s, nil
}
