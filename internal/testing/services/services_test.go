//go:build linux

package services

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

var (
	long = flag.Bool("long", false, "go on for three minutes, with more events and more faults")
	seed = flag.Uint64("seed", 1, "the seed of the orders and the faults")
)

func TestBalancesAreExactAndInOrderWhateverIsKilled(t *testing.T) {
	burst, accounts := 24, 1
	if *long {
		burst, accounts = 150, 8
	}
	s, started, struck := startSystem(t, *seed, burst, accounts), time.Now(), 0
	strike := func(f fault) {
		t.Logf("%5.1fs, with %d of %d applied: %s", time.Since(started).Seconds(), s.applied(), s.accepted, f.name)
		f.strike(s)
		struck++
	}
	for _, f := range slices.Concat(slowFaults, quickFaults) {
		s.awaitTraffic()
		strike(f)
	}
	for *long && time.Since(started) < 3*time.Minute {
		s.awaitTraffic()
		if s.rand.IntN(6) == 0 {
			strike(slowFaults[s.rand.IntN(len(slowFaults))])
		}
		// Each lands while the system is getting over the one before.
		for range 1 + s.rand.IntN(4) {
			strike(quickFaults[s.rand.IntN(len(quickFaults))])
		}
	}
	s.drain()
	s.audit()

	repeats := 0
	for _, r := range s.ledger.replicas {
		repeats += strings.Count(r.printed(), repeatLine)
	}
	t.Logf("%d transfers and %d rollbacks under %d faults; the stream has %d messages, and the ledger dropped %d repeats",
		s.accepted, s.refused, struck, s.forwarded(), repeats)
	t.Log(s.lines(s.ledger, `SELECT format('the slowest transfer took %s s', round(max(seconds))) FROM entries`)[0])
}

// audit holds the ledger against what payments committed.
func (s *system) audit() {
	const (
		entry   = `SELECT format('%L %s: transfer %s, of %s, as number %s', tenant, account, seq, cents, `
		balance = `SELECT format('%L %s: a balance of %s', tenant, account, cents) FROM accounts`
	)
	committed := s.lines(s.payments, entry+`seq) FROM transfers`)
	if len(committed) != s.accepted {
		s.t.Errorf("payments committed %d transfers, want %d", len(committed), s.accepted)
	}
	s.compare(committed, s.lines(s.ledger, entry+`arrival) FROM entries`))
	s.compare(s.lines(s.payments, balance), s.lines(s.ledger, balance))
}

func (s *system) lines(of service, query string) (lines []string) {
	rows, err := of.db.QueryContext(s.t.Context(), query)
	check(s.t, err)
	defer rows.Close()
	for rows.Next() {
		var line string
		check(s.t, rows.Scan(&line))
		lines = append(lines, line)
	}
	check(s.t, rows.Err())
	return lines
}

func (s *system) compare(payments, ledger []string) {
	surplus := make(map[string]int)
	for _, line := range payments {
		surplus[line]--
	}
	for _, line := range ledger {
		surplus[line]++
	}
	var differences []string
	for line, n := range surplus {
		if n != 0 {
			differences = append(differences, fmt.Sprintf("%s (%+d in the ledger)", line, n))
		}
	}
	if slices.Sort(differences); len(differences) > 0 {
		s.t.Errorf("the ledger differs from payments in %d lines:\n%s", len(differences), strings.Join(differences[:min(20, len(differences))], "\n"))
	}
}
