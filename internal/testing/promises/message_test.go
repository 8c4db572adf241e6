package promises

import (
	"testing"
	"testing/synctest"
	"time"

	natsgo "github.com/nats-io/nats.go"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/inproc"
	"github.com/hookbus/hookbus/transport/nats"
)

// The leases are long past their start, so a dispatcher that finds them on its
// subjects and can read them hands them back.
func TestMessagesReachTheDispatcherThroughNATS(t *testing.T) {
	eachSample(t, 1, func(t *testing.T, db storetest.Database, m manifest) {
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

func TestMessagesAreActedOnWhileFresh(t *testing.T) {
	eachRelease(t, 1, func(t *testing.T, r release) {
		checkFresh(t, r, func(m manifest, broker transport.Transport) (transport.Transport, []brokerMessage) {
			return broker, m.Messages
		})
	})
}

func TestPortableMessagesAreActedOnWhileFresh(t *testing.T) {
	eachRelease(t, 2, func(t *testing.T, r release) {
		checkFresh(t, r, func(m manifest, broker transport.Transport) (transport.Transport, []brokerMessage) {
			return transport.From(dotless{broker}, broker), m.Portable
		})
	})
}

// checkFresh has a fake clock go to the moment at which the leases were granted. Form returns
// the bus's transport onto a broker, and the messages that arrive there.
func checkFresh(t *testing.T, r release, form func(manifest, transport.Transport) (transport.Transport, []brokerMessage)) {
	synctest.Test(t, func(t *testing.T) {
		db := storetest.SQLite(t)
		m := r.restore(t, db, live)
		time.Sleep(time.Until(m.LeasedAt))

		receiver, broker := rig.NewMemoryReceiver(t), inproc.New()
		carrier, messages := form(m, broker)
		t.Cleanup(func() { carrier.Close() })
		b := newBus(t, receiver, bus.Config{Store: openStore(db), Transport: carrier, NoRelay: true})
		calls := subscribeLedger(t, b)
		b.Start()
		for _, sent := range messages {
			sent.publish(t, broker)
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

func TestDecoyIsHandedBack(t *testing.T) {
	eachSample(t, 2, func(t *testing.T, db storetest.Database, m manifest) {
		b := newBus(t, rig.NewReceiver(t), bus.Config{Store: openStore(db), NoRelay: true})
		before := len(answeredLeases(t, b))
		b.Start()
		m.Decoy.publish(t, b.Config.Transport)
		rig.Eventually(t, "an answer to the decoy", func() bool { return len(answeredLeases(t, b)) == before+1 })
	})
}

func TestLeaderListensForNudges(t *testing.T) {
	eachSample(t, 2, func(t *testing.T, db storetest.Database, m manifest) {
		broker := &spy{Transport: newChannels(t)}
		newBus(t, rig.NewReceiver(t), bus.Config{Store: openStore(db), Transport: broker, NoDispatch: true}).Start()
		rig.Eventually(t, "a subscription to "+m.Nudge.Topic, func() bool { return broker.listensTo(m.Nudge.Topic) })
	})
}

func TestNamedNudgeWakesTheLeader(t *testing.T) {
	eachRelease(t, 3, func(t *testing.T, r release) {
		synctest.Test(t, func(t *testing.T) {
			db := storetest.SQLite(t)
			m := r.restore(t, db, live)
			time.Sleep(time.Until(m.LeasedAt))
			leader := newBus(t, rig.NewMemoryReceiver(t), bus.Config{Store: openStore(db), NoDispatch: true}).Start()
			rig.Pass(3 * time.Second)

			publish(t, leader.Replica(openStore(db)), nudged, invoice)
			synctest.Wait()
			equal(t, "the requests before the nudge", leader.Count("hookbus_intake"), 1)
			m.NamedNudge.publish(t, leader.Config.Transport)
			synctest.Wait()
			equal(t, "the requests after it", leader.Count("hookbus_intake"), 0)
		})
	})
}

// answeredLeases returns the leases that the unread reports answer.
func answeredLeases(t *testing.T, b *rig.Rig) map[int64]bool {
	t.Helper()
	answered := make(map[int64]bool)
	for _, report := range unreadReports(t, b) {
		for _, o := range report.Outcomes {
			answered[o.Lease] = true
		}
	}
	return answered
}

func unreadReports(t *testing.T, b *rig.Rig) (all []record.Report) {
	t.Helper()
	bodies, err := sqldb.Select(t.Context(), (*store.Store)(b.Store()).SQL(), sqldb.ScanValue[[]byte], `SELECT body FROM hookbus_reports`)
	check(t, err)
	for _, body := range bodies {
		report, err := queue.Report{Body: body}.Decode()
		check(t, err)
		all = append(all, report)
	}
	return all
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
