package races

import (
	"bytes"
	"database/sql"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/retry"
	"github.com/hookbus/hookbus/transport/inproc"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed")
	seeds     = flag.Uint64("seeds", 1, "how many seeds to run")
	without   = flag.String("without", "", "the calls to leave out of the races, such as CancelDelivery,Replay")
	patience  = flag.Duration("patience", rig.Patience, "how long to wait for what must happen")
)

func TestACallThatHasReturnedHolds(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			storetest.Each(t, func(t *testing.T, db storetest.Database) {
				t.Parallel()
				c := newCluster(t, db)
				for i, p := range plots {
					// A race that fails leaves its work behind, so no other can follow it.
					if !t.Run(p.name, func(t *testing.T) { newRace(t, c, seed, i).run(p) }) {
						t.Fatalf("to try again: go test ./internal/testing/races -run 'Holds/./%s' -seed %d -without '%s'", db.Name, seed, *without)
					}
				}
				t.Run("payloads are erased and expire", func(t *testing.T) { raceForPayloads(t, c, seed) })
			})
		})
	}
}

func leftOut(v verb) bool { return slices.Contains(strings.Split(*without, ","), string(v)) }

// Under the policy once, a refusal is final. Under patient it never is, and the retry comes
// at once unless the answer puts it off.
var (
	once    = retry.Policy{Name: "once", Timeout: time.Minute}
	patient = retry.Policy{
		Name: "patient", Timeout: time.Minute, UseRetryAfter: true, Delays: slices.Repeat([]time.Duration{time.Millisecond}, 1000),
	}
)

// A cluster is the processes of one application.
type cluster struct {
	buses    []*rig.Rig
	receiver *rig.Receiver
	db       *sql.DB
}

func newCluster(t *testing.T, database storetest.Database) *cluster {
	c := &cluster{receiver: rig.NewMemoryReceiver(t), db: database.Connect()}
	broker := inproc.New()
	t.Cleanup(func() { broker.Close() })
	for range 3 {
		c.buses = append(c.buses, rig.Start(t, bus.Config{
			Store: database.Open(), Transport: broker, Dial: c.receiver.Dial,
			Policies: []retry.Policy{once, patient}, ShutdownTimeout: rig.Patience,
		}))
	}
	return c
}

// troubles counts the warnings and errors that the buses have logged, but for failed attempts.
func (c *cluster) troubles() (n int) {
	for _, b := range c.buses {
		for line := range strings.Lines(b.Log()) {
			if strings.Contains(line, "level=ERROR") || strings.Contains(line, "level=WARN") && !strings.Contains(line, "msg=attempt") {
				n++
			}
		}
	}
	return n
}

// mention returns where the database holds one of the words, or "". It looks into every
// column of every table, so that a new one cannot be forgotten.
func (c *cluster) mention(t *testing.T, words []string) string {
	for _, table := range storetest.NewAdmin(t, c.buses[0].Store()).Tables() {
		all := bytes.Join(c.cells(t, "SELECT * FROM "+table), []byte{0})
		for _, word := range words {
			if bytes.Contains(all, []byte(word)) {
				return fmt.Sprintf("%s has %s", table, word)
			}
		}
	}
	return ""
}

func (c *cluster) cells(t *testing.T, query string) (all [][]byte) {
	rows, err := c.db.QueryContext(t.Context(), query)
	must(t, err)
	defer rows.Close()
	columns, err := rows.Columns()
	must(t, err)
	for rows.Next() {
		row, into := make([][]byte, len(columns)), make([]any, len(columns))
		for i := range row {
			into[i] = &row[i]
		}
		must(t, rows.Scan(into...))
		all = append(all, row...)
	}
	must(t, rows.Err())
	return all
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
