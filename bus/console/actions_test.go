package console

import (
	"context"
	"errors"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// recover counts, sees that nothing has changed, and has another operator confirm.
func (r replica) recover(count string, fields ...string) {
	r.t.Helper()
	path := r.post("/actions", fields...)
	r.see(path, "Not confirmed "+count+" deliver", "Nothing has changed yet")
	r.as("lead").post(path + "/confirm")
	r.see(path, "Done "+count+" of the "+count+" counted", "Asked by on-call", "Confirmed by lead")
}

func TestBulkActionsReachJustWhatTheyName(t *testing.T) {
	for k, policy := range map[string]string{"flush": patient, "replay": once} {
		t.Run(k, func(t *testing.T) {
			each(t, func(t *testing.T, r replica) {
				var calls atomic.Int32
				r.Check(bus.Subscribe(t.Context(), r.Bus, "ledger", func(context.Context, bus.Message[rig.Note]) error {
					if calls.Add(1) <= 5 {
						return errors.New("not yet")
					}
					return nil
				}, bus.Policy(policy)))
				first := r.failing(rig.Tenant, "/first", policy)
				r.failing(rig.Tenant, "/second", policy)
				r.failing(otherTenant, "/other", policy)
				r.SendNotes(rig.Tenant, 2)
				r.SendNotes(otherTenant, 3)
				rig.Eventually(t, "every first attempt", func() bool { return r.Count("hookbus_deliveries") == 12 })

				r.see(r.post("/actions", "kind="+k, "all=true", "until=2020-01-01T00:00"), "Not run 0 deliveries", "Until 1 Jan 2020")
				r.recover("2", "kind="+k, "endpoint="+first.ID, "last=1h")
				r.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 2)
				r.recover("2", "kind="+k, "tenant="+rig.Tenant)
				r.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 4)
				r.recover("3", "kind="+k, "all=true")
				r.recover("5", "kind="+k, "subscriber=ledger")
				r.Settle()
				for path, want := range map[string]int{"/first": 4, "/second": 4, "/other": 6} {
					if got := len(r.receiver.Got(path)); got != want {
						t.Errorf("%s got %d requests, want %d", path, got, want)
					}
				}
				if calls.Load() != 10 {
					t.Errorf("the subscriber got %d calls, want 10", calls.Load())
				}
				r.logged("kind="+k, "state=counted", "allTenants=true", "counted=3", "operator=on-call")
				r.logged("kind="+k, "state=done", "subscriber=ledger", "changed=5", "operator=lead")
			})
		})
	}
}

func TestBackfillSendsWhatWasMissed(t *testing.T) {
	each(t, func(t *testing.T, r replica) {
		r.SendNotes(rig.Tenant, 2)
		r.SendNotes(otherTenant, 1)
		r.Settle()
		ep := r.Add(bus.Endpoint{URL: r.receiver.On("/", nil)})
		r.Check(bus.Subscribe(t.Context(), r.Bus, "ledger", ignore))

		r.recover("2", "kind=backfill", "endpoint="+ep.ID)
		r.receiver.Await("/", 2)
		r.recover("3", "kind=backfill", "subscriber=ledger")
		r.see("/events", "org_2 1 succeeded", "org_1 2 succeeded")

		r.SetStatus(ep, bus.EndpointDisabled)
		r.see(r.post("/actions", "kind=backfill", "endpoint="+ep.ID), "It failed. The endpoint is disabled")
		r.logged("level=WARN", "state=failed", "operator=on-call")
	})
}

func TestSingleActionsAreDoneAtOnceAndLogged(t *testing.T) {
	each(t, func(t *testing.T, r replica) {
		ep := r.failing(rig.Tenant, "/", patient)
		event := r.Send(rig.Note{})
		delivery := "/deliveries/" + r.AwaitAttempts(event, 1).ID
		r.see(r.post(delivery+"/cancel"), "You stopped further attempts", "It was cancelled")
		r.see(r.post("/endpoints/"+ep.ID+"/pause"), ep.URL+" Paused")
		r.post(delivery + "/send")
		r.see(r.post(delivery+"/send"), "It waits for the endpoint to be resumed")
		r.post("/endpoints/" + ep.ID + "/resume")
		r.AwaitEvent(event, bus.DeliverySucceeded)
		r.Settle()
		if got := len(r.receiver.Got("/")); got != 2 {
			t.Errorf("the endpoint got %d requests, want 2", got)
		}
		r.want(http.StatusConflict, http.MethodPost, delivery+"/cancel", nil)

		r.Check(bus.Subscribe(t.Context(), r.Bus, "ledger", ignore))
		page := r.as("lead").post("/subscribers/pause", "name=ledger")
		r.SendNotes(otherTenant, 1)
		r.see(page, "ledger Paused", "Pending 1")
		r.see(r.post("/subscribers/resume", "name=ledger"), "Succeeded test.note")

		of := " org_1 · " + ep.URL + " by on-call"
		r.see("/actions", "Done Cancel a delivery"+of, "Done Send now"+of, "Done Pause"+of, "Done Resume"+of, "Failed Cancel a delivery"+of,
			"Done Pause Subscriber ledger by lead")
		r.logged("kind=cancel", "state=done", "tenant=org_1", "event="+event, "operator=on-call")
		r.logged("kind=pause", "subscriber=ledger", "operator=lead")
	})
}

