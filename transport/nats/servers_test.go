package nats_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/goleak"

	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/transport/internal/transporttest"
	"github.com/hookbus/hookbus/transport/nats"
)

func TestMain(m *testing.M) {
	// Watermill's suite strands these two if a message comes twice, which it allows.
	const suite = "github.com/ThreeDotsLabs/watermill/internal/subscriber.(*multiplier).Subscribe"
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction(suite+".func2"), goleak.IgnoreAnyFunction(suite+".func3"))
}

// starters start the installed nats-server and the one linked into the test, whose
// versions are usually years apart.
var starters = map[string]func(t *testing.T, config string) (url string){"installed": startInstalled, "linked": startLinked}

func onEachServer(t *testing.T, config string, test func(t *testing.T, url string)) {
	for name, start := range starters {
		t.Run(name, func(t *testing.T) { test(t, start(t, config)) })
	}
}

func startInstalled(t *testing.T, config string) (url string) {
	t.Helper()
	if config == "" {
		return natstest.Start(t)
	}
	return natstest.NewServer(t, config).URL
}

func startLinked(t *testing.T, config string) (url string) {
	t.Helper()
	opts, err := server.ProcessConfigFile(writeFile(t, []byte("listen: 127.0.0.1:-1\n"+config)))
	if err != nil {
		t.Fatal(err)
	}
	opts.JetStream, opts.StoreDir, opts.NoSigs = true, t.TempDir(), true
	srv, err := server.NewServer(opts)
	if err != nil {
		t.Fatal(err)
	}
	srv.Start()
	t.Cleanup(func() {
		srv.Shutdown()
		srv.WaitForShutdown()
	})
	if !srv.ReadyForConnections(time.Minute) {
		t.Fatal("the server did not become ready")
	}
	return "nats://" + srv.Addr().String()
}

func writeFile(t *testing.T, content []byte) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func connect(t testing.TB, url string, opts ...nats.Option) *nats.Transport {
	t.Helper()
	tr, err := nats.Connect(url, opts...)
	if err != nil {
		t.Fatal(err)
	}
	transporttest.CloseAtEnd(t, tr)
	return tr
}

// operator returns a client that sees and changes the server behind a transport's back.
func operator(t *testing.T, url string, opts ...natsgo.Option) jetstream.JetStream {
	t.Helper()
	conn, err := natsgo.Connect(url, append(opts, natsgo.Timeout(time.Minute))...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(conn.Close)
	js, err := jetstream.New(conn)
	if err != nil {
		t.Fatal(err)
	}
	return js
}

// theStream returns the stream of a transport with the default prefix.
func theStream(t *testing.T, url string) (stream jetstream.Stream) {
	t.Helper()
	js := operator(t, url)
	transporttest.Eventually(t, func() (err error) {
		stream, err = js.Stream(t.Context(), "hookbus")
		return err
	})
	return stream
}

// theConsumer returns the name of the only consumer of stream.
func theConsumer(t *testing.T, stream jetstream.Stream) string {
	t.Helper()
	var names []string
	for name := range stream.ConsumerNames(t.Context()).Name() {
		names = append(names, name)
	}
	if len(names) != 1 {
		t.Fatalf("the stream has consumers %q, want one", names)
	}
	return names[0]
}
