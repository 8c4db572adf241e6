package queue_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func exec(t *testing.T, s *store.Store, statement string) {
	t.Helper()
	_, err := s.DB().ExecContext(t.Context(), statement)
	check(t, err)
}

// lead returns nil if another holder leads. The term lasts for a few seconds.
func lead(t *testing.T, s *store.Store, holder string) *queue.Term {
	t.Helper()
	term, err := s.Queue().Lead(t.Context(), holder, s.Now().Add(2*queue.TermLength-time.Second))
	check(t, err)
	return term
}

func adding(entries ...record.Entry) *backend.Commit {
	return &backend.Commit{Changes: record.Changes{Added: entries}}
}

func leased(id string) record.Entry {
	return record.Entry{Key: record.Key{EventID: id, Endpoint: 1}, Tenant: "o", DueAt: 5, Lease: 7, LeasedUntil: 9}
}

func publish(t *testing.T, s *store.Store, tenant string, n int) {
	t.Helper()
	events := make([]record.Event, n)
	for i := range events {
		events[i] = record.Event{Tenant: tenant, Type: "t", Payload: []byte("{}")}
		s.Stamp(&events[i])
	}
	check(t, s.Append(t.Context(), events))
}

func TestOnlyTheLatestTermCommits(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		a, b := (*store.Store)(db.Open()), (*store.Store)(db.Open())
		first := lead(t, a, "a")
		if lead(t, b, "b") != nil {
			t.Fatal("two relays lead")
		}
		inTime := adding(leased("in time"))
		inTime.Renewal = &backend.Renewal{LastPosition: 7} // It lets the term run out.
		check(t, first.Commit(t.Context(), inTime))
		lead(t, b, "b")
		if err := first.Commit(t.Context(), adding(leased("late"))); !errors.Is(err, backend.ErrDeposed) {
			t.Errorf("a late round returned %v", err)
		}
		check(t, errors.Join(a.Queue().Resign(t.Context(), "a"), a.Queue().Extend(t.Context(), "a", 1)))
		if lead(t, a, "a") != nil {
			t.Fatal("a deposed relay ended another's term")
		}

		got := lead(t, b, "b").Found
		if got.LastPosition != 7 || !slices.Equal(got.Leased, inTime.Added) {
			t.Errorf("the next term finds %+v, want only what was committed in time", got)
		}
	})
}

func TestARelayThatWasHeldUpDeposesNoLeader(t *testing.T) {
	db := storetest.Postgres(t)
	s, other := (*store.Store)(db.Open()), db.Connect()
	tx, err := other.BeginTx(t.Context(), nil)
	check(t, err)
	defer tx.Rollback() //nolint:errcheck // It follows the commit, or a failure that says more.
	_, err = tx.ExecContext(t.Context(), `LOCK hookbus_relay`)
	check(t, err)

	var late *queue.Term
	done := make(chan error, 1)
	go func() {
		var err error
		late, err = s.Queue().Lead(t.Context(), "late", s.Now().Add(queue.TermLength))
		done <- err
	}()
	rig.Eventually(t, "the relay to wait", func() (waits bool) {
		const query = `SELECT EXISTS (SELECT FROM pg_locks WHERE relation = 'hookbus_relay'::regclass AND NOT granted)`
		check(t, other.QueryRowContext(t.Context(), query).Scan(&waits))
		return waits
	})
	// By the time at which the relay asked, only a clock that has gone back explains this term.
	_, err = tx.ExecContext(t.Context(), `UPDATE hookbus_relay SET holder = 'leader', expires_at = $1`, int64(s.Now().Add(2*queue.TermLength)))
	check(t, errors.Join(err, tx.Commit(), <-done))
	if late != nil {
		t.Error("it took the lead from a term that was running")
	}
}

func TestNoRoundLandsOnADatabaseThatHasGoneBack(t *testing.T) {
	for name, rewind := range map[string]string{
		"the last commit is lost":      `UPDATE hookbus_rounds SET number = number - 1`,
		"a request's number is reused": `UPDATE hookbus_intake SET event_id = 'another'`,
		"a request is lost":            `DELETE FROM hookbus_intake`,
	} {
		t.Run(name, func(t *testing.T) {
			storetest.Each(t, func(t *testing.T, db storetest.Database) {
				s := (*store.Store)(db.Open())
				term := lead(t, s, "a")
				check(t, term.Commit(t.Context(), adding()))
				publish(t, s, "o", 1)
				poll, err := term.Poll(t.Context())
				check(t, err)

				exec(t, s, rewind)
				round := adding(leased("e"))
				round.Served = poll.Requests
				if err := term.Commit(t.Context(), round); !errors.Is(err, backend.ErrDeposed) {
					t.Errorf("the round returned %v", err)
				}
				if found := lead(t, s, "a").Found; len(found.Leased) > 0 {
					t.Errorf("it left %+v", found.Leased)
				}
			})
		})
	}
}