func TestSendNowOnAStalePageRepeatsNothing(t *testing.T) {
	each(t, func(t *testing.T, r replica) {
		r.failing(rig.Tenant, "/", patient)
		event := r.Send(rig.Note{})
		send := "/deliveries/" + r.AwaitAttempts(event, 1).ID + "/send"
		page := r.want(http.StatusOK, http.MethodGet, "/events/"+event, nil).Body.String()
		if !strings.Contains(page, `name="unless" value="succeeded">Send now`) {
			t.Fatal("the button does not say what it is for")
		}
		for click, c := range []struct {
			field    string
			requests int
		}{{"unless=succeeded", 2}, {"unless=succeeded", 2}, {"", 3}} {
			r.post(send, c.field)
			r.Settle()
			if got := len(r.receiver.Got("/")); got != c.requests {
				t.Fatalf("after click %d the endpoint has got %d requests, want %d", click+1, got, c.requests)
			}
		}
	})
}

func TestScheduledEventsAreListedAndCanBeCancelled(t *testing.T) {
	each(t, func(t *testing.T, r replica) {
		later := r.Send(rig.Note{}, bus.Subject("pay_later"), bus.DeliverAt(time.Now().Add(72*time.Hour)))
		_, err := r.Publish(t.Context(), otherTenant, rig.Note{}, bus.Subject("pay_sooner"), bus.DeliverAt(time.Now().Add(time.Hour)))
		r.Check(err)
		published := r.Send(rig.Note{}, bus.Subject("pay_now"))

		if page := r.read("/scheduled"); !regexp.MustCompile(`pay_sooner org_2 .* pay_later org_1`).MatchString(page) || strings.Contains(page, "pay_now") {
			t.Errorf("the scheduled events are not those two, soonest first: %s", page)
		}
		r.miss("/events", "pay_later")
		r.see("/events?q=pay_later", "Scheduled pay_later")
		r.see("/events/"+later, "test.note Scheduled", "It is due in 2 days")

		r.see(r.post("/events/"+later+"/cancel"), "test.note Cancelled", "It was cancelled in time")
		r.miss("/scheduled", "pay_later")
		r.see("/events?q=pay_later", "Cancelled pay_later")
		if page := textOf(r.want(http.StatusConflict, http.MethodPost, "/events/"+published+"/cancel", nil)); !strings.Contains(page, "too late") {
			t.Errorf("cancelling a published event says %q", page)
		}
		r.see("/actions", "Failed Cancel an event org_1 by on-call", "Done Cancel an event org_1 by on-call")
		r.logged("kind=unschedule", "state=done", "event="+later, "operator=on-call")
	})
}

func TestNothingIsDoneThatCannotBeRecorded(t *testing.T) {
	each(t, func(_ *testing.T, r replica) {
		ep := r.failing(rig.Tenant, "/", once)
		r.execute(`DROP TABLE hookbus_actions`)
		r.want(http.StatusInternalServerError, http.MethodPost, "/endpoints/"+ep.ID+"/pause", nil)
		r.see("/endpoints/"+ep.ID, ep.URL+" Active")
	})
}

func (r replica) execute(statement string, args ...any) {
	r.t.Helper()
	_, err := r.console.runner.journal.store.SQL().Exec(r.t.Context(), statement, args...)
	r.Check(err)
}

// age makes every action look as if it had last been saved that much earlier.
func (r replica) age(d time.Duration) {
	r.t.Helper()
	r.execute(`UPDATE hookbus_actions SET updated_at = updated_at - $1`, d.Microseconds())
}

// stored returns the id of a flush of 10 deliveries that has got as far as the state.
func (r replica) stored(s state) string {
	r.t.Helper()
	a := action{Kind: flush, Target: target{Tenant: rig.Tenant}, AskedBy: "on-call", State: s, Counted: 10}
	if s == running {
		a.ConfirmedBy, a.Changed = "on-call", 4
	}
	a, err := r.console.runner.journal.add(r.t.Context(), a)
	r.Check(err)
	return a.ID
}

// eachPair runs a test with two replicas on each kind of database.
func eachPair(t *testing.T, test func(t *testing.T, one, other replica)) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		t.Parallel()
		test(t, newReplica(t, db), newReplica(t, db))
	})
}

