package simulation

import (
	"flag"
	"fmt"
	"testing"
)

var (
	seedFlag   = flag.Uint64("seed", 0, "run this seed alone")
	seedsFlag  = flag.Uint64("seeds", 12, "run the seeds from 1 to this")
	eventsFlag = flag.Int("events", 2500, "events in each run")
	faultsFlag = flag.Int("faults", 30, "faults in each run")
	traceFlag  = flag.Duration("trace-from", 0, "log each fault and commit from this simulated time on")
)

func eachSeed(t *testing.T, test func(t *testing.T, seed uint64)) {
	name, first, last := t.Name(), uint64(1), *seedsFlag
	if *seedFlag != 0 {
		first, last = *seedFlag, *seedFlag
	}
	for seed := first; seed <= last; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			defer func() {
				if t.Failed() {
					t.Logf("to repeat it: go test ./bus/internal/simulation -run %s -seed %d -events %d -faults %d", name, seed, *eventsFlag, *faultsFlag)
				}
			}()
			test(t, seed)
		})
	}
}

func TestThePromisesHoldUnderFaults(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		t.Logf("%+v", simulate(t, seed, *eventsFlag, *faultsFlag))
	})
}

func TestWithoutAFaultNoAttemptIsRepeated(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		got := simulate(t, seed, *eventsFlag, 0)
		if got.Attempts == 0 || got.Attempts != got.Logged || got.Terms != 1 || got.Timed == 0 {
			t.Errorf("want one term, each attempt in the log, and some of them timed: %+v", got)
		}
	})
}

func TestASeedRepeatsExactly(t *testing.T) {
	if first, second := simulate(t, 1, 1000, 20), simulate(t, 1, 1000, 20); first != second {
		t.Errorf("two runs of one seed differ:\n%+v\n%+v", first, second)
	}
}
