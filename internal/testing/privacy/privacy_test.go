package privacy

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/bus/console"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/signer"
)

// Each marker gets into the database by one way only.
const (
	inPayload         = "MARKER-payload" // and so in the alert, and in that's events
	inRequest         = "MARKER-latest-request"
	inEarlierRequest  = "MARKER-earlier-request"
	inResponse        = "MARKER-latest-response"
	inEarlierResponse = "MARKER-earlier-response"
	inError           = "MARKER-handler-error" // and so in the reason, and in the failure's announcement
	inEarlierError    = "MARKER-earlier-error"
	inAck             = "MARKER-puller-error" // and so in an announcement to the platform
	inPlatformsLog    = "MARKER-platform-response"
	inNotes           = "MARKER-notes"

	subject, platform = "pay_1", "org_platform"
)

var markers = []string{inPayload, inRequest, inEarlierRequest, inResponse, inEarlierResponse, inError, inEarlierError, inAck, inPlatformsLog}

// A scene is a store in which an event has spread as far as one can.
type scene struct {
	// Rig is a process that does not run, and knows nothing of alerts.
	*rig.Rig
	desk  *alerts.Desk
	event string
}

func plant(t *testing.T, db storetest.Database) scene {
	ctx, rx := t.Context(), rig.NewMemoryReceiver(t)
	telling := signer.Custom(signer.Definition{Name: "telling", Sign: func(m signer.Message, _ []string, header http.Header) ([]byte, error) {
		header.Set("Webhook-Id", m.ID)
		return fmt.Appendf(nil, "%s %s", m.Data, map[int]string{1: inEarlierRequest, 2: inRequest}[m.Attempt]), nil
	}, Headers: []string{"Webhook-Id"}})
	s := scene{Rig: rig.New(t, bus.Config{Store: db.Open(), Dial: rx.Dial, Formats: []signer.Format{telling}})}
	worker := s.Replica(db.Open())
	var err error
	s.desk, err = alerts.New(ctx, worker.Bus, alerts.Config{Rules: []alerts.Rule{alerts.RulePaymentFailed}})
	s.Check(err)
	s.Check(bus.Subscribe(ctx, worker.Bus, "ledger", func(_ context.Context, m bus.Message[events.PaymentFailed]) error {
		if m.Attempt == 1 {
			return errors.New(inEarlierError)
		}
		return bus.Permanent(errors.New(inError))
	}, bus.Policy(rig.Quick)))
	payments := []string{"payment.*"}
	s.Add(bus.Endpoint{Events: payments, Format: "telling", Policy: rig.Quick, URL: rx.On("/", func(w http.ResponseWriter, r rig.Request) {
		if r.Try == 1 {
			http.Error(w, inEarlierResponse, http.StatusBadGateway)
		} else {
			_, _ = io.WriteString(w, inResponse)
		}
	})})
	s.Add(bus.Endpoint{Events: []string{"alert.*"}, URL: rx.On("/echo", func(w http.ResponseWriter, r rig.Request) { _, _ = w.Write(r.Body) })})
	s.Add(bus.Endpoint{Tenant: platform, Events: payments, URL: rx.On("/platform", func(w http.ResponseWriter, _ rig.Request) { _, _ = io.WriteString(w, inPlatformsLog) })})
	pulling := s.Add(bus.Endpoint{Tenant: platform, Events: payments, Pull: true, Policy: rig.Quick})
	choosy := s.Add(bus.Endpoint{Events: payments, URL: rx.URL, Filter: bus.Filter{"error": {"none"}}})
	worker.Start()

	s.event = s.Send(events.PaymentFailed{PaymentID: subject, Amount: "1", Error: inPayload, OrganizationID: rig.Tenant, AgentID: "agt_1"}, bus.ShareWith(platform))
	for range 3 {
		var pulled []bus.Pulled
		rig.Eventually(t, "a delivery to pull", func() bool {
			pulled, err = s.Pull(ctx, platform, pulling.ID, bus.PullOptions{})
			s.Check(err)
			return len(pulled) > 0
		})
		_, err = s.Ack(ctx, platform, pulling.ID, bus.Ack{Receipt: pulled[0].Receipt, Failed: true, Error: inAck})
		s.Check(err)
	}
	s.Settle()
	s.countBackfill(t, choosy.ID)
	expect(t, "the first dump", dump(t, db), true, append(markers, events.DeliveryFailed{}.EventType(), events.AlertCreated{}.EventType())...)
	return s
}

