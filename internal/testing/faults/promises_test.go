//go:build linux

package faults

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"sync"
	"testing"
	"time"
)

var (
	long = flag.Bool("long", false, "run with at least 50 faults, and over 100,000 events or 30,000 on MySQL")
	seed = flag.Uint64("seed", 1, "the seed of the workload and the faults")
)

func TestMain(m *testing.M) {
	config, isApp := os.LookupEnv(appVariable)
	if !isApp {
		m.Run()
		return
	}
	if err := runApp(config); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// onEach runs a test on the databases at once, whatever -parallel says, since it mostly waits.
func onEach(t *testing.T, test func(*testing.T, database), databases ...database) {
	var all sync.WaitGroup
	for _, d := range databases {
		all.Go(func() { t.Run(string(d), func(t *testing.T) { test(t, d) }) })
	}
	all.Wait()
}

// onEachOrAll runs a short test on the given databases. A long one runs on MySQL and MariaDB
// in any case, and after the others, since it keeps two cores busy with two.
func onEachOrAll(t *testing.T, test func(*testing.T, database), databases ...database) {
	if *long {
		onEach(t, test, slices.DeleteFunc(databases, database.speaksMySQL)...)
		databases = []database{onMySQL, onMariaDB}
	}
	onEach(t, test, databases...)
}

// longRate is how many events a long run publishes in a second. It is what two
// cores sustain for a pair of databases.
func longRate(d database) int {
	if d.speaksMySQL() {
		return 99
	}
	return 330
}

func faultsFor(d database, long bool) schedule {
	outages := track{restartPostgres, crashPostgres, fillPostgres}
	if d.speaksMySQL() {
		outages = track{restartMySQL, crashMySQL}
	}
	switch {
	case d != onSQLite && long:
		return schedule{
			cluster:  slices.Concat(times(6, killNode), times(5, wipeCluster), times(1, brokerAway(time.Minute))),
			database: times(18/len(outages), outages...),
			processes: slices.Concat(times(7, kill(theRelay), kill(aWorker)), times(4, freeze(theRelay), freeze(aWorker)),
				times(2, killAfterCommit(theRelay), killAfterCommit(aWorker))),
			maxCalm: 10 * time.Second,
		}
	case d != onSQLite:
		return schedule{
			cluster:   track{killNode, wipeCluster, brokerAway(3 * time.Second)},
			database:  outages,
			processes: track{kill(theRelay), freeze(theRelay), killAfterCommit(aWorker)},
			maxCalm:   time.Second,
		}
	case long:
		return schedule{
			processes: slices.Concat(
				times(14, kill(theRelay), fillSQLite), times(8, wipeEmbedded, fillSQLiteAndKill, freeze(theRelay)),
				times(4, killAfterCommit(theRelay))),
			maxCalm: 4 * time.Second,
		}
	default:
		return schedule{
			processes: track{kill(theRelay), freeze(theRelay), wipeEmbedded, fillSQLite, fillSQLiteAndKill, killAfterCommit(theRelay)},
			maxCalm:   time.Second,
		}
	}
}

func TestNothingIsLostUnderFaults(t *testing.T) {
	t.Parallel()
	onEachOrAll(t, func(t *testing.T, d database) {
		su := setup{database: d, processes: 1, rate: 45, policy: hasty.Name, refusals: true, balances: true}
		if d != onSQLite {
			su.processes = 3
		}
		events, faults := 500, 5
		if *long {
			const seconds = 304
			su.rate, events, faults = longRate(d), seconds*longRate(d), 50
		}

		ctx, s := start(t, su)
		bit := s.inflict(ctx, t, faultsFor(d, *long))
		must(t, s.awaitPublished(ctx, events))
		v := s.finish(ctx, t)
		if v.events < events || bit < faults {
			t.Errorf("ran %d events and %d faults, want at least %d and %d", v.events, bit, events, faults)
		}
		if v.refused == 0 || v.unheard == 0 {
			t.Error("no attempt was refused, or none was cut off, so the verdict proves too little")
		}
	}, onPostgres, onSQLite, onMySQL)
}

func TestWhatCommitsAfterARewindIsDelivered(t *testing.T) {
	t.Parallel()
	rewind := func(t *testing.T, su setup, f fault) {
		su.linked, su.processes, su.rate, su.policy, su.refusals, su.balances = true, 3, 60, hasty.Name, true, true
		rewinds := track{f}
		if *long {
			su.rate, rewinds = longRate(su.database), times(5, f)
		}
		ctx, s := start(t, su)
		s.inflict(ctx, t, schedule{database: rewinds, maxCalm: time.Second})
		s.finish(ctx, t)
	}

	var both sync.WaitGroup
	both.Go(func() { t.Run("failover", func(t *testing.T) { rewind(t, setup{database: onPostgres}, failOver) }) })
	both.Go(func() {
		t.Run("restore", func(t *testing.T) {
			onEachOrAll(t, func(t *testing.T, d database) { rewind(t, setup{database: d, split: true}, restoreDump) }, onPostgres, onMariaDB)
		})
	})
	both.Wait()
}

func TestTheOthersCarryOnWithoutAPartitionedProcess(t *testing.T) {
	t.Parallel()
	onEachOrAll(t, func(t *testing.T, d database) {
		su := setup{database: d, linked: true, processes: 3, rate: 45, policy: hasty.Name, refusals: true, balances: true}
		partitions := track{cutFromDatabase(theRelay), cutFromBroker(theRelay)}
		if *long {
			su.rate = longRate(d)
			partitions = times(2, cutFromDatabase(theRelay), cutFromDatabase(aWorker), cutFromBroker(theRelay), cutFromBroker(aWorker))
		}

		ctx, s := start(t, su)
		s.inflict(ctx, t, schedule{processes: partitions, maxCalm: time.Second})
		s.finish(ctx, t)
	}, onPostgres)
}

func TestEachArrivesOnceWithoutFaults(t *testing.T) {
	t.Parallel()
	su, events := setup{database: onPostgres, processes: 3, rate: 300}, 1500
	if *long {
		su.rate, events = 900, 100_000
	}

	ctx, s := start(t, su)
	must(t, s.awaitPublished(ctx, events))
	v := s.finish(ctx, t)
	if v.events < events {
		t.Errorf("ran %d events, want at least %d", v.events, events)
	}
	if requests := len(s.receiver.history()); requests != v.deliveries {
		t.Errorf("%d requests arrived for %d deliveries", requests, v.deliveries)
	}
}

// Package bus checks how soon, on a fake clock.
func TestWhatWasInFlightAtAKillIsSentAgain(t *testing.T) {
	t.Parallel()
	onEach(t, func(t *testing.T, d database) {
		ctx, s := start(t, setup{database: d, processes: 1, rate: 30})
		must(t, s.awaitPublished(ctx, 200))

		inFlight, err := s.receiver.midFlight(ctx, 0, 12, s.processes[0].kill)
		must(t, err)
		must(t, s.launch(0))
		must(t, s.receiver.awaitResent(ctx, inFlight))
		s.finish(ctx, t)
	}, onPostgres, onSQLite)
}
