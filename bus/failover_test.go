package bus_test

import (
	"errors"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func startLeader(t *testing.T, config bus.Config) *rig.Rig {
	b := rig.Start(t, config)
	rig.Eventually(t, "the lead", func() bool { return strings.Contains(b.Log(), "leading the relay") })
	return b
}

func TestASlowRelayIsNotDeposed(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		b := rig.New(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		id := b.Send(rig.Note{})
		// Beginning a term now takes longer than one lasts, as with a huge queue.
		_, err := w.config.Store.DB().ExecContext(t.Context(), `
			ALTER TABLE hookbus_failing RENAME TO failing;
			INSERT INTO failing VALUES (1, 1);
			CREATE VIEW hookbus_failing AS SELECT * FROM failing WHERE pg_sleep(5) IS NOT NULL`)
		b.Check(err)
		b.Start()
		other := rig.Start(t, w.process())

		b.AwaitEvent(id, bus.DeliverySucceeded)
		equal(t, "terms", strings.Count(b.Log()+other.Log(), "leading the relay"), 1)
	})
}

func TestARelayThatKeepsFailingGivesUpTheLead(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		// The first relay's connections cannot write to the queue.
		_, err := w.config.Store.DB().ExecContext(t.Context(), `
			CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
				IF current_setting('application_name') = 'failing' THEN RAISE insufficient_privilege; END IF;
				RETURN NULL;
			END $$;
			CREATE TRIGGER refuse BEFORE INSERT ON hookbus_queue EXECUTE FUNCTION refuse()`)
		if err != nil {
			t.Fatal(err)
		}
		first := w
		first.db = w.db.With("application_name", "failing")
		failing := startLeader(t, first.process())
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})

		b.AwaitEvent(b.Send(rig.Note{}), bus.DeliverySucceeded)
		equal(t, "the first relay failed", strings.Contains(failing.Log(), "cannot use the store"), true)
	})
}

func TestADeposedRelayPassesOnItsOutcomes(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		// The first relay cannot publish, so it offers the lead and goes on dispatching.
		mute, first := &faultyBroker{Transport: w.broker}, w.config
		mute.instead(func(string, []*message.Message) error { return errors.New("refused") })
		first.Transport = mute
		a := startLeader(t, first)
		second := w.process()
		second.NoDispatch = true
		rig.Start(t, second)

		a.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		id := a.Send(rig.Note{})
		a.Settle()
		equalList(t, "received", w.rx.IDs("/"), id)
	})
}

func TestOutcomesThatWaitedForARelayAllCount(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		relaying, sending := w.config, w.config
		relaying.NoDispatch, sending.NoRelay = true, true
		rig.Start(t, sending)
		b := rig.Start(t, relaying)
		// Each answer comes at its own time, and so leaves a report of its own.
		var answers atomic.Int64
		url := w.rx.On("/", func(http.ResponseWriter, rig.Request) {
			time.Sleep(time.Second + time.Duration(answers.Add(1))*15*time.Millisecond)
		})
		for i := range 20 {
			b.Add(bus.Endpoint{Tenant: strconv.Itoa(i), URL: url})
			b.SendNotes(strconv.Itoa(i), 8)
		}
		w.rx.Await("/", 160)
		b.Stop()
		pass(time.Minute)
		equal(t, "reports", b.Count("hookbus_reports"), 160)

		b.Start().Settle()
		equal(t, "requests", len(w.rx.Got("/")), 160)
	})
}

func TestABrokerThatBlocksIsReportedAndDoesNotHoldUpShutdown(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		w.broker.instead(func(string, []*message.Message) error {
			<-t.Context().Done()
			return errors.New("closed")
		})
		id := b.Send(rig.Note{})
		pass(4 * time.Second)
		health := b.Health(t.Context())
		wantError(t, "the broker's health", health.Broker, "not returning")
		wantError(t, "the lead, which is on offer", health.Relay, "no process is relaying")

		b.Stop()
		w.broker.mend()
		b.Start().AwaitEvent(id, bus.DeliverySucceeded)
	})
}

func TestEventsFlowAfterTheIntakesNumbersBeginAgain(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.SendNotes(rig.Tenant, 100)
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		pass(time.Minute)
		_, err := w.config.Store.DB().ExecContext(t.Context(), `UPDATE sqlite_sequence SET seq = 0`)
		b.Check(err)

		id := b.Send(rig.Note{})
		b.Settle()
		equalList(t, "received", w.rx.IDs("/"), id)
	})
}
