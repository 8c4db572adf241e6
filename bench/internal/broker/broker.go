// Package broker runs the NATS server that contenders connect to. It is compiled
// in, so that its version is pinned and there is nothing to install.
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
	s, err := server.NewServer(&server.Options{
		Host:      "127.0.0.1",
		Port:      server.RANDOM_PORT,
		JetStream: true,
		StoreDir:  dir,
		NoSigs:    true,
	})
	if err != nil {
		return err
	}
	s.Start()
	defer s.Shutdown()
	if !s.ReadyForConnections(30 * time.Second) {
		return errors.New("the NATS server did not start")
	}
	if err := ready(s.ClientURL()); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}
