package promises

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"
	natsgo "github.com/nats-io/nats.go"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/transport/inproc"
	"github.com/hookbus/hookbus/transport/nats"
)

// The leases are long past their start, so a dispatcher that finds them on its
// subjects and can read them hands them back.
func TestVersion1MessagesReachTheDispatcherThroughNATS(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		m := restore(t, db)
		conn, broker := startNATS(t)
		b := newBus(t, rig.NewReceiver(t), bus.Config{Store: openStore(db), Transport: broker, NoRelay: true})
		want, err := sqldb.Select(t.Context(), (*store.Store)(b.Store()).SQL(), sqldb.ScanValue[int64],
			`SELECT lease FROM hookbus_queue WHERE lease > 0 AND tenant = $1`, leased)
		check(t, err)
		if len(want) != 2 {
			t.Fatalf("%d leases are out, want 2", len(want))
		}

		rig.Eventually(t, "the stream", func() bool { return broker.Check(t.Context()) == nil })
		for _, sent := range m.Messages {
			check(t, conn.PublishMsg(&natsgo.Msg{Subject: sent.Subject, Header: sent.Header, Data: sent.Body}))
		}
		subscribeLedger(t, b)
		b.Start()
		rig.Eventually(t, "an answer to each lease", func() bool {
			answered := answeredLeases(t, b)
			return answered[want[0]] && answered[want[1]]
		})
	})
}

// A fake clock goes to the moment at which the leases were granted.
func TestVersion1MessagesAreActedOnWhileFresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := storetest.SQLite(t)
		m := restore(t, db)
		time.Sleep(time.Until(m.LeasedAt))

		receiver := rig.NewMemoryReceiver(t)
		channels := inproc.New()
		t.Cleanup(func() { channels.Close() })
		b := newBus(t, receiver, bus.Config{Store: openStore(db), Transport: channels, NoRelay: true, Dial: receiver.Dial})
		calls := subscribeLedger(t, b)
		b.Start()
		for _, sent := range m.Messages {
			check(t, channels.Publish(sent.Topic, message.NewMessage(sent.Subject, sent.Body)))
		}

		got := receiver.Await("/"+leased, 1)[0]
		checkInvoice(t, got)
		equal(t, "the endpoint's event", got.ID(), m.Events[leased][0])
		rig.Eventually(t, "the subscriber", func() bool { return len(calls) > 0 })
		call := <-calls
		equal(t, "the subscriber's event", call.ID, m.Entries[leased])
		equal(t, "its attempt", call.Attempt, 1)
	})
}

// answeredLeases returns the leases that the unread reports answer.
func answeredLeases(t *testing.T, b *rig.Rig) map[int64]bool {
	t.Helper()
	bodies, err := sqldb.Select(t.Context(), (*store.Store)(b.Store()).SQL(), sqldb.ScanValue[[]byte], `SELECT body FROM hookbus_reports`)
	check(t, err)
	answered := make(map[int64]bool)
	for _, body := range bodies {
		outcomes, err := queue.Report{Body: body}.Outcomes()
		check(t, err)
		for _, o := range outcomes {
			answered[o.Lease] = true
		}
	}
	return answered
}

func startNATS(t *testing.T) (*natsgo.Conn, *nats.Transport) {
	t.Helper()
	conn, err := natsgo.Connect(natstest.Start(t), natsgo.Timeout(rig.Patience))
	check(t, err)
	t.Cleanup(conn.Close)
	broker, err := nats.New(conn)
	check(t, err)
	t.Cleanup(func() { broker.Close() })
	return conn, broker
}
