package nats_test

import (
	"context"
	"log/slog"
	"os"

	natsgo "github.com/nats-io/nats.go"

	"github.com/hookbus/hookbus/transport/nats"
)

func ExampleConnect() {
	t, err := nats.Connect(os.Getenv("NATS_URL"), nats.Logger(slog.Default()))
	if err != nil {
		panic(err) // the URL is malformed
	}
	defer t.Close()

	if err := t.Check(context.Background()); err != nil {
		slog.Warn("deliveries will wait for NATS", "error", err)
	}
}

func ExampleNew() {
	conn, err := natsgo.Connect("tls://nats.example.com",
		natsgo.UserCredentials("hookbus.creds"),
		natsgo.RootCAs("ca.pem"),
		natsgo.MaxReconnects(-1),
	)
	if err != nil {
		panic(err)
	}
	defer conn.Close()

	t, err := nats.New(conn, nats.Prefix("billing"))
	if err != nil {
		panic(err)
	}
	defer t.Close()
}
