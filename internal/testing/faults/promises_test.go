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
	long = flag.Bool("long", false, "run with over 100,000 events and at least 50 faults")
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

// onEachStore runs both at once whatever -parallel says, since they mostly wait.
func onEachStore(t *testing.T, test func(t *testing.T, postgres bool)) {
	var both sync.WaitGroup
	both.Go(func() { t.Run("PostgreSQL", func(t *testing.T) { test(t, true) }) })
	both.Go(func() { t.Run("SQLite", func(t *testing.T) { test(t, false) }) })
	both.Wait()
}

func faultsFor(postgres, long bool) schedule {
	switch {
	case postgres && long:
		return schedule{
			cluster:  slices.Concat(times(6, killNode), times(5, wipeCluster), times(1, brokerAway(time.Minute))),
			database: times(6, restartPostgres, crashPostgres, fillPostgres),
			processes: slices.Concat(times(7, kill(theRelay), kill(aWorker)), times(4, freeze(theRelay), freeze(aWorker)),
				times(2, killAfterCommit(theRelay), killAfterCommit(aWorker))),
			maxCalm: 10 * time.Second,
		}
	case postgres:
		return schedule{
			cluster:   track{killNode, wipeCluster, brokerAway(3 * time.Second)},
			database:  track{restartPostgres, crashPostgres, fillPostgres},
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
	onEachStore(t, func(t *testing.T, postgres bool) {
		su := setup{postgres: postgres, processes: 1, rate: 45, policy: hasty.Name, refusals: true, balances: true}
		if postgres {
			su.processes = 3
		}
		events, faults := 500, 5
		if *long {
			su.rate, events, faults = 330, 100_001, 50
		}

		ctx, s := start(t, su)
		bit := s.inflict(ctx, t, faultsFor(postgres, *long))
		must(t, s.awaitPublished(ctx, events))
		v := s.finish(ctx, t)
		if v.events < events || bit < faults {
			t.Errorf("ran %d events and %d faults, want at least %d and %d", v.events, bit, events, faults)
		}
		if v.refused == 0 || v.unheard == 0 {
			t.Error("no attempt was refused, or none was cut off, so the verdict proves too little")
		}
	})
}

func TestWhatCommitsAfterARewindIsDelivered(t *testing.T) {
	t.Parallel()
	run := func(t *testing.T, su setup, f fault) {
		rewinds := track{f}
		if *long {
			su.rate, rewinds = 330, times(5, f)
		}
		ctx, s := start(t, su)
		s.inflict(ctx, t, schedule{database: rewinds, maxCalm: time.Second})
		s.finish(ctx, t)
	}
	together := setup{postgres: true, linked: true, processes: 3, rate: 60, policy: hasty.Name, refusals: true, balances: true}
	split := together
	split.split = true

	var both sync.WaitGroup
	both.Go(func() { t.Run("failover", func(t *testing.T) { run(t, together, failOver) }) })
	both.Go(func() { t.Run("restore", func(t *testing.T) { run(t, split, restoreDump) }) })
	both.Wait()
}

func TestTheOthersCarryOnWithoutAPartitionedProcess(t *testing.T) {
	t.Parallel()
	su := setup{postgres: true, linked: true, processes: 3, rate: 45, policy: hasty.Name, refusals: true, balances: true}
	partitions := track{cutFromDatabase(theRelay), cutFromBroker(theRelay)}
	if *long {
		su.rate = 330
		partitions = times(2, cutFromDatabase(theRelay), cutFromDatabase(aWorker), cutFromBroker(theRelay), cutFromBroker(aWorker))
	}

	ctx, s := start(t, su)
	s.inflict(ctx, t, schedule{processes: partitions, maxCalm: time.Second})
	s.finish(ctx, t)
}

func TestEachArrivesOnceWithoutFaults(t *testing.T) {
	t.Parallel()
	su, events := setup{postgres: true, processes: 3, rate: 300}, 1500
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
	onEachStore(t, func(t *testing.T, postgres bool) {
		ctx, s := start(t, setup{postgres: postgres, processes: 1, rate: 30})
		must(t, s.awaitPublished(ctx, 200))

		inFlight, err := s.receiver.midFlight(ctx, 0, 12, s.processes[0].kill)
		must(t, err)
		must(t, s.launch(0))
		must(t, s.receiver.awaitResent(ctx, inFlight))
		s.finish(ctx, t)
	})
}
