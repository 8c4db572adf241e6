package receiver

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/hookbus/hookbus/bench/internal/stats"
)

const (
	// patience is how long nothing new may arrive before the rest counts as lost.
	// It outlasts a lease or a first retry, so that those show as a slow run.
	patience = 45 * time.Second

	// checkInterval adds nothing to a result: each receipt carries its own time.
	checkInterval = 20 * time.Millisecond
)

// A Tally describes the webhooks that arrived since the one before.
type Tally struct {
	// LastReceipt is when the last new id arrived.
	LastReceipt time.Time
	// P50, P95 and P99 are of the time from publishing to first receipt.
	P50, P95, P99 time.Duration
	Duplicates    int
	// Connections is the most that were open at once.
	Connections int
}

// A ledger checks off ids. It is safe for concurrent use.
type ledger struct {
	mu        sync.Mutex
	seen      map[string]struct{}
	refusal   error
	open      int
	tally     Tally
	latencies []time.Duration
}

func newLedger() *ledger { return &ledger{seen: make(map[string]struct{})} }

func (l *ledger) accept(id string, publishedAt time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if _, repeated := l.seen[id]; repeated {
		l.tally.Duplicates++
		return
	}
	l.seen[id] = struct{}{}
	l.tally.LastReceipt = time.Now()
	l.latencies = append(l.latencies, l.tally.LastReceipt.Sub(publishedAt))
}

// refuse fails every collection from now on, even if the sender tries again.
func (l *ledger) refuse(reason error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.refusal = cmp.Or(l.refusal, reason)
}

func (l *ledger) addConnections(n int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.open += n
	l.tally.Connections = max(l.tally.Connections, l.open)
}

// collect waits for exactly want new ids, and starts the next tally.
func (l *ledger) collect(ctx context.Context, want int) (Tally, error) {
	before, progressAt := 0, time.Now()
	for {
		got, refusal := l.progress()
		switch {
		case refusal != nil:
			return Tally{}, fmt.Errorf("a webhook was refused: %w", refusal)
		case got > want:
			return Tally{}, fmt.Errorf("%d ids arrived for %d events", got, want)
		case got == want:
			return l.closeTally(), nil
		case got > before:
			before, progressAt = got, time.Now()
		case time.Since(progressAt) > patience:
			return Tally{}, fmt.Errorf("%d of %d events were lost", want-got, want)
		}
		select {
		case <-time.After(checkInterval):
		case <-ctx.Done():
			return Tally{}, ctx.Err()
		}
	}
}

func (l *ledger) progress() (ids int, refusal error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.latencies), l.refusal
}

func (l *ledger) closeTally() Tally {
	l.mu.Lock()
	defer l.mu.Unlock()
	t := l.tally
	slices.Sort(l.latencies)
	t.P50 = stats.Percentile(l.latencies, 50)
	t.P95 = stats.Percentile(l.latencies, 95)
	t.P99 = stats.Percentile(l.latencies, 99)
	l.tally, l.latencies = Tally{Connections: l.open}, l.latencies[:0]
	return t
}
