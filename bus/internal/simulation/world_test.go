package simulation

import (
	"container/heap"
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
)

const (
	// A run lasts for this long for each fault, and for at least minRun.
	timePerFault = 20 * time.Second
	minRun       = 5 * time.Minute
	// drainLimit is how long the work may take to end after that.
	drainLimit = 6 * time.Hour
	// longAgo is before the run.
	longAgo = -24 * time.Hour
)

// counts says what a run did.
type counts struct {
	Events, Commands, Edits, Faults, Terms, Rounds int
	Leases, Lapsed, Declined, Attempts, Cancelled  int
	// Kills counts the processes that a delivery has ended, and Blamed the deliveries that failed for it.
	Kills, Blamed int
	// Logged counts the attempts that reached the log, and Timed those that were held to a deadline.
	Logged, Timed int
	Lasted        time.Duration
}

// world is one run.
type world struct {
	t *testing.T
	*rand.Rand
	counts

	// elapsed is the true time. The database's clock is epoch later.
	elapsed time.Duration
	epoch   record.Time
	agenda  agenda

	// These differ from seed to seed.
	capacity, pollLimit int

	db        *database
	processes []*process
	app       application
	receivers receivers
	faults    faults
}

func simulate(t *testing.T, seed uint64, events, faults int) counts {
	w := &world{t: t, Rand: rand.New(rand.NewPCG(seed, 0)), epoch: record.TimeOf(time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC))}
	defer func() {
		if cause := recover(); cause != nil {
			w.broken("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	w.capacity, w.pollLimit = pick(w, 256, 1024, 8192), pick(w, 16, 1024, 4096)
	w.db = newDatabase()
	w.receivers = newReceivers()
	for range 3 {
		w.processes = append(w.processes, w.startProcess(false))
	}
	length := max(minRun, time.Duration(faults)*timePerFault)
	w.startApplication(events, length)
	w.startFaults(faults, length)

	w.runUntil(func() bool {
		return w.Events >= events && w.Faults == faults && w.app.open == 0 && w.faults.active == 0
	})
	w.calmDown()
	deadline := w.elapsed + drainLimit
	w.runUntil(func() bool {
		if w.elapsed > deadline {
			w.broken("the work has not ended: %d requests and %d entries are left", len(w.db.intake), len(w.db.queue))
		}
		return len(w.db.intake)+len(w.db.queue)+len(w.db.commands) == 0
	})
	if n := len(w.db.ledger.pending); n > 0 {
		w.broken("%d deliveries left the queue without an end in the log", n)
	}
	w.Lasted = w.elapsed
	return w.counts
}

func (w *world) runUntil(done func() bool) {
	for !done() {
		next := heap.Pop(&w.agenda).(happening)
		w.elapsed = next.at
		next.do()
	}
}

// broken ends the run.
func (w *world) broken(format string, args ...any) {
	w.t.Helper()
	w.t.Fatalf("at %v, %v after the fault %q: %s", w.elapsed, w.elapsed-w.faults.lastAt, w.faults.last, fmt.Sprintf(format, args...))
}

// trace logs a step of the run, if -trace asks for this time.
func (w *world) trace(format string, args ...any) {
	if w.tracing() {
		w.t.Logf("%v: %s", w.elapsed, fmt.Sprintf(format, args...))
	}
}

func (w *world) tracing() bool { return *traceFlag > 0 && w.elapsed >= *traceFlag }

// now reads the database's clock.
func (w *world) now() record.Time { return w.epoch.Add(w.elapsed) }

func (w *world) after(d time.Duration, do func()) {
	w.agenda.added++
	heap.Push(&w.agenda, happening{w.elapsed + d, w.agenda.added, do})
}

func (w *world) oneIn(n int) bool { return w.IntN(n) == 0 }

func (w *world) upTo(d time.Duration) time.Duration { return time.Duration(w.Int64N(int64(d) + 1)) }

func pick[T any](w *world, choices ...T) T { return choices[w.IntN(len(choices))] }

type happening struct {
	at     time.Duration
	number int
	do     func()
}

// agenda is a heap of what is to happen. Things at one instant keep their order.
type agenda struct {
	all   []happening
	added int
}

func (a *agenda) Len() int      { return len(a.all) }
func (a *agenda) Swap(i, j int) { a.all[i], a.all[j] = a.all[j], a.all[i] }
func (a *agenda) Push(x any)    { a.all = append(a.all, x.(happening)) }

func (a *agenda) Less(i, j int) bool {
	x, y := &a.all[i], &a.all[j]
	return x.at < y.at || x.at == y.at && x.number < y.number
}

func (a *agenda) Pop() any {
	last := a.all[len(a.all)-1]
	a.all = a.all[:len(a.all)-1]
	return last
}
