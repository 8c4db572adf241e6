package bus_test

import (
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// commitLate makes a scheduled event look like one that has committed long after its time.
func commitLate(t *testing.T, w world, id string) {
	storetest.NewAdmin(t, w.config.Store).Exec(`UPDATE hookbus_events SET due_at = 1 WHERE id = '` + id + `'`)
}

func TestAStreamOfDueEventsHoldsUpNoLateOne(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.New(t, w.config)
		late := b.Send(rig.Note{}, after(time.Hour))
		for i := range 10 {
			b.Send(rig.Note{}, after(time.Duration(i+1)*time.Millisecond))
		}
		releaser := (*store.Store)(w.config.Store).NewReleaser()
		for i := range 10 {
			pass(time.Millisecond) // Each step finds another event due.
			_, err := releaser.Step(t.Context(), time.Second)
			b.Check(err)
			if i == 0 {
				commitLate(t, w, late)
			}
		}
		equal(t, "still waiting", b.Count("hookbus_events WHERE due_at = 1"), 0)
	})
}

func TestOneStallOfTheDatabaseHoldsUpNoLateEvent(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.New(t, w.config)
		late := b.Send(rig.Note{}, after(time.Hour))
		releaser := (*store.Store)(w.config.Store).NewReleaser()
		step := func() time.Duration {
			wait, err := releaser.Step(t.Context(), time.Hour)
			b.Check(err)
			return wait
		}
		stalledStep := func() {
			only, err := w.config.Store.DB().Conn(t.Context())
			b.Check(err)
			time.AfterFunc(10*time.Second, func() { only.Close() })
			step()
		}
		stalledStep()
		commitLate(t, w, late)
		step()
		equal(t, "still waiting", b.Count("hookbus_events WHERE due_at = 1"), 0)

		// A database that stays slow is spared, but not for the whole horizon.
		step()
		stalledStep()
		stalledStep()
		equal(t, "the wait for the next look from the start", step(), 200*time.Second)
	})
}

// slowNote takes a second to encode.
type slowNote struct{ rig.Note }

func (slowNote) MarshalJSON() ([]byte, error) {
	time.Sleep(time.Second)
	return []byte(`{}`), nil
}

func TestABatchKeepsItsOrderIfItsTimeComesMeanwhile(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		options := []bus.PublishOption{after(time.Millisecond), bus.OrderingKey("pay_1")}
		ids, err := b.PublishBatch(t.Context(), []bus.Publication{
			{Tenant: rig.Tenant, Event: rig.Note{}, Options: options}, {Tenant: rig.Tenant, Event: slowNote{}, Options: options},
		})
		b.Check(err)
		w.rx.Await("/", 2)
		equalList(t, "order", w.rx.IDs("/"), ids...)
	})
}
