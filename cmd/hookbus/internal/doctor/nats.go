package doctor

import (
	"context"
	"errors"
	"fmt"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/internal/natsconn"
	"github.com/hookbus/hookbus/transport/nats"
)

const (
	checkNATS   check = "nats"
	checkStream check = "stream"
)

// minPayload is the smallest message that the transport can fit its own into.
const minPayload = 1 << 10

// A Broker is a NATS server as the application reaches it.
type Broker struct {
	// URL has passed [natsconn.CheckURLs].
	URL    string
	Prefix string
	// Domain and the path Credentials may be empty.
	Domain, Credentials string
}

// NATS examines a broker. The transport's own Check would create the stream.
func NATS(ctx context.Context, b Broker) []Finding {
	// Without a handler, the client prints errors itself.
	options := []natsgo.Option{natsgo.Name("hookbus doctor"), natsgo.NoReconnect(), natsgo.ErrorHandler(func(*natsgo.Conn, *natsgo.Subscription, error) {})}
	if b.Credentials != "" {
		options = append(options, natsgo.UserCredentials(b.Credentials))
	}
	conn, err := natsgo.Connect(b.URL, options...)
	if err != nil {
		f := checkNATS.found(Problem, err.Error(), "check the URL and the credentials, and that the server is up")
		f.OutOfReach = errors.Is(err, natsgo.ErrNoServers) || isOutOfReach(err)
		return []Finding{f}
	}
	defer conn.Close()
	return []Finding{examineServer(conn), examineStream(ctx, conn, b)}
}

func examineServer(conn *natsgo.Conn) Finding {
	text := fmt.Sprintf("nats-server %s at %s", conn.ConnectedServerVersion(), conn.ConnectedAddr())
	var major, minor int
	switch _, err := fmt.Sscanf(conn.ConnectedServerVersion(), "%d.%d", &major, &minor); {
	case err == nil && (major < 2 || major == 2 && minor < 9):
		return checkNATS.found(Problem, text+" is too old", "upgrade it to 2.9 or later")
	case conn.MaxPayload() < minPayload:
		return checkNATS.found(Problem, fmt.Sprintf("%s takes only %d bytes in a message", text, conn.MaxPayload()), "raise max_payload to 1 KiB or more")
	}
	return checkNATS.ok(text)
}

func examineStream(ctx context.Context, conn *natsgo.Conn, b Broker) Finding {
	options := []nats.Option{nats.Prefix(b.Prefix)}
	if b.Domain != "" {
		options = append(options, nats.Domain(b.Domain))
	}
	transport, err := nats.New(conn, options...)
	if err != nil {
		return checkStream.failed(Problem, err, "give the prefix and the domain that the application has")
	}
	defer transport.Close()

	stream, err := transport.JetStream().Stream(ctx, b.Prefix)
	switch {
	case errors.Is(err, jetstream.ErrStreamNotFound):
		return checkStream.found(Warning, "there is no stream "+b.Prefix, "a running bus creates it, so if one runs, check its server, Prefix and Domain")
	case errors.Is(err, natsgo.ErrNoResponders), errors.Is(err, jetstream.ErrJetStreamNotEnabled), errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount):
		return checkStream.found(Problem, "no JetStream answers", "enable it for the server and the account, and check the domain")
	case err != nil:
		return checkStream.found(Problem, natsconn.Explain(conn, err).Error(),
			"let the user publish to $JS.API.STREAM.*."+b.Prefix+" and subscribe to _INBOX.>, and check that the cluster has a leader")
	}
	info := stream.CachedInfo()
	if err := natsconn.CheckStream(info); err != nil {
		return checkStream.failed(Problem, fmt.Errorf("%s: %w", b.Prefix, err), "bring its servers back, or wait for a running bus to replace it")
	}
	if size := info.Config.MaxMsgSize; 0 < size && size < minPayload {
		return checkStream.found(Problem, fmt.Sprintf("%s takes only %d bytes in a message", b.Prefix, size), "raise its max_msg_size to 1 KiB or more")
	}
	return checkStream.ok(fmt.Sprintf("%s can carry the work (replicas: %d, consumers: %d, messages: %d)",
		b.Prefix, info.Config.Replicas, info.State.Consumers, info.State.Msgs))
}
