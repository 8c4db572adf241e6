package store_test

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestOnlyTheLatestTermCommits(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		a, b := (*store.Store)(db.Open()), (*store.Store)(db.Open())
		lead := func(s *store.Store, holder string, want bool) store.Term {
			t.Helper()
			term, ok, err := s.Lead(t.Context(), holder, s.Now().Add(time.Hour))
			if err != nil || ok != want {
				t.Fatalf("%s leads: %v (%v), want %v", holder, ok, err, want)
			}
			return term
		}
		leased := func(id string) []*store.Entry {
			return []*store.Entry{{Key: store.Key{EventID: id, Endpoint: 1}, Tenant: "o", DueAt: 5, Lease: 7, LeasedUntil: 9}}
		}

		first := lead(a, "a", true)
		lead(b, "b", false)
		// This round lets the term run out.
		if err := a.Commit(t.Context(), &store.Round{Term: first.Number, Counter: 7, ExpiresAt: a.Now(), Added: leased("in time")}); err != nil {
			t.Fatal(err)
		}
		lead(b, "b", true)
		err := a.Commit(t.Context(), &store.Round{Term: first.Number, Counter: 8, Added: leased("late")})
		if !errors.Is(err, store.ErrDeposed) {
			t.Errorf("a late round returned %v", err)
		}
		if err := errors.Join(a.Resign(t.Context(), "a"), a.Extend(t.Context(), "a", 1)); err != nil {
			t.Fatal(err)
		}
		lead(a, "a", false)

		got := lead(b, "b", true)
		if got.Counter != 7 || len(got.Leased) != 1 || got.Leased[0] != *leased("in time")[0] {
			t.Errorf("the next term finds %+v, want only what was committed in time", got)
		}
	})
}

func TestAMarkLeasesTheFreshEntriesThatWereRead(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		s := (*store.Store)(db.Open())
		lead := func() store.Term {
			t.Helper()
			term, _, err := s.Lead(t.Context(), "a", s.Now().Add(time.Hour))
			if err != nil {
				t.Fatal(err)
			}
			return term
		}
		round := &store.Round{Term: lead().Number}
		want := make(map[store.Key]store.Entry)
		random := rand.New(rand.NewPCG(1, 2))
		for i, position := range random.Perm(200) {
			// Due times tie, some entries wait for their key, and some are out already.
			e := store.Entry{
				Key:      store.Key{EventID: strconv.Itoa(i / 2), Endpoint: store.EndpointID(1 + i%2)},
				Position: int64(1 + position), DueAt: store.Time(random.IntN(6)),
			}
			if random.IntN(5) == 0 {
				e.Lease, e.LeasedUntil = int64(1+i), 7
				want[e.Key] = e
			} else {
				e.Fresh = e.DueAt > 0 && random.IntN(3) > 0
			}
			round.Added = append(round.Added, &e)
		}
		if err := s.Commit(t.Context(), round); err != nil {
			t.Fatal(err)
		}

		round.Added = nil
		for _, endpoint := range []store.EndpointID{1, 2} {
			due, err := s.Due(t.Context(), []store.Want{{Endpoint: endpoint, From: 1, Until: 9, Limit: 30}})
			if err != nil || len(due) != 30 {
				t.Fatalf("%d entries are due (%v)", len(due), err)
			}
			var mark store.Mark
			waiting := make(map[store.Key]bool)
			for _, e := range due {
				if waiting[e.Key] = !e.Fresh; e.Fresh {
					mark = store.Mark{Endpoint: endpoint, DueAt: e.DueAt, Position: e.Position, LeasedUntil: store.Time(endpoint)}
					e.Lease, e.LeasedUntil, e.Fresh = e.Position, mark.LeasedUntil, false
					want[e.Key] = e
				}
			}
			round.Marks = append(round.Marks, mark)

			rest, err := s.Due(t.Context(), []store.Want{{Endpoint: endpoint, From: 1, Until: 9, Limit: 100, Mark: mark}})
			if err != nil {
				t.Fatal(err)
			}
			for key, want := range waiting {
				if got := slices.ContainsFunc(rest, func(e store.Entry) bool { return e.Key == key }); got != want {
					t.Errorf("%v is due under the mark: %t, want %t", key, got, want)
				}
			}
		}
		if err := s.Commit(t.Context(), round); err != nil {
			t.Fatal(err)
		}

		got := make(map[store.Key]store.Entry)
		for _, e := range lead().Leased {
			got[e.Key] = e
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("the leases (-want +got):\n%s", diff)
		}
	})
}

