package report

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bench/internal/contender"
	"github.com/hookbus/hookbus/bench/internal/receiver"
	"github.com/hookbus/hookbus/bench/internal/trial"
)

func rates(series trial.Series, name contender.Name, perSecond ...int) Results {
	var r Results
	for _, n := range perSecond {
		r = append(r, trial.Sample{Series: series, Contender: name, Events: n, Elapsed: time.Second})
	}
	return r
}

func tail(name contender.Name, p99 time.Duration) Results {
	return Results{{Series: trial.Latency, Contender: name, Tally: receiver.Tally{P99: p99}}}
}

func TestRatiosAreOfMediansAndAgainstTheBetterPeer(t *testing.T) {
	got := slices.Concat(
		rates(trial.Production, contender.Floor, 50),
		rates(trial.Production, contender.River, 10),
		rates(trial.Production, contender.Hookbus, 20),
		rates(trial.Batch, contender.Ceiling, 100),
		rates(trial.Batch, contender.River, 40, 1, 900),
		rates(trial.Batch, contender.Watermill, 20),
		rates(trial.Batch, contender.Hookbus, 900, 60, 2),
		rates(trial.Batch, contender.HookbusSQLite, 900),
		rates(trial.Publish, contender.Ceiling, 240),
		rates(trial.Publish, contender.River, 5),
		rates(trial.Publish, contender.Watermill, 10),
		rates(trial.Publish, contender.Hookbus, 30),
		rates(trial.Transaction, contender.River, 8),
		rates(trial.Transaction, contender.Hookbus, 6),
		tail(contender.Ceiling, time.Second),
		tail(contender.River, 8*time.Second),
		tail(contender.Watermill, 16*time.Second),
		tail(contender.Hookbus, 4*time.Second),
	).Ratios()
	want := map[string]float64{"production": 2, "batch": 1.5, "publish": 3, "transaction": 0.75, "latency": 2, "ceiling": 0.25}
	if !maps.Equal(got, want) {
		t.Errorf("ratios = %v, want %v", got, want)
	}
}

func TestWhatWasNotMeasuredIsLeftOut(t *testing.T) {
	r := rates(trial.Production, contender.Hookbus, 12_345)
	if got := r.Ratios(); len(got) > 0 {
		t.Errorf("ratios without a peer = %v, want none", got)
	}
	for _, text := range []string{r.Markdown(), r.Chart("")} {
		if !strings.Contains(text, "12,345") || strings.Contains(text, "NaN") || strings.Contains(text, "Latency") {
			t.Errorf("want the one rate and nothing unmeasured, got:\n%s", text)
		}
	}
}

func TestATargetHoldsOnItsOwnSideOfTheLimit(t *testing.T) {
	for bound, want := range map[bound][3]bool{
		atLeast: {false, true, true},
		atMost:  {true, true, false},
		under:   {true, false, false},
	} {
		for value, holds := range want {
			if got := (target{value: float64(value), bound: bound, limit: 1}).holds(); got != holds {
				t.Errorf("%d is %s 1: got %v", value, bound, got)
			}
		}
	}
}
