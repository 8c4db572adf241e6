package dispatch_test

import (
	"context"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/retry"
)

// runUntilKilled runs a process whose subscriber ends it for the note numbered 0, and takes longer
// over any other. From then on the process can record nothing.
func runUntilKilled(t *testing.T, w scene.World, killed func(attempt int), done func() bool) {
	ctx, kill := context.WithCancel(t.Context())
	defer kill()
	config := w.Process()
	config.ShutdownTimeout = time.Millisecond
	b, admin := rig.New(t, config), w.Admin(t)
	var dead atomic.Bool
	b.Check(bus.Subscribe(ctx, b.Bus, "ledger", func(_ context.Context, m bus.Message[rig.Note]) error {
		if m.Event.N > 0 {
			select {
			case <-time.After(900 * time.Millisecond):
			case <-ctx.Done():
			}
			return nil
		}
		time.Sleep(100 * time.Millisecond)
		killed(m.Attempt)
		admin.Exec(`ALTER TABLE hookbus_rounds RENAME TO no_rounds`, `ALTER TABLE hookbus_reports RENAME TO no_reports`)
		dead.Store(true)
		kill()
		return nil
	}, bus.Policy("brief")))
	var running sync.WaitGroup
	running.Go(func() { _ = b.Run(ctx) }) // It fails if it is killed.
	for ctx.Err() == nil && !done() {
		time.Sleep(time.Second)
	}
	kill()
	if running.Wait(); dead.Load() {
		admin.Exec(`ALTER TABLE no_rounds RENAME TO hookbus_rounds`, `ALTER TABLE no_reports RENAME TO hookbus_reports`)
	}
}

func TestADeliveryThatKeepsKillingItsProcessFailsAlone(t *testing.T) {
	scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
		w.Config.Policies = []retry.Policy{{Name: "brief", Timeout: time.Second}}
		b := rig.New(t, w.Config)
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", rig.IgnoreNote, bus.Policy("brief")))
		const notes = 8
		killer := b.SendNotes(rig.Tenant, notes)[0]

		var kills, attempt atomic.Int64
		done := func() bool { return b.Count("hookbus_intake")+b.Count("hookbus_queue") == 0 }
		for !done() {
			if kills.Load() > 5 {
				t.Fatalf("the handler is still being called, as attempt %d", attempt.Load())
			}
			runUntilKilled(t, w, func(n int) { kills.Add(1); attempt.Store(int64(n)) }, done)
		}

		rig.Equal(t, "processes killed", kills.Load(), 5)
		rig.Equal(t, "successes", len(b.List(bus.DeliveryQuery{Subscriber: "ledger", Status: bus.DeliverySucceeded})), notes-1)
		d := b.List(bus.DeliveryQuery{Subscriber: "ledger", EventID: killer})[0]
		if d.Status != bus.DeliveryFailed || !strings.Contains(d.Reason, "its process ended") || len(d.Attempts) != 4 {
			t.Fatalf("the killer's delivery is %+v", d)
		}
		for i, a := range d.Attempts {
			rig.Equal(t, "the attempt's number", a.Number, i+1)
			rig.Equal(t, "the error names the cause", strings.Contains(a.Error, "the process ended"), true)
		}
		if first, last := d.Attempts[1].At.Sub(d.Attempts[0].At), d.Attempts[3].At.Sub(d.Attempts[2].At); last < first+5*time.Second {
			t.Errorf("the gaps between the attempts grow only from %v to %v", first, last)
		}
	})
}

func TestNoOtherCallStartsBesideTheLastAttemptsOfASuspect(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		var running, beside atomic.Int64
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", func(_ context.Context, m bus.Message[rig.Note]) error {
			defer running.Add(-1)
			before := running.Add(1)
			if time.Sleep(time.Second); m.Event.Text == "suspect" {
				beside.Store(max(before, running.Load()))
			}
			return nil
		}))
		b.Check(b.PauseSubscriber(t.Context(), "ledger"))
		b.SendNotes(rig.Tenant, 3)
		suspect := b.Send(rig.Note{Text: "suspect"})
		b.SendNotes(rig.Tenant, 3)
		rig.Pass(time.Second)
		w.Admin(t).Exec(`UPDATE hookbus_queue SET lapses = 3 WHERE event_id = '` + suspect + `'`)
		b.Check(b.ResumeSubscriber(t.Context(), "ledger"))
		b.Await(bus.DeliveryQuery{Subscriber: "ledger", Status: bus.DeliverySucceeded}, 7)
		rig.Equal(t, "calls at once, with the suspect's", beside.Load(), 1)
	})
}
