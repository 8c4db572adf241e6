package scale

import (
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/testing/storetest"
)

var (
	size = flag.Int("events", 1_000_000, "how many events the store holds; it has a tenant for each hundred")
	span = flag.Duration("span", 29*24*time.Hour, "the time that they are spread over")

	inTransactions = flag.Bool("tx", false, "publish beside the backfill in transactions, which on SQLite do not queue for its lock as Publish does")
)

func BenchmarkScale(b *testing.B) {
	b.Run("sqlite", func(b *testing.B) { benchmark(b, storetest.SQLite(b)) })
	b.Run("postgres", func(b *testing.B) { benchmark(b, storetest.Postgres(b)) })
	b.Run("mysql", func(b *testing.B) { benchmark(b, storetest.MySQL(b)) })
	b.Run("mariadb", func(b *testing.B) { benchmark(b, storetest.MariaDB(b)) })
}

// benchmark prints tables of its own, since it has many figures and each is measured once.
func benchmark(b *testing.B, db storetest.Database) {
	began := time.Now()
	e := seed(b, db, *size, *span)
	e.describe(os.Stdout, time.Since(began))
	e.Start()
	b.Run("pages", func(b *testing.B) { e.timePages(b, os.Stdout, 11) })
	b.Run("backfill", func(b *testing.B) { e.timeBackfill(b, os.Stdout, 10*time.Second) })
}

// The benchmark checks what each page shows and what the subscriber gets. Run small, it
// cannot fall behind the tables or the pages unnoticed.
func TestASmallStoreShowsItsPagesAndIsBackfilled(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		e := seed(t, db, 1000, *span)
		e.Start()
		e.timePages(t, io.Discard, 1)
		e.timeBackfill(t, io.Discard, 0)
	})
}

func (e estate) describe(out io.Writer, took time.Duration) {
	fmt.Fprintf(out, "\nFilled in %v:", took.Round(time.Second))
	for _, table := range []string{"events", "endpoints", "deliveries", "attempts", "queue", "failing", "tallies"} {
		fmt.Fprintf(out, " %s %d", table, e.Count("hookbus_"+table))
	}
	fmt.Fprintln(out)
}

// percentile returns the time, in milliseconds, that p percent of times do not exceed.
func percentile(times []time.Duration, p int) float64 {
	slices.Sort(times)
	return times[(len(times)-1)*p/100].Seconds() * 1000
}
