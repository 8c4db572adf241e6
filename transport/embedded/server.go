package embedded

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	natsgo "github.com/nats-io/nats.go"
)

const (
	// maxMemory has room for the transport's stream. Left alone, the server would size
	// itself by the machine's memory.
	maxMemory = 64 << 20
	// maxFiles is no limit in effect. Left alone, it would be a part of the disk that is free at the start.
	maxFiles = 1 << 50

	// startTimeout is generous because only a starved machine comes near it.
	startTimeout = 30 * time.Second
)

func startServer(dir string, logger *slog.Logger) (*server.Server, error) {
	srv, err := server.NewServer(&server.Options{
		ServerName:         "hookbus",
		DontListen:         true,
		NoSigs:             true,
		JetStream:          true,
		StoreDir:           dir,
		JetStreamMaxMemory: maxMemory,
		JetStreamMaxStore:  maxFiles,
	})
	if err != nil {
		return nil, err
	}
	log := serverLog{logger: logger, fatal: make(chan error, 1)}
	srv.SetLogger(log, false, false)
	srv.Start()
	select {
	case err = <-log.fatal:
	default:
		if srv.ReadyForConnections(startTimeout) {
			return srv, nil
		}
		err = errors.New("the server did not become ready")
	}
	stopServer(srv)
	return nil, err
}

func stopServer(srv *server.Server) {
	srv.Shutdown()
	srv.WaitForShutdown()
}

func connect(srv *server.Server, logger *slog.Logger) (*natsgo.Conn, error) {
	return natsgo.Connect("",
		natsgo.InProcessServer(srv),
		natsgo.Timeout(startTimeout),
		// The server drops a client that stalls, as in a suspended process.
		natsgo.MaxReconnects(-1),
		natsgo.ReconnectWait(100*time.Millisecond),
		natsgo.ReconnectBufSize(-1),
		// Without a handler, the client prints these.
		natsgo.ErrorHandler(func(_ *natsgo.Conn, _ *natsgo.Subscription, err error) {
			logger.Warn("NATS reported an error", "error", err)
		}),
	)
}

// serverLog passes on the server's warnings and errors. It also keeps the first
// fatal one, which is the server's only way to say why it could not start.
type serverLog struct {
	logger *slog.Logger
	fatal  chan error
}

func (serverLog) Tracef(string, ...any)  {}
func (serverLog) Debugf(string, ...any)  {}
func (serverLog) Noticef(string, ...any) {}

func (l serverLog) Warnf(format string, args ...any) {
	l.logger.Warn("the embedded NATS server warns", "warning", fmt.Sprintf(format, args...))
}

func (l serverLog) Errorf(format string, args ...any) {
	l.logger.Error("the embedded NATS server reported an error", "error", fmt.Sprintf(format, args...))
}

func (l serverLog) Fatalf(format string, args ...any) {
	l.Errorf(format, args...)
	select {
	case l.fatal <- fmt.Errorf(format, args...):
	default:
	}
}
