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

const (
	pullSubject = "$JS.API.CONSUMER.MSG.NEXT"
	voidSubject = "$NO.API.CONSUMER.MSG.NEXT"
)

// lossyConn is a connection that readdresses requests for messages to voidSubject.
type lossyConn struct {
	net.Conn
	pulls atomic.Int64
	// lastLost is the number of the last request that is to be lost.
	lastLost atomic.Int64
}

func (c *lossyConn) Dial(network, address string) (_ net.Conn, err error) {
	c.Conn, err = new(net.Dialer).DialContext(context.Background(), network, address)
	return c, err
}

func (c *lossyConn) Write(p []byte) (int, error) {
	if bytes.Contains(p, []byte(pullSubject)) && c.pulls.Add(1) <= c.lastLost.Load() {
		p = bytes.ReplaceAll(p, []byte(pullSubject), []byte(voidSubject))
	}
	return c.Conn.Write(p)
}

func TestCheckOverlooksOneUnansweredRequestButNotMore(t *testing.T) {
	t.Parallel()
	url, lossy := natstest.Start(t), new(lossyConn)
	lossy.lastLost.Store(1)
	conn := operator(t, url, natsgo.SetCustomDialer(lossy)).Conn()
	// Without a subscriber, the server would answer that there is none.
	if _, err := conn.SubscribeSync(voidSubject + ".>"); err != nil {
		t.Fatal(err)
	}
	tr, err := nats.New(conn)
	if err != nil {
		t.Fatal(err)
	}
	transporttest.CloseAtEnd(t, tr)
	transporttest.Subscribe(t.Context(), t, tr, topic)

	transporttest.Eventually(t, func() error {
		if lossy.pulls.Load() < 2 {
			return errors.New("the request was not repeated")
		}
		return nil
	})
	if err := tr.Check(t.Context()); err != nil {
		t.Errorf("after one lost request, Check = %v", err)
	}
	lossy.lastLost.Store(math.MaxInt64)
	awaitComplaint(t, tr, "the consumer does not answer")
}
