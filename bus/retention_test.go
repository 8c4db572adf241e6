package bus_test

import (
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestTheLongestRetentionThatWasLatelySetCounts(t *testing.T) {
	const (
		day     = 24 * time.Hour
		unset   = 0
		forEver = -1
	)
	// A turn is one process that leads for long enough to prune, when the event has an age.
	type turn struct {
		age, retention time.Duration
		kept           bool
	}
	for name, turns := range map[string][]turn{
		"the default counts if none was ever set":  {{29 * day, unset, true}, {31 * day, unset, false}},
		"the default never replaces for ever":      {{0, forEver, true}, {90 * day, unset, true}, {900 * day, unset, true}},
		"the default never replaces a longer one":  {{0, 60 * day, true}, {59 * day, unset, true}, {61 * day, unset, false}},
		"the default never replaces a shorter one": {{0, 10 * day, true}, {11 * day, unset, false}},
		"one that is set replaces the default":     {{0, unset, true}, {2 * time.Hour, time.Hour, false}},
		"a shorter one waits for a day":            {{0, 10 * day, true}, {23 * time.Hour, time.Hour, true}, {26 * time.Hour, time.Hour, false}},
		"a shorter one ends for ever after a day":  {{0, forEver, true}, {23 * time.Hour, time.Hour, true}, {26 * time.Hour, time.Hour, false}},
		"a longer one counts at once":              {{0, day, true}, {23 * time.Hour, day, true}, {25 * time.Hour, 10 * day, true}},
	} {
		t.Run(name, func(t *testing.T) {
			onFakeClock(t, func(t *testing.T, w world) {
				published := time.Now()
				rig.New(t, w.config).Send(rig.Note{})
				for i, turn := range turns {
					pass(turn.age - time.Since(published))
					w.config.Retention = turn.retention
					b := rig.New(t, w.config)
					runFor(b, 5*time.Minute)
					if kept := b.Count("hookbus_events") == 1; kept != turn.kept {
						t.Fatalf("after turn %d the event is kept: %v, want %v", i, kept, turn.kept)
					}
				}
			})
		})
	}
}

func TestALeaderKeepsWhatARunningProcessWantsKept(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		leading, following := w.config, w.config
		leading.Retention = time.Hour
		following.Retention, following.NoRelay = 36*time.Hour, true
		rig.Start(t, following)
		b := rig.Start(t, leading)
		b.Send(rig.Note{})

		pass(35 * time.Hour)
		equal(t, "events within the longer retention", b.Count("hookbus_events"), 1)
		pass(3 * time.Hour)
		equal(t, "events after it", b.Count("hookbus_events"), 0)
	})
}

func TestARewindDoesNotForgetARunningProcessesRetention(t *testing.T) {
	onFakeClockWithFile(t, func(t *testing.T, w world) {
		w.config.Retention = 10 * time.Second
		leader := rig.Start(t, w.config)
		leader.Send(rig.Note{})
		pass(time.Second)
		restore := w.admin(t).Backup()
		keeper := w.process()
		keeper.Retention, keeper.NoRelay = -1, true
		rig.Start(t, keeper)

		pass(55 * time.Second) // The first pruning is due in four more.
		restore()
		pass(time.Minute)
		equal(t, "events kept", leader.Count("hookbus_events"), 1)
	})
}