func TestARoundThatMissesARowChangesNothing(t *testing.T) {
	for name, changes := range map[string]record.Changes{
		"an entry to delete":  {Removed: []record.Entry{leased("gone")}},
		"an entry to update":  {Changed: []record.Entry{leased("gone")}},
		"a command to answer": {Answer: &record.Answer{Command: "gone"}},
	} {
		t.Run(name, func(t *testing.T) {
			storetest.Each(t, func(t *testing.T, db storetest.Database) {
				s := (*store.Store)(db.Open())
				round := &backend.Commit{Changes: changes}
				round.Added = []record.Entry{leased("e")}
				if err := lead(t, s, "a").Commit(t.Context(), round); !errors.Is(err, backend.ErrChanged) {
					t.Errorf("the round returned %v", err)
				}
				if found := lead(t, s, "a").Found; len(found.Leased) > 0 {
					t.Errorf("it left %+v", found.Leased)
				}
			})
		})
	}
}

func TestARoundNoticesAnEntryThatIsUpdatedUnderIt(t *testing.T) {
	db := storetest.Postgres(t)
	s, other := (*store.Store)(db.Open()), db.Connect()
	term := lead(t, s, "a")
	check(t, term.Commit(t.Context(), adding(leased("e"))))
	tx, err := other.BeginTx(t.Context(), nil)
	check(t, err)
	_, err = tx.ExecContext(t.Context(), `UPDATE hookbus_queue SET replays = 1`)
	check(t, err)

	done := make(chan error)
	go func() {
		done <- term.Commit(t.Context(), &backend.Commit{Changes: record.Changes{Removed: []record.Entry{leased("e")}}})
	}()
	rig.Eventually(t, "the round to wait", func() (waits bool) {
		const query = `SELECT EXISTS (SELECT FROM pg_locks WHERE relation = 'hookbus_queue'::regclass AND locktype = 'tuple')`
		check(t, other.QueryRowContext(t.Context(), query).Scan(&waits))
		return waits
	})
	check(t, tx.Commit())
	// Some versions of PostgreSQL skip the row, and others delete it.
	err = <-done
	if left := lead(t, s, "a").Found.Leased; len(left) > 0 != errors.Is(err, backend.ErrChanged) {
		t.Errorf("the round returned %v, and left %+v", err, left)
	}
}

func TestAResultReplacesARowThatWasNotExpected(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		s := (*store.Store)(db.Open())
		term := lead(t, s, "a")
		for _, status := range []record.Status{record.Failed, record.Succeeded} {
			result := record.Result{Key: record.Key{EventID: "e", Endpoint: 1}, Tenant: "o", Status: status}
			check(t, term.Commit(t.Context(), &backend.Commit{Changes: record.Changes{Logged: []record.Result{result}}}))
			var got record.Status
			if err := s.SQL().Row(t.Context(), `SELECT status FROM hookbus_deliveries`).Scan(&got); err != nil || got != status {
				t.Errorf("the delivery is %q (%v), want %q", got, err, status)
			}
		}
	})
}

func TestPollsReachEveryTenantBehindABurst(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		const tenants = 150
		s := (*store.Store)(db.Open())
		publish(t, s, "burst", 1100)
		for i := range tenants {
			publish(t, s, fmt.Sprint("t", i), 2)
		}
		term, seen := lead(t, s, "a"), make(map[string]int)
		for _, wantMore := range []bool{true, false} {
			poll, err := term.Poll(t.Context())
			check(t, err)
			if poll.MoreTenants != wantMore || !slices.IsSortedFunc(poll.Requests, func(a, b record.Request) int { return int(a.Seq - b.Seq) }) {
				t.Errorf("MoreTenants is %t, or the requests are out of order", poll.MoreTenants)
			}
			for _, r := range poll.Requests {
				seen[r.Tenant]++
			}
		}
		for i := range tenants {
			if n := seen[fmt.Sprint("t", i)]; n != 2 {
				t.Errorf("two polls found %d requests of tenant %d, want 2", n, i)
			}
		}
	})
}