func TestARoundDoesNotFanOutWhatItsCallerHasStored(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		s := (*store.Store)(db.Open())
		term, _, err := s.Lead(t.Context(), "a", s.Now().Add(time.Hour))
		if err != nil {
			t.Fatal(err)
		}
		events := []store.Event{{ID: "e", Tenant: "o", Type: "t", Payload: []byte("{}")}}
		if err := s.Append(t.Context(), events); err != nil {
			t.Fatal(err)
		}
		added := []*store.Entry{{Key: store.Key{EventID: "e", Endpoint: 1}}}
		if err := s.Commit(t.Context(), &store.Round{Term: term.Number, FannedOut: events, Added: added}); !errors.Is(err, store.ErrDeposed) {
			t.Errorf("the round returned %v", err)
		}
		if err := s.Commit(t.Context(), &store.Round{Term: term.Number, Events: events}); err != nil {
			t.Errorf("a round that only appends returned %v", err)
		}
		if n, err := s.Backlog(t.Context()); err != nil || n != 1 {
			t.Errorf("there are %d rows of work (%v), want 1", n, err)
		}
	})
}

func TestAnotherProcessForgetsAnErasedEvent(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		s, other := (*store.Store)(db.Open()), (*store.Store)(db.Open())
		e := store.Event{Tenant: "o", Type: "t", Payload: []byte("{}")}
		s.Stamp(&e)
		if err := s.Append(t.Context(), []store.Event{e}); err != nil {
			t.Fatal(err)
		}
		rig.Eventually(t, "the other's clock", func() bool { return other.Now() > e.OccurredAt.Add(time.Millisecond) })
		if err := errors.Join(other.Erase(t.Context(), "o"), s.Directory().Sync(t.Context(), 0)); err != nil {
			t.Fatal(err)
		}
		if got, err := s.LeasedEvents(t.Context(), []string{e.ID}); err != nil || got[e.ID] != nil {
			t.Errorf("got %+v (%v)", got[e.ID], err)
		}
	})
}

func TestAResultReplacesARowThatWasNotExpected(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		s := (*store.Store)(db.Open())
		term, _, err := s.Lead(t.Context(), "a", s.Now().Add(time.Hour))
		if err != nil {
			t.Fatal(err)
		}
		key := store.Key{EventID: "e", Endpoint: 1}
		for _, status := range []store.Status{store.Failed, store.Succeeded} {
			err := s.Commit(t.Context(), &store.Round{Term: term.Number, Logged: []store.Result{{Key: key, Tenant: "o", Status: status}}})
			if err != nil {
				t.Fatal(err)
			}
			var got store.Status
			if err := s.DB().QueryRowContext(t.Context(), `SELECT status FROM hookbus_deliveries`).Scan(&got); err != nil || got != status {
				t.Errorf("the delivery is %q (%v), want %q", got, err, status)
			}
		}
	})
}

func TestOneCallersFailureDoesNotFailASharedCommit(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		s := (*store.Store)(db.Open())
		poison := `CREATE TRIGGER poison BEFORE INSERT ON hookbus_events WHEN NEW.tenant = 'poison' BEGIN SELECT raise(ABORT, 'poison'); END`
		if db.Name == "postgres" {
			poison = `ALTER TABLE hookbus_events ADD CONSTRAINT poison CHECK (tenant <> 'poison')`
		}
		if _, err := s.DB().ExecContext(t.Context(), poison); err != nil {
			t.Fatal(err)
		}
		var wg sync.WaitGroup
		for i := range 64 {
			wg.Go(func() {
				e := store.Event{Tenant: []string{"poison", "a", "b", "c"}[i%4], Type: "t", Payload: []byte("{}")}
				s.Stamp(&e)
				if err := s.Append(t.Context(), []store.Event{e}); (err != nil) != (e.Tenant == "poison") {
					t.Errorf("tenant %s got the error %v", e.Tenant, err)
				}
			})
		}
		wg.Wait()
		if poll, err := s.Poll(t.Context(), 100); err != nil || len(poll.Intake) != 48 {
			t.Errorf("the intake has %d rows (%v), want 48", len(poll.Intake), err)
		}
	})
}
