package bus_test

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/testing/rig"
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

func (w world) openHooked(t *testing.T, hook func(query string)) *outbox.Store {
	db := sql.OpenDB(hookedFile{w.config.Store.DB().Driver(), w.db.Source, hook})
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
func withOldPages(t *testing.T, gap time.Duration, test func(*testing.T, world)) {
	storetest.SkipInRerun(t)
	onFakeClockWithFile(t, func(t *testing.T, w world) {
		b := rig.New(t, w.config)
		for range oldPages {
			tx := beginTx(t, b)
			for range pageOfEvents {
				b.Check(errorOf(b.PublishTx(t.Context(), tx, rig.Tenant, rig.Note{})))
			}
			b.Check(tx.Commit())
			pass(gap)
		}
		b.Start().Settle()
		b.Stop()

		w.config.Store = w.openHooked(t, slowSweeps)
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
			withOldPages(t, c.gap, func(t *testing.T, w world) {
				b, s, began := rig.New(t, w.config), (*store.Store)(w.config.Store), time.Now()
				b.Check(s.Prune(t.Context(), s.Now()))
				equal(t, "events", b.Count("hookbus_events"), 0)
				if took := time.Since(began); took < (oldPages-1)*c.perPage || took > (oldPages+1)*c.perPage {
					t.Errorf("%d pages took %v, want about %v each", oldPages, took, c.perPage)
				}
			})
		})
	}
}

func TestAPayloadsEndWaitsNeitherForPruningNorForWhatHasEndedBefore(t *testing.T) {
	withOldPages(t, time.Hour, func(t *testing.T, w world) {
		s := (*store.Store)(w.config.Store)
		b := rig.New(t, w.config)
		b.Check(s.NewExpirer().Expire(t.Context(), s.Now()))
		pass(24 * time.Hour)
		id := b.Send(rig.Note{})
		pass(2 * time.Hour)

		w.config.Retention, w.config.PayloadRetention = 24*time.Hour, time.Hour
		b = rig.Start(t, w.config)
		pass(time.Minute + time.Second)
		event, err := b.Event(t.Context(), rig.Tenant, id)
		b.Check(err)
		equal(t, "the event is erased", event.Erased, true)
		equal(t, "pruning goes on", b.Count("hookbus_events") > 1, true)
		pass(time.Minute)
		equal(t, "events", b.Count("hookbus_events"), 1)
		b.Stop()
	})
}
