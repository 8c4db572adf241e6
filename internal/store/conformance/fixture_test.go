package conformance

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"path"
	"reflect"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
)

// fixture is an empty outbox.
type fixture struct {
	*testing.T
	ctx   context.Context
	db    storetest.Database
	admin *storetest.Admin
	store *store.Store
	queue *queue.Queue
	log   history.Log
	// now is when the test began.
	now record.Time

	term *queue.Term
	// obeyed are the commands that have reached the leader.
	obeyed []record.Command
	// numbered counts the positions and the endpoints' ids that were given out.
	numbered int64
}

// verify checks guarantees on each kind of database. They share its tables, which are far quicker
// to empty than to create.
func verify(t *testing.T, guarantees ...func(*fixture)) {
	t.Parallel()
	storetest.All(t, func(t *testing.T, db storetest.Database) {
		opened := db.Open()
		admin, s := storetest.NewAdmin(t, opened), (*store.Store)(opened)
		used := false
		for _, guarantee := range guarantees {
			name := path.Ext(runtime.FuncForPC(reflect.ValueOf(guarantee).Pointer()).Name())[1:]
			t.Run(name, func(t *testing.T) {
				defer failOnPanic(t)
				ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
				defer cancel()
				if used {
					storetest.NewAdmin(t, opened).DeleteAll()
					must(s.ReadState(ctx))
					s.Queue().Pass(record.Place{})
				}
				used = true
				guarantee(&fixture{T: t, ctx: ctx, db: db, admin: admin, store: s, queue: s.Queue(), log: s.Log(), now: s.Now()})
			})
		}
	})
}

// failure is what [check] panics with.
type failure string

func failOnPanic(t *testing.T) {
	switch cause := recover().(type) {
	case nil:
	case failure:
		t.Error(cause)
	default:
		t.Errorf("%v\n%s", cause, debug.Stack())
	}
}

// check ends the guarantee's test on an error. It is only for that test's own goroutine.
func check(err error) {
	if err == nil {
		return
	}
	var places []string
	for depth := 1; ; depth++ {
		_, file, line, _ := runtime.Caller(depth)
		if !strings.HasSuffix(file, "_test.go") {
			panic(failure(fmt.Sprintf("%v: %.2000v", places, err)))
		}
		places = append(places, fmt.Sprint(path.Base(file), ":", line))
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

func errorOf[T any](_ T, err error) error { return err }

func equal[T any](f *fixture, what string, got, want T) {
	f.Helper()
	if !reflect.DeepEqual(got, want) {
		f.Errorf("%s:\n got %.2000s\nwant %.2000s", what, fmt.Sprintf("%+v", got), fmt.Sprintf("%+v", want))
	}
}

// inOrder takes an empty list for none.
func inOrder[T any](f *fixture, what string, got []T, want ...T) {
	f.Helper()
	if len(got)+len(want) > 0 {
		equal(f, what, got, want)
	}
}

func inAnyOrder[T any](f *fixture, what string, got []T, want ...T) {
	f.Helper()
	byText := func(a, b T) int { return strings.Compare(fmt.Sprint(a), fmt.Sprint(b)) }
	inOrder(f, what, slices.SortedFunc(slices.Values(got), byText), slices.SortedFunc(slices.Values(want), byText)...)
}

func (f *fixture) fails(what string, err, want error) {
	f.Helper()
	if !errors.Is(err, want) {
		f.Errorf("%s: got the error %v, want %v", what, err, want)
	}
}

func mapped[T, U any](all []T, convert func(T) U) (converted []U) {
	for _, v := range all {
		converted = append(converted, convert(v))
	}
	return converted
}

// race makes n calls at once, and returns their results.
func race[T any](n int, call func(i int) (T, error)) []T {
	results, errs := make([]T, n), make([]error, n)
	var calls sync.WaitGroup
	for i := range n {
		calls.Go(func() { results[i], errs[i] = call(i) })
	}
	calls.Wait()
	check(errors.Join(errs...))
	return results
}

func winners(won []bool) int { return len(slices.DeleteFunc(won, func(w bool) bool { return !w })) }

// needRowLocks skips a test that writes while another transaction does.
func (f *fixture) needRowLocks() {
	if f.db.Name == "sqlite" {
		f.Skip("SQLite has one writer")
	}
}

// begin returns a transaction of the application's, which ends with the test at the latest.
func (f *fixture) begin(level sql.IsolationLevel) *sql.Tx {
	tx := must(f.store.DB().BeginTx(context.WithoutCancel(f.ctx), &sql.TxOptions{Isolation: level}))
	f.Cleanup(func() { _ = tx.Rollback() }) // It has usually ended.
	return tx
}

func (f *fixture) exec(statement string, args ...any) {
	must(f.store.SQL().Exec(f.ctx, statement, args...))
}

func (f *fixture) count(rows string) (n int) {
	check(f.store.SQL().Row(f.ctx, `SELECT count(*) FROM `+rows).Scan(&n))
	return n
}

// reopen returns the store of another process.
func (f *fixture) reopen(options ...outbox.Option) (*store.Store, error) {
	s, err := f.db.TryOpen(options...)
	return (*store.Store)(s), err
}

// in returns a time, counted from the test's start.
func (f *fixture) in(d time.Duration) record.Time { return f.now.Add(d) }
