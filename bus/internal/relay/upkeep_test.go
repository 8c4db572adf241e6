package relay_test

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

// With [slowSweeps], finding a page of events takes 30 ms, and deleting it 100 ms and as long a rest.
const (
	oldPages, pageOfEvents = 10, 250
	deleteTime             = 200 * time.Millisecond
	pageTime               = 30*time.Millisecond + deleteTime
)

// hookedFile reaches a SQLite file, and calls a hook before each statement. If that sleeps, the
// statement takes time even on a fake clock.
type hookedFile struct {
	driver driver.Driver
	path   string
	hook   func(query string)
}

func (f hookedFile) Driver() driver.Driver { return f.driver }

func (f hookedFile) Connect(context.Context) (driver.Conn, error) {
	conn, err := f.driver.Open("file:" + f.path + "?_txlock=immediate&_pragma=busy_timeout(30000)&_pragma=synchronous(FULL)")
	return hookedConn{conn, f.hook}, err
}

type hookedConn struct {
	driver.Conn
	hook func(query string)
}

func (c hookedConn) Prepare(query string) (driver.Stmt, error) {
	c.hook(query)
	return c.Conn.Prepare(query)
}

func openHooked(t *testing.T, w scene.World, hook func(query string)) *outbox.Store {
	db := sql.OpenDB(hookedFile{w.Config.Store.DB().Driver(), w.DB.Source, hook})
	t.Cleanup(func() { db.Close() })
	s, err := sqlite.New(t.Context(), db)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func slowSweeps(query string) {
	switch {
	case strings.Contains(query, "OFFSET 249") && !strings.Contains(query, "hookbus_receipts"):
		time.Sleep(10 * time.Millisecond)
	case strings.HasPrefix(query, "DELETE FROM hookbus_events"):
		time.Sleep(100 * time.Millisecond)
	}
}

// withOldPages runs a test with [slowSweeps], on a store whose pages of settled events were published a gap apart.
func withOldPages(t *testing.T, gap time.Duration, test func(*testing.T, scene.World)) {
	storetest.SkipInRerun(t)
	scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		for range oldPages {
			tx := b.BeginTx()
			for range pageOfEvents {
				b.Check(rig.ErrorOf(b.PublishTx(t.Context(), tx, rig.Tenant, rig.Note{})))
			}
			b.Check(tx.Commit())
			rig.Pass(gap)
		}
		b.Start().Settle()
		b.Stop()

		w.Config.Store = openHooked(t, w, slowSweeps)
		test(t, w)
	})
}

func TestPruningCatchesUpAtFourTimesThePaceOfPublishing(t *testing.T) {
	for name, c := range map[string]struct{ gap, perPage time.Duration }{
		"steady":                    {2 * time.Second, 500 * time.Millisecond},
		"but no faster than it can": {100 * time.Millisecond, pageTime},
		"or at a fifth of that":     {time.Hour, pageTime + 4*deleteTime},
	} {
		t.Run(name, func(t *testing.T) {
			withOldPages(t, c.gap, func(t *testing.T, w scene.World) {
				b, s, began := rig.New(t, w.Config), (*store.Store)(w.Config.Store), time.Now()
				b.Check(s.Prune(t.Context(), s.Now()))
				rig.Equal(t, "events", b.Count("hookbus_events"), 0)
				if took := time.Since(began); took < (oldPages-1)*c.perPage || took > (oldPages+1)*c.perPage {
					t.Errorf("%d pages took %v, want about %v each", oldPages, took, c.perPage)
				}
			})
		})
	}
}

func TestAPayloadsEndWaitsNeitherForPruningNorForWhatHasEndedBefore(t *testing.T) {
	withOldPages(t, time.Hour, func(t *testing.T, w scene.World) {
		s := (*store.Store)(w.Config.Store)
		b := rig.New(t, w.Config)
		b.Check(s.NewExpirer().Expire(t.Context(), s.Now()))
		rig.Pass(24 * time.Hour)
		id := b.Send(rig.Note{})
		rig.Pass(2 * time.Hour)

		w.Config.Retention, w.Config.PayloadRetention = 24*time.Hour, time.Hour
		b = rig.Start(t, w.Config)
		rig.Pass(time.Minute + time.Second)
		event, err := b.Event(t.Context(), rig.Tenant, id)
		b.Check(err)
		rig.Equal(t, "the event is erased", event.Erased, true)
		rig.Equal(t, "pruning goes on", b.Count("hookbus_events") > 1, true)
		rig.Pass(time.Minute)
		rig.Equal(t, "events", b.Count("hookbus_events"), 1)
		b.Stop()
	})
}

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
			scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
				published := time.Now()
				rig.New(t, w.Config).Send(rig.Note{})
				for i, turn := range turns {
					rig.Pass(turn.age - time.Since(published))
					w.Config.Retention = turn.retention
					b := rig.New(t, w.Config)
					b.RunFor(5 * time.Minute)
					if kept := b.Count("hookbus_events") == 1; kept != turn.kept {
						t.Fatalf("after turn %d the event is kept: %v, want %v", i, kept, turn.kept)
					}
				}
			})
		})
	}
}

func TestALeaderKeepsWhatARunningProcessWantsKept(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		leading, following := w.Config, w.Config
		leading.Retention = time.Hour
		following.Retention, following.NoRelay = 36*time.Hour, true
		rig.Start(t, following)
		b := rig.Start(t, leading)
		b.Send(rig.Note{})

		rig.Pass(35 * time.Hour)
		rig.Equal(t, "events within the longer retention", b.Count("hookbus_events"), 1)
		rig.Pass(3 * time.Hour)
		rig.Equal(t, "events after it", b.Count("hookbus_events"), 0)
	})
}

func TestARewindDoesNotForgetARunningProcessesRetention(t *testing.T) {
	scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
		w.Config.Retention = 10 * time.Second
		leader := rig.Start(t, w.Config)
		leader.Send(rig.Note{})
		rig.Pass(time.Second)
		restore := w.Admin(t).Backup()
		keeper := w.Process()
		keeper.Retention, keeper.NoRelay = -1, true
		rig.Start(t, keeper)

		rig.Pass(55 * time.Second) // The first pruning is due in four more.
		restore()
		rig.Pass(time.Minute)
		rig.Equal(t, "events kept", leader.Count("hookbus_events"), 1)
	})
}