// countBackfill has the console record why a filter keeps the event out.
func (s scene) countBackfill(t *testing.T, endpointID string) {
	c, err := console.New(s.Bus, console.Config{Logger: s.Logger(), Authenticate: func(*http.Request) (console.Operator, error) {
		return console.Operator{Name: "on-call", CanAct: true}, nil
	}})
	s.Check(err)
	defer c.Close()
	form := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/actions", strings.NewReader("kind=backfill&endpoint="+endpointID))
	c.ServeHTTP(httptest.NewRecorder(), form)
	rig.Eventually(t, "the count's reason", func() bool {
		return s.Count(`hookbus_actions WHERE details LIKE '%its filter wants%'`) == 1
	})
}

// facts returns what must outlast a payload.
func (s scene) facts(t *testing.T) (all string) {
	e, err := s.Event(t.Context(), rig.Tenant, s.event)
	s.Check(err)
	for _, d := range append(e.Deliveries, s.List(bus.DeliveryQuery{Tenant: platform})...) {
		all += fmt.Sprintln(e.Subject, d.ID, d.Status)
		for _, a := range d.Attempts {
			all += fmt.Sprintln(" ", a.Number, a.At, a.Duration, a.StatusCode, a.Error == "")
		}
	}
	return all
}

func TestNoDumpHasAMarkerAfterAnErasure(t *testing.T) {
	for name, request := range map[string]func(scene) bus.ErasureRequest{
		"by subject": func(scene) bus.ErasureRequest { return bus.ErasureRequest{Tenant: rig.Tenant, Subject: subject} },
		"by event":   func(s scene) bus.ErasureRequest { return bus.ErasureRequest{Tenant: rig.Tenant, EventID: s.event} },
	} {
		t.Run(name, func(t *testing.T) {
			storetest.Each(t, func(t *testing.T, db storetest.Database) {
				s := plant(t, db)
				raised, err := s.desk.Alerts(t.Context(), alerts.Query{Tenant: rig.Tenant})
				s.Check(err)
				_, err = s.desk.Acknowledge(t.Context(), rig.Tenant, raised.Alerts[0].ID, events.Ref{ID: "usr_1"}, inNotes)
				s.Check(err)
				s.Send(rig.Note{Text: "another subject's"}, bus.Subject("pay_2"))
				_, err = s.Publish(t.Context(), "org_2", rig.Note{Text: "another tenant's"}, bus.Subject(subject))
				s.Check(err)
				s.Settle()
				facts := s.facts(t)

				done, err := s.Erase(t.Context(), request(s))
				s.Check(err)
				after := dump(t, db)
				expect(t, "the dump", after, false, "MARKER")
				expect(t, "the dump", after, true, "another subject's", "another tenant's")
				// Those are the event, the announcements of its two failures, and the alert's two.
				if done.Events != 5 || done.Alerts != 1 {
					t.Errorf("it has erased %d events and %d alerts, want 5 and 1", done.Events, done.Alerts)
				}
				if left := s.facts(t); left != facts {
					t.Errorf("the log has\n%s, and had\n%s", left, facts)
				}
			})
		})
	}
}

func TestNoDumpHasAMarkerAfterTheTenantsErasure(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		s := plant(t, db)
		s.Check(s.EraseTenant(t.Context(), rig.Tenant))
		after := dump(t, db)
		expect(t, "the dump", after, false, "MARKER", s.event)
		expect(t, "the dump", after, true, platform)
	})
}

