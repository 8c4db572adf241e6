package system_test

import (
	"context"
	"database/sql"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/retry"
)

// wantOwnOutcome sends an event to a slow endpoint that refuses it, calls stale while
// the attempt is under way, and checks that the log holds that endpoint's answer.
func wantOwnOutcome(t *testing.T, w scene.World, b *rig.Rig, by scene.Bystander, stale func()) {
	t.Helper()
	refusal, refuse := rig.HeldAnswer(http.StatusServiceUnavailable, "its own answer")
	defer refuse()
	w.Rx.On("/refusing", refusal)
	id := b.Send(rig.Note{})
	w.Rx.Await("/refusing", 1)

	stale()
	// Whatever came of that is ahead of these on the way to the log.
	by.RoundTrip()
	by.RoundTrip()
	refuse()

	d := b.AwaitAttempts(id, 1)
	rig.Equal(t, "status", d.Status, bus.DeliveryPending)
	rig.Equal(t, "the logged response", string(d.Attempts[0].Response), "its own answer")
	rig.Equal(t, "deliveries of the event that the rewind undid", len(b.List(bus.DeliveryQuery{Tenant: "undone"})), 0)
}

func TestAnOutcomeFromBeforeARewindSettlesNoOtherDelivery(t *testing.T) {
	scene.InEachLayout(t, func(t *testing.T, w scene.World, start func()) {
		b := rig.New(t, w.Config)
		by := scene.NewBystander(w, b)
		acceptance, accept := rig.HeldAnswer(http.StatusOK, "another tenant's answer")
		b.Add(bus.Endpoint{Tenant: "undone", URL: w.Rx.On("/undone", acceptance)})
		b.Add(bus.Endpoint{URL: w.Rx.URL + "/refusing"})
		restore := w.Admin(t).Backup()
		start()
		b.SendNotes("undone", 1)
		w.Rx.Await("/undone", 1)

		restore()
		wantOwnOutcome(t, w, b, by, accept)
	})
}

func TestABrokerMessageFromBeforeARewindSettlesNoOtherDelivery(t *testing.T) {
	scene.InEachLayout(t, func(t *testing.T, w scene.World, start func()) {
		b := rig.New(t, w.Config)
		by := scene.NewBystander(w, b)
		b.Add(bus.Endpoint{Tenant: "undone", URL: w.Rx.On("/undone", nil)})
		b.Add(bus.Endpoint{URL: w.Rx.URL + "/refusing"})
		restore := w.Admin(t).Backup()
		delayed := make(chan func() error, 1)
		w.Broker.Instead(func(topic string, messages []*message.Message) error {
			w.Broker.Mend()
			delayed <- func() error { return w.Broker.Transport.Publish(topic, messages...) }
			return nil
		})
		start()
		b.SendNotes("undone", 1)
		rig.Eventually(t, "a message", func() bool { return len(delayed) > 0 })

		restore()
		wantOwnOutcome(t, w, b, by, func() { b.Check((<-delayed)()) })
	})
}

func TestEndpointsAreReadAgainAfterARewind(t *testing.T) {
	scene.InEachLayout(t, func(t *testing.T, w scene.World, start func()) {
		b, admin := rig.New(t, w.Process()), w.Admin(t)
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		start()
		// A history moves the endpoint, adds one, and counts the revision further up.
		makeHistory := func(name string, edits int) {
			b.Edit(ep, func(ep *bus.Endpoint) { ep.URL = w.Rx.On("/moved-"+name, nil) })
			b.Add(bus.Endpoint{URL: w.Rx.On("/added-"+name, nil)})
			for i := range edits {
				b.Add(bus.Endpoint{Tenant: fmt.Sprint("org_", name, i), URL: w.Rx.URL})
			}
		}
		wantHistory := func(name string) {
			t.Helper()
			id := b.Send(rig.Note{})
			b.Settle()
			reached := slices.DeleteFunc([]string{"/", "/moved-a", "/added-a", "/moved-b", "/added-b"}, func(path string) bool {
				return !slices.Contains(w.Rx.IDs(path), id)
			})
			rig.EqualList(t, "the endpoints reached", reached, "/moved-"+name, "/added-"+name)
		}

		restoreStart := admin.Backup()
		makeHistory("a", 0)
		wantHistory("a")
		restoreA := admin.Backup()

		restoreStart()
		makeHistory("b", 3)
		wantHistory("b")
		restoreB := admin.Backup()

		restoreA()
		wantHistory("a")
		// No process can have seen the revision fall on the way to this one.
		restoreB()
		wantHistory("b")
	})
}

