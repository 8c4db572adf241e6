package relay_test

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
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

func startLeader(t *testing.T, config bus.Config) *rig.Rig {
	b := rig.Start(t, config)
	rig.Eventually(t, "the lead", func() bool { return strings.Contains(b.Log(), "leading the relay") })
	return b
}

func TestASlowRelayIsNotDeposed(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		id := b.Send(rig.Note{})
		// Beginning a term now takes longer than one lasts, as with a huge queue.
		sleep := `pg_sleep(5) IS NOT NULL`
		if w.DB.IsMySQL() {
			sleep = `sleep(5) = 0`
		}
		w.Admin(t).Exec(`ALTER TABLE hookbus_failing RENAME TO failing`, `INSERT INTO failing (endpoint, since) VALUES (1, 1)`,
			`CREATE VIEW hookbus_failing AS SELECT * FROM failing WHERE `+sleep)
		b.Start()
		other := rig.Start(t, w.Process())

		b.AwaitEvent(id, bus.DeliverySucceeded)
		rig.Equal(t, "terms", strings.Count(b.Log()+other.Log(), "leading the relay"), 1)
	})
}

func TestARelayThatKeepsFailingGivesUpTheLead(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		// The first relay's connections cannot write to the queue.
		db, isFirst, deny := w.DB.With("application_name", "failing"), `current_setting('application_name') = 'failing'`, `RAISE insufficient_privilege`
		if w.DB.IsMySQL() {
			db, isFirst, deny = w.DB.With("@failing", "true"), `@failing`, `SIGNAL SQLSTATE '42000' SET MYSQL_ERRNO = 1142`
		}
		w.Admin(t).Trigger("INSERT ON hookbus_queue", isFirst, deny)
		failing := startLeader(t, w.On(db))
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})

		b.AwaitEvent(b.Send(rig.Note{}), bus.DeliverySucceeded)
		rig.Equal(t, "the first relay failed", strings.Contains(failing.Log(), "cannot use the store"), true)
	})
}

func TestADeposedRelayPassesOnItsOutcomes(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		// The first relay cannot publish, so it offers the lead and goes on dispatching.
		mute, first := &scene.Broker{Transport: w.Broker}, w.Config
		mute.Instead(func(string, []*message.Message) error { return errors.New("refused") })
		first.Transport = mute
		a := startLeader(t, first)
		second := w.Process()
		second.NoDispatch = true
		rig.Start(t, second)

		a.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		id := a.Send(rig.Note{})
		a.Settle()
		rig.EqualList(t, "received", w.Rx.IDs("/"), id)
	})
}

func TestOutcomesThatWaitedForARelayAllCount(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		relaying, sending := w.Config, w.Config
		relaying.NoDispatch, sending.NoRelay = true, true
		rig.Start(t, sending)
		b := rig.Start(t, relaying)
		// Each answer comes at its own time, and so leaves a report of its own.
		var answers atomic.Int64
		url := w.Rx.On("/", func(http.ResponseWriter, rig.Request) {
			time.Sleep(time.Second + time.Duration(answers.Add(1))*15*time.Millisecond)
		})
		for i := range 20 {
			b.Add(bus.Endpoint{Tenant: strconv.Itoa(i), URL: url})
			b.SendNotes(strconv.Itoa(i), 8)
		}
		w.Rx.Await("/", 160)
		b.Stop()
		rig.Pass(time.Minute)
		rig.Equal(t, "reports", b.Count("hookbus_reports"), 160)

		b.Start().Settle()
		rig.Equal(t, "requests", len(w.Rx.Got("/")), 160)
	})
}

func TestABrokerThatBlocksIsReportedAndDoesNotHoldUpShutdown(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		w.Broker.Instead(func(string, []*message.Message) error {
			<-t.Context().Done()
			return errors.New("closed")
		})
		id := b.Send(rig.Note{})
		rig.Pass(4 * time.Second)
		health := b.Health(t.Context())
		rig.WantError(t, "the broker's health", health.Broker, "not returning")
		rig.WantError(t, "the lead, which is on offer", health.Relay, "no process is relaying")

		b.Stop()
		w.Broker.Mend()
		b.Start().AwaitEvent(id, bus.DeliverySucceeded)
	})
}

func TestEventsFlowAfterTheIntakesNumbersBeginAgain(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.SendNotes(rig.Tenant, 100)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		rig.Pass(time.Minute)
		_, err := w.Config.Store.DB().ExecContext(t.Context(), `UPDATE sqlite_sequence SET seq = 0`)
		b.Check(err)

		id := b.Send(rig.Note{})
		b.Settle()
		rig.EqualList(t, "received", w.Rx.IDs("/"), id)
	})
}
