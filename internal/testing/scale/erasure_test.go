package scale

import (
	"fmt"
	"io"
	"os"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// BenchmarkErasure has stores of its own, since a backfill would leave nothing old enough to expire.
func BenchmarkErasure(b *testing.B) {
	for name, open := range map[string]func(testing.TB) storetest.Database{
		"sqlite": storetest.SQLite, "postgres": storetest.Postgres, "mysql": storetest.MySQL, "mariadb": storetest.MariaDB,
	} {
		b.Run(name, func(b *testing.B) {
			seed(b, open(b), *size, *span).timeErasures(b, os.Stdout, min(1000, *size/20), 3*time.Second)
		})
	}
}

func TestASmallStoreIsErased(t *testing.T) {
	seed(t, storetest.SQLite(t), 1000, *span).timeErasures(t, io.Discard, 10, 0)
}

// timeErasures erases n of the large tenant's subjects, one after another and from all over the store,
// while it watches a bystander. Then it lets the payloads of the oldest tenth expire.
func (e estate) timeErasures(tb testing.TB, out io.Writer, n int, calm time.Duration) {
	e.Start()
	w := e.newWatcher(tb)
	w.watch(func() {}) // It opens the connection.
	before := w.watch(func() { time.Sleep(calm) })

	times := make([]time.Duration, n)
	erasing := w.watch(func() {
		for i := range times {
			began, subject := time.Now(), fmt.Sprint("pay_", e.events/20*i/n*20)
			done, err := e.Erase(tb.Context(), bus.ErasureRequest{Tenant: largeTenant, Subject: subject})
			if times[i] = time.Since(began); err != nil || done.Events != 1 {
				tb.Fatalf("erased %d events about %s (error: %v)", done.Events, subject, err)
			}
		}
	})

	var took [2]time.Duration
	expirer, cutoff := (*store.Store)(e.Store()).NewExpirer(), record.TimeOf(e.publishedAt(e.events/10))
	expiring := w.watch(func() {
		for pass := range took {
			began := time.Now()
			e.Check(expirer.Expire(tb.Context(), cutoff))
			took[pass] = time.Since(began)
		}
	})
	if blank := e.Count(`hookbus_events WHERE length(payload) = 0 AND id < '` + record.EventIDAt(cutoff) + `'`); blank != e.events/10 {
		tb.Fatalf("%d events have expired, want %d", blank, e.events/10)
	}

	fmt.Fprintf(out, "\n%d erasures took %.1f ms at p50, %.1f ms at p99 and %.1f ms at most. %d payloads expired in %v, and the next pass took %v.\n",
		n, percentile(times, 50), percentile(times, 99), percentile(times, 100), e.events/10, took[0].Round(time.Millisecond), took[1].Round(time.Millisecond))
	fmt.Fprint(out, "\n| Another tenant | Webhooks | p50 ms | p95 ms | p99 ms | Slowest ms | Peak resident MB |\n|---|--:|--:|--:|--:|--:|--:|\n")
	fmt.Fprintf(out, "| before | %v |\n| during the erasures | %v |\n| during the expiry | %v |\n", before, erasing, expiring)
}