func TestConfirmingManyTimesRunsOnce(t *testing.T) {
	eachPair(t, func(t *testing.T, one, other replica) {
		id := one.stored(counted)
		var runs atomic.Int32
		var confirming sync.WaitGroup
		for i := range 8 {
			confirming.Go(func() {
				err := []replica{one, other}[i%2].console.runner.confirm(t.Context(), id, "on-call", func(context.Context, action, func(int)) (int, error) {
					runs.Add(1)
					return 10, nil
				})
				if err != nil {
					t.Error(err)
				}
			})
		}
		confirming.Wait()
		other.see("/actions/"+id, "Done 10 of the 10")
		other.see(other.post("/actions/"+id+"/confirm"), "Done 10 of the 10")
		if runs.Load() != 1 {
			t.Errorf("it ran %d times", runs.Load())
		}
	})
}

// startEndless starts a run that gets to 7 and no further. The channel is closed when it has ended.
func (r replica) startEndless() (path string, ended chan struct{}) {
	r.t.Helper()
	id, ended := r.stored(counted), make(chan struct{})
	request, cancel := context.WithCancel(r.t.Context())
	defer cancel()
	r.Check(r.console.runner.confirm(request, id, "on-call", func(ctx context.Context, _ action, progress func(int)) (int, error) {
		defer close(ended)
		progress(7)
		<-ctx.Done()
		return 8, ctx.Err()
	}))
	return "/actions/" + id, ended
}

func TestAnyReplicaShowsProgressAndCanStopARun(t *testing.T) {
	eachPair(t, func(_ *testing.T, one, other replica) {
		path, _ := one.startEndless()
		other.see(path, "Running 7 of the 10")
		other.want(http.StatusConflict, http.MethodPost, path+"/again", nil)
		// A run that makes no progress still shows that it is alive.
		other.age(2 * maxSilence)
		other.see(path, "Running 7 of the 10")

		other.as("lead").post(path + "/stop")
		other.see(path, "Stopped 8 of the 10", "Stopped by lead")
		other.logged("has stopped an action", "operator=lead")
	})
}

func TestCloseInterruptsARunAndWaitsForIt(t *testing.T) {
	eachPair(t, func(t *testing.T, one, other replica) {
		path, ended := one.startEndless()
		one.console.Close()
		select {
		case <-ended:
		default:
			t.Error("the run has outlived Close")
		}
		other.miss(path, "Send all now Running")
		other.see(path, "Interrupted", "8 of the 10")
		one.want(http.StatusConflict, http.MethodPost, path+"/again", nil)
	})
}

func TestARunThatDiedWithItsProcessCanBeRunAgain(t *testing.T) {
	each(t, func(_ *testing.T, r replica) {
		r.failing(rig.Tenant, "/", patient)
		event := r.Send(rig.Note{})
		r.AwaitAttempts(event, 1)
		dead := "/actions/" + r.stored(running)
		r.age(2 * maxSilence)
		r.see(dead, "Interrupted", "4 of the 10", "Run again")

		again := r.as("lead").post(dead + "/again")
		r.see(again, "Not confirmed 1 delivery", "Tenant org_1", "Asked by lead")
		r.post(again + "/confirm")
		r.AwaitEvent(event, bus.DeliverySucceeded)
		r.see("/actions", "Done Send all now · 1 changed", "Interrupted Send all now · 4 changed")
	})
}

func TestAnOldCountCannotBeConfirmed(t *testing.T) {
	each(t, func(_ *testing.T, r replica) {
		id := r.stored(counted)
		r.age(2 * countLifetime)
		r.see(r.post("/actions/"+id+"/confirm"), "too old to confirm", "Count again")
	})
}

func TestErasingATenantEndsAndDeletesItsActions(t *testing.T) {
	each(t, func(t *testing.T, r replica) {
		path, ended := r.startEndless()
		r.Check(r.EraseTenant(t.Context(), rig.Tenant))
		select {
		case <-ended:
		case <-time.After(rig.Patience):
			t.Error("the run goes on")
		}
		r.want(http.StatusNotFound, http.MethodGet, path, nil)
	})
}

func TestOldActionsArePruned(t *testing.T) {
	each(t, func(_ *testing.T, r replica) {
		for age, status := range map[time.Duration]int{actionRetention + time.Hour: http.StatusNotFound, actionRetention - time.Hour: http.StatusOK} {
			id := new(record.IDSource).NextWith(actionPrefix, record.TimeOf(time.Now().Add(-age)))
			r.execute(`UPDATE hookbus_actions SET id = $1 WHERE id = $2`, id, r.stored(done))
			r.stored(done)
			r.want(status, http.MethodGet, "/actions/"+id, nil)
		}
	})
}
