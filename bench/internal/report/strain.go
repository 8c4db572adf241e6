package report

import (
	"github.com/hookbus/hookbus/bench/internal/contender"
	"github.com/hookbus/hookbus/bench/internal/trial"
)

// strainTargets are those of the scenarios in which hookbus has work of its own beside new events.
func (r Results) strainTargets() []target {
	overCalm := func(m metric, s, scenario trial.Series) float64 { return r.ours(s, m) / r.ours(scenario.Calm(), m) }
	const short, large = trial.Retention, trial.LargeRetention
	return []target{
		{"draining", "p50 beside another tenant's backlog, over calm", overCalm(p50, trial.Draining, trial.Draining), atMost, 5, "×"},
		{"pruning", "events pruned for each that arrives", r.ours(trial.Pruning, prunedPerEvent), atLeast, 1, "×"},
		{"retention", "p99 while as much is pruned as arrives, over calm", overCalm(p99, short, short), atMost, 2, "×"},
		{"retention", "the disk's growth then, over calm", r.growth(short) / r.growth(short.Calm()), atMost, 0.05, "×"},
		{"retention-large", "p99 while pruning catches up, over calm", overCalm(p99, trial.CatchingUp, large), atMost, 2, "×"},
		{"retention-large", "p99 under a vacuum, over calm", overCalm(p99, trial.Vacuuming, large), atMost, 2, "×"},
		{"retention-large", "p99 while as much is pruned as arrives, over calm", overCalm(p99, large, large), atMost, 2, "×"},
		{"retention-large", "the disk's growth then, over calm", r.growth(large) / r.growth(large.Calm()), atMost, 0.05, "×"},
	}
}

// growth is the disk's, for each event of a series. It comes in steps, which a median would hide.
func (r Results) growth(series trial.Series) float64 {
	var bytes, events float64
	for _, s := range r.of(series, contender.Hookbus) {
		bytes, events = bytes+float64(s.Database.Disk), events+float64(s.Events)
	}
	return bytes / events
}