func TestNoDumpHasAMarkerAfterAnErasureThatFailedMidway(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		s := plant(t, db)
		stored := (*store.Store)(s.Store())
		// One fails before it has blanked anything, and the other when only the alert is left.
		requests := []bus.ErasureRequest{{Tenant: rig.Tenant, Subject: subject}, {Tenant: rig.Tenant, EventID: s.event}}
		for i, table := range []string{"hookbus_deliveries", "hookbus_alerts"} {
			relent := storetest.NewAdmin(t, s.Store()).Trigger("UPDATE ON "+table, "true", "INSERT INTO hookbus_relay (id) VALUES (1)")
			if _, err := s.Erase(t.Context(), requests[i]); err == nil {
				t.Fatalf("the erasure has not changed %s", table)
			}
			relent()
		}
		expect(t, "the dump in between", dump(t, db), true, inPayload)

		// The relay does this once a minute, which package bus tests on a fake clock.
		s.Check(stored.NewCommander(nil).FinishErasures(t.Context(), stored.Now().Add(time.Second), events.DeliveryFailed{}.EventType()))
		expect(t, "the dump", dump(t, db), false, "MARKER")
		if n := s.Count("hookbus_erasures WHERE ended_at > 0 AND subject = ''"); n != 2 {
			t.Errorf("%d erasures are complete and have dropped their subject, want 2", n)
		}
	})
}

func TestNoDumpHasAMarkerAfterThePayloadsTime(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		s := plant(t, db)
		facts, stored := s.facts(t), (*store.Store)(s.Store())
		// The relay does this once an hour, which package bus tests on a fake clock.
		expirer := stored.NewExpirer()
		s.Check(expirer.Expire(t.Context(), stored.Now().Add(-time.Hour)))
		expect(t, "the dump within their time", dump(t, db), true, markers...)

		s.Check(expirer.Expire(t.Context(), stored.Now().Add(time.Second)))
		expect(t, "the dump", dump(t, db), false, "MARKER")
		if left := s.facts(t); left != facts {
			t.Errorf("the log has\n%s, and had\n%s", left, facts)
		}
	})
}

func TestAnOutcomeThatWaitsForARelayIsErasedToo(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		rx := rig.NewMemoryReceiver(t)
		relay := rig.Start(t, bus.Config{Store: db.Open(), Dial: rx.Dial, NoDispatch: true, ShutdownTimeout: time.Millisecond})
		worker := rig.Start(t, bus.Config{Store: db.Open(), Dial: rx.Dial, NoRelay: true, Transport: relay.Config.Transport})
		answering := make(chan struct{})
		worker.Add(bus.Endpoint{URL: rx.On("/", func(w http.ResponseWriter, _ rig.Request) {
			<-answering
			_, _ = io.WriteString(w, inResponse)
		})})
		event := worker.Send(rig.Note{Text: inPayload})
		rx.Await("/", 1)
		relay.Stop()
		close(answering)
		rig.Eventually(t, "the report", func() bool { return worker.Count("hookbus_reports") > 0 })
		expect(t, "the first dump", dump(t, db), true, inPayload, inResponse)

		_, err := worker.Erase(t.Context(), bus.ErasureRequest{Tenant: rig.Tenant, EventID: event})
		worker.Check(err)
		expect(t, "the dump", dump(t, db), false, "MARKER")
		relay.Start()
		worker.AwaitEvent(event, bus.DeliverySucceeded)
	})
}

// This is what docs/privacy.md says of the files.
func TestSQLitesFilesHaveNoMarkerAfterAVacuumAndACheckpoint(t *testing.T) {
	db := storetest.SQLite(t)
	s := rig.New(t, bus.Config{Store: db.Open()})
	s.Send(rig.Note{Text: strings.Repeat(inPayload, 1000)}, bus.Subject(subject))
	_, err := s.Erase(t.Context(), bus.ErasureRequest{Tenant: rig.Tenant, Subject: subject})
	s.Check(err)
	// To close a file in this process would drop SQLite's locks on it.
	file, err := os.Open(db.Source)
	s.Check(err)
	t.Cleanup(func() { file.Close() })
	after := func(statements ...string) []byte {
		for _, statement := range statements {
			_, err := s.Store().DB().ExecContext(t.Context(), statement)
			s.Check(err)
		}
		main, err := io.ReadAll(io.NewSectionReader(file, 0, 1<<30))
		s.Check(err)
		wal, err := os.ReadFile(db.Source + "-wal")
		s.Check(err)
		return append(main, wal...)
	}
	const checkpoint = `PRAGMA wal_checkpoint(TRUNCATE)`
	expect(t, "the files", after(), true, inPayload)
	expect(t, "the files after a checkpoint alone", after(checkpoint), true, inPayload)
	expect(t, "the files in the end", after(`VACUUM`, checkpoint), false, "MARKER")
}
