package main

import (
	"errors"
	"fmt"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/embedded"
	"github.com/hookbus/hookbus/transport/nats"
)

// openTransport starts an embedded NATS server, unless it is given a URL.
func openTransport(undo *cleanup, natsURL string) (broker transport.Transport, err error) {
	if natsURL == "" {
		broker, err = startEmbedded(undo)
	} else {
		broker, err = connectNATS(undo, natsURL)
	}
	if err != nil {
		return nil, err
	}
	undo.add(broker.Close)
	return broker, nil
}

func startEmbedded(undo *cleanup) (transport.Transport, error) {
	dir, err := undo.tempDir()
	if err != nil {
		return nil, err
	}
	fmt.Println("Transport: embedded NATS")
	return embedded.Start(dir)
}

// connectNATS makes its own connection in order to delete the stream at the end.
// An application that keeps its stream needs only nats.Connect.
func connectNATS(undo *cleanup, url string) (transport.Transport, error) {
	conn, err := natsgo.Connect(url, natsgo.MaxReconnects(-1))
	if err != nil {
		return nil, fmt.Errorf("connect to NATS: %w", err)
	}
	undo.add(func() error { conn.Close(); return nil })

	stream := scratchName()
	undo.add(func() error { return deleteStream(conn, stream) })
	fmt.Println("Transport: NATS, in the stream", stream)
	return nats.New(conn, nats.Prefix(stream))
}

func deleteStream(conn *natsgo.Conn, name string) error {
	js, err := jetstream.New(conn)
	if err != nil {
		return err
	}
	ctx, cancel := uninterrupted()
	defer cancel()
	if err := js.DeleteStream(ctx, name); err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
		return fmt.Errorf("delete the stream %s: %w", name, err)
	}
	return nil
}
