package nats_test

import (
	"bytes"
	"context"
	"errors"
	"math"
	"net"
	"sync/atomic"
	"testing"

	natsgo "github.com/nats-io/nats.go"

	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/transport/internal/transporttest"
	"github.com/hookbus/hookbus/transport/nats"
)

// rewritingConn is a connection that changes what the client sends, so that a healthy
// server answers as a faulty one would.
type rewritingConn struct {
	net.Conn
	rewrite func([]byte) []byte
}

func (c *rewritingConn) Dial(network, address string) (_ net.Conn, err error) {
	c.Conn, err = new(net.Dialer).DialContext(context.Background(), network, address)
	return c, err
}

func (c *rewritingConn) Write(p []byte) (int, error) { return c.Conn.Write(c.rewrite(p)) }

// connectRewriting returns a transport on a new server. Rewrite must keep the length.
func connectRewriting(t *testing.T, rewrite func([]byte) []byte) (*nats.Transport, *natsgo.Conn) {
	t.Helper()
	conn := operator(t, natstest.Start(t), natsgo.SetCustomDialer(&rewritingConn{rewrite: rewrite})).Conn()
	tr, err := nats.New(conn)
	if err != nil {
		t.Fatal(err)
	}
	transporttest.CloseAtEnd(t, tr)
	return tr, conn
}

func TestCheckOverlooksOneUnansweredRequestButNotMore(t *testing.T) {
	t.Parallel()
	const pull, void = "$JS.API.CONSUMER.MSG.NEXT", "$NO.API.CONSUMER.MSG.NEXT"
	var pulls, lastLost atomic.Int64
	lastLost.Store(1)
	tr, conn := connectRewriting(t, func(p []byte) []byte {
		if bytes.Contains(p, []byte(pull)) && pulls.Add(1) <= lastLost.Load() {
			return bytes.ReplaceAll(p, []byte(pull), []byte(void))
		}
		return p
	})
	// Without a subscriber, the server would answer that there is none.
	if _, err := conn.SubscribeSync(void + ".>"); err != nil {
		t.Fatal(err)
	}
	transporttest.Subscribe(t.Context(), t, tr, topic)

	transporttest.Eventually(t, func() error {
		if pulls.Load() < 2 {
			return errors.New("the request was not repeated")
		}
		return nil
	})
	if err := tr.Check(t.Context()); err != nil {
		t.Errorf("after one lost request, Check = %v", err)
	}
	lastLost.Store(math.MaxInt64)
	awaitComplaint(t, tr, "the consumer does not answer")
}

func TestAConsumerThatIgnoresRequestsForMessagesIsReplaced(t *testing.T) {
	t.Parallel()
	const pull, void = "$JS.API.CONSUMER.MSG.NEXT", "$NO.API.CONSUMER.MSG.NEXT"
	var deleted atomic.Bool
	tr, conn := connectRewriting(t, func(p []byte) []byte {
		if bytes.Contains(p, []byte("CONSUMER.DELETE.hookbus")) {
			deleted.Store(true)
		}
		if deleted.Load() {
			return p
		}
		return bytes.ReplaceAll(p, []byte(pull), []byte(void))
	})
	if _, err := conn.SubscribeSync(void + ".>"); err != nil {
		t.Fatal(err)
	}
	messages := transporttest.Subscribe(t.Context(), t, tr, topic)
	awaitComplaint(t, tr, "the consumer does not answer")
	awaitFlow(t, tr, messages)
}

func TestAStreamThatIsDeniedToItsConsumersIsReplaced(t *testing.T) {
	t.Parallel()
	var deleted atomic.Bool
	tr, _ := connectRewriting(t, func(p []byte) []byte {
		if bytes.Contains(p, []byte("STREAM.DELETE.hookbus")) {
			deleted.Store(true)
		}
		if deleted.Load() {
			return p
		}
		return bytes.ReplaceAll(p, []byte("CONSUMER.INFO.hookbus."), []byte("CONSUMER.INFO.unknown."))
	})
	messages := transporttest.Subscribe(t.Context(), t, tr, topic)
	awaitComplaint(t, tr, "stream not found")
	awaitFlow(t, tr, messages)
}
