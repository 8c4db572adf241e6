package scale

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

const (
	bystander = "bystander"
	// pace is how often the bystander publishes, and the memory is read.
	pace = 20 * time.Millisecond
)

// timeBackfill watches a bystander for a calm while, and then for as long as it takes a new
// subscriber to be given every event.
func (e estate) timeBackfill(tb testing.TB, out io.Writer, calm time.Duration) {
	ctx := tb.Context()
	var handled atomic.Int64
	e.Check(bus.SubscribeRaw(ctx, e.Bus, "warehouse", []string{"*"}, func(_ context.Context, m bus.Message[events.Raw]) error {
		if m.Tenant != bystander {
			handled.Add(1)
		}
		return nil
	}))
	w := e.newWatcher(tb)
	w.watch(func() {}) // It opens the connection.
	debug.FreeOSMemory()
	before := w.watch(func() { time.Sleep(calm) })

	var asked time.Duration
	began := time.Now()
	during := w.watch(func() {
		n, err := e.Backfill(ctx, bus.Recovery{Subscriber: "warehouse"})
		if asked = time.Since(began); err != nil || n != e.events {
			tb.Fatalf("backfilled %d events of %d (error: %v)", n, e.events, err)
		}
		for seen := handled.Load(); seen < int64(n); seen = handled.Load() {
			rig.Eventually(tb, "the subscriber to get more", func() bool { return handled.Load() > seen })
		}
	})
	fmt.Fprintf(out, "\nBackfill returned after %v. After %v the subscriber had had %d calls for %d events.\n",
		asked.Round(time.Second), time.Since(began).Round(time.Second), handled.Load(), e.events)
	fmt.Fprint(out, "\n| Another tenant | Webhooks | p50 ms | p95 ms | p99 ms | Slowest ms | Peak resident MB |\n|---|--:|--:|--:|--:|--:|--:|\n")
	fmt.Fprintf(out, "| before the backfill | %v |\n| during it | %v |\n", before, during)
}

// watcher times a bystander's events, from the call of Publish to their arrival.
type watcher struct {
	estate
	tb       testing.TB
	mu       sync.Mutex
	arrivals []time.Duration
}

func (e estate) newWatcher(tb testing.TB) *watcher {
	w := &watcher{estate: e, tb: tb}
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var body struct{ Data rig.Note }
		if err := json.NewDecoder(r.Body).Decode(&body); err != nil {
			tb.Error(err)
		}
		w.mu.Lock()
		defer w.mu.Unlock()
		w.arrivals = append(w.arrivals, time.Since(time.UnixMicro(int64(body.Data.N))))
	}))
	tb.Cleanup(server.Close)
	e.Add(bus.Endpoint{Tenant: bystander, URL: server.URL})
	return w
}

// sighting is what a watcher has seen.
type sighting struct {
	latencies []time.Duration
	peakBytes int
}

func (s sighting) String() string {
	l := s.latencies
	return fmt.Sprintf("%d | %.1f | %.1f | %.1f | %.1f | %d", len(l), percentile(l, 50), percentile(l, 95), percentile(l, 99), percentile(l, 100), s.peakBytes/1e6)
}

// watch publishes while work runs. It waits for no call before the next, or a stall would
// hold back the very events that should show it.
func (w *watcher) watch(work func()) (s sighting) {
	var sent int
	var calls sync.WaitGroup
	working, stop := context.WithCancel(w.tb.Context())
	defer stop()
	calls.Go(func() {
		for tick := time.Tick(pace); sent == 0 || working.Err() == nil; <-tick {
			note := rig.Note{N: int(time.Now().UnixMicro())}
			calls.Go(func() {
				if err := w.publish(w.tb.Context(), note); err != nil {
					w.tb.Error(err)
				}
			})
			sent, s.peakBytes = sent+1, max(s.peakBytes, residentBytes())
		}
	})
	work()
	stop()
	calls.Wait()
	rig.Eventually(w.tb, "the bystander's webhooks", func() bool {
		w.mu.Lock()
		defer w.mu.Unlock()
		if len(w.arrivals) >= sent {
			s.latencies, w.arrivals = w.arrivals, nil
		}
		return s.latencies != nil
	})
	return s
}

func (w *watcher) publish(ctx context.Context, note rig.Note) error {
	if !*inTransactions {
		_, err := w.Publish(ctx, bystander, note)
		return err
	}
	tx, err := w.Store().DB().BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	if _, err := w.PublishTx(ctx, tx, bystander, note); err != nil {
		return errors.Join(err, tx.Rollback())
	}
	return tx.Commit()
}

// residentBytes counts SQLite's memory too, which is not on Go's heap. It is zero except on Linux.
func residentBytes() int {
	var size, resident int
	if text, err := os.ReadFile("/proc/self/statm"); err == nil {
		_, _ = fmt.Sscan(string(text), &size, &resident) // Linux always writes these two.
	}
	return resident * os.Getpagesize()
}