func TestWhatARewindMakesPendingAgainIsSent(t *testing.T) {
	scene.InEachLayout(t, func(t *testing.T, w scene.World, start func()) {
		b := rig.New(t, w.Config)
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Status: bus.EndpointPaused})
		start()
		ids := b.SendNotes(rig.Tenant, 5, bus.OrderingKey("k"))
		b.Await(bus.DeliveryQuery{Status: bus.DeliveryPending}, 5)
		restore := w.Admin(t).Backup()
		b.SetStatus(ep, bus.EndpointActive)
		b.Settle()

		restore()
		b.SetStatus(ep, bus.EndpointActive)
		b.Settle()
		rig.EqualList(t, "received", w.Rx.IDs("/"), slices.Concat(ids, ids)...)
	})
}

func TestAnEventIsNotLostToTheIntakeNumberOfOneThatWasUndone(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b, tap := rig.New(t, w.Config), w.DB.Tap()
		by := scene.NewBystander(w, b)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		relaying := w.Config
		relaying.Store = tap.Store
		rig.Start(t, relaying)
		by.RoundTrip()
		restore := w.Admin(t).Backup()

		// The relay reads an event, and is stopped just before it commits the round.
		tx, err := b.Store().DB().BeginTx(t.Context(), nil)
		b.Check(err)
		undone, err := b.PublishTx(t.Context(), tx, rig.Tenant, rig.Note{})
		b.Check(err)
		stopped, resume := make(chan struct{}, 1), make(chan struct{})
		tap.Before(undone, sync.OnceFunc(func() {
			stopped <- struct{}{}
			select {
			case <-resume:
			case <-t.Context().Done():
			}
		}))
		b.Check(tx.Commit())
		rig.Eventually(t, "the round", func() bool { return len(stopped) > 0 })

		restore()
		id := b.Send(rig.Note{})
		close(resume)
		b.Settle()
		rig.EqualList(t, "received", w.Rx.IDs("/"), id)
	})
}

func TestAHandlersCommitThatARewindUndoesIsNotLoggedAsASuccess(t *testing.T) {
	t.Parallel()
	const notes = 3
	for name, leads := range map[string]bool{"in the leader": true, "in another process": false} {
		t.Run(name, func(t *testing.T) {
			scene.OnEachStore(t, func(t *testing.T, w scene.World) {
				if relaying := w.Process(); !leads {
					relaying.NoDispatch, relaying.Policies, w.Config.NoRelay = true, []retry.Policy{scene.OneTry}, true
					rig.Start(t, relaying)
				}
				b := scene.OpenBooks(t, w)
				var calls atomic.Int32
				rewound, resume := context.WithCancel(t.Context())
				b.Subscribe(scene.Post, bus.Middleware(func(next message.HandlerFunc) message.HandlerFunc {
					return func(m *message.Message) ([]*message.Message, error) {
						_, err := next(m)
						calls.Add(1)
						<-rewound.Done()
						return nil, err
					}
				}))
				ids := b.SendNotes(rig.Tenant, notes)
				rig.Eventually(t, "a commit", func() bool { return calls.Load() > 0 })

				// The database goes back to when the leases were out, and one note was not yet applied.
				admin := w.Admin(t)
				lost := admin.Numbers(`SELECT n FROM postings`)[0]
				admin.Exec(fmt.Sprint(`DELETE FROM postings WHERE n = `, lost), `DELETE FROM hookbus_receipts WHERE event_id = '`+ids[lost]+`'`)
				resume()

				for _, id := range ids {
					b.WantEnd(b.Settled(id), bus.DeliverySucceeded, 1)
				}
				rig.EqualList(t, "postings", w.Admin(t).Numbers(`SELECT n FROM postings ORDER BY n`), 0, 1, 2)
				rig.Equal(t, "calls", calls.Load(), notes+1)
			})
		})
	}
}

func TestASuccessThatARewindUndoesAfterTheRelayHasReadItIsNotLogged(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		tap, admin := w.DB.Tap(), w.Admin(t)
		w.Config.Store = tap.Store
		b := scene.OpenBooks(t, w)
		var calls atomic.Int32
		b.Subscribe(scene.PostThen(func(context.Context, *sql.Tx, scene.NoteMessage) error { calls.Add(1); return nil }))
		// Only the commit that logs the success has this text.
		success := `,\"succeeded\"`
		if w.DB.IsMySQL() {
			success = "test.note succeeded"
		}
		tap.Before(success, sync.OnceFunc(func() {
			admin.Exec(`DELETE FROM postings`, `DELETE FROM hookbus_receipts`, `DELETE FROM hookbus_reports`)
			// The lease would otherwise take its time to run out.
			admin.Exec(`UPDATE hookbus_queue SET leased_until = 1`)
		}))
		b.WantEnd(b.Settled(b.Send(rig.Note{})), bus.DeliverySucceeded, 1)
		b.WantPostings(1)
		rig.Equal(t, "calls", calls.Load(), 2)
	})
}
