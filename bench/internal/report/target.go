package report

import (
	"math"
	"slices"

	"github.com/hookbus/hookbus/bench/internal/contender"
	"github.com/hookbus/hookbus/bench/internal/trial"
)

// A bound says on which side of its limit a figure must lie.
type bound string

const (
	atLeast bound = "at least"
	atMost  bound = "at most"
	under   bound = "under"
)

// A target is a figure that hookbus is held to.
type target struct {
	name, what string
	value      float64
	bound      bound
	limit      float64
	unit       string
}

func (t target) holds() bool {
	switch t.bound {
	case atLeast:
		return t.value >= t.limit
	case atMost:
		return t.value <= t.limit
	default:
		return t.value < t.limit
	}
}

func measured(targets []target) []target {
	return slices.DeleteFunc(targets, func(t target) bool { return math.IsNaN(t.value) })
}

// Ratios returns how hookbus compares with its peers and with the ceiling, by the
// targets' names. Higher is better.
func (r Results) Ratios() map[string]float64 {
	ratios := make(map[string]float64)
	for _, t := range r.comparisons() {
		ratios[t.name] = t.value
	}
	return ratios
}

func (r Results) comparisons() []target {
	overPeers := func(s trial.Series) float64 {
		return r.ours(s, rate) / highest(r.of(s, contender.River).median(rate), r.of(s, contender.Watermill).median(rate))
	}
	peerP99 := lowest(
		r.of(trial.Latency, contender.River).median(p99),
		r.of(trial.Latency, contender.Watermill).median(p99),
	)
	ofCeiling := r.atFullSpeed(contender.Hookbus, rate) / r.atFullSpeed(contender.Ceiling, rate)
	return measured([]target{
		{"batch", "rate in batches, over the better peer's", overPeers(trial.Batch), atLeast, 1.5, "×"},
		{"publish", "rate of single events, over the better peer's", overPeers(trial.Publish), atLeast, 2, "×"},
		{"transaction", "rate at one event a transaction, over the better peer's", overPeers(trial.Transaction), atLeast, 1.1, "×"},
		{"latency", "the better peer's p99, over ours", peerP99 / r.ours(trial.Latency, p99), atLeast, 1, "×"},
		{"ceiling", "best rate, over the ceiling's best", ofCeiling, atLeast, 0.5, "×"},
	})
}

// ownTargets compares hookbus with itself, and with fixed limits.
func (r Results) ownTargets() []target {
	sqlite := func(s trial.Series) float64 { return r.of(s, contender.HookbusSQLite).median(rate) / r.ours(s, rate) }
	relative := func(m metric, s, base trial.Series) float64 { return r.ours(s, m) / r.ours(base, m) }
	peak := func(s trial.Series) float64 { return highest(r.of(s, contender.Hookbus).values(megabytes)...) }
	return measured([]target{
		{"sqlite", "rate in batches, over PostgreSQL's", sqlite(trial.Batch), atLeast, 1, "×"},
		{"sqlite", "rate of single events, over PostgreSQL's", sqlite(trial.Publish), atLeast, 1, "×"},
		{"sqlite", "rate at one event a transaction, over PostgreSQL's", sqlite(trial.Transaction), atLeast, 1, "×"},
		{"endpoints", "rate to 1,000 endpoints, over that to one", relative(rate, trial.Endpoints, trial.Batch), atLeast, 0.7, "×"},
		{"tenfold", "rate with ten times the events", relative(rate, trial.Tenfold, trial.Batch), atLeast, 0.9, "×"},
		{"tenfold", "memory with ten times the events", relative(megabytes, trial.Tenfold, trial.Batch), atMost, 1.2, "×"},
		{"memory", "at full speed, on PostgreSQL", r.atFullSpeed(contender.Hookbus, megabytes), under, 100, " MB"},
		{"memory", "at full speed, on SQLite", r.atFullSpeed(contender.HookbusSQLite, megabytes), under, 100, " MB"},
		{"idle", "share of a core", r.ours(trial.Idle, cpuPercent), under, 1, "%"},
		{"isolation", "p95 beside 100 hanging endpoints, over calm", relative(p95, trial.IsolationHanging, trial.IsolationCalm), atMost, 2, "×"},
		{"backlog", "rate beside one that hangs, over calm", relative(rate, trial.BacklogHanging, trial.BacklogCalm), atLeast, 0.8, "×"},
		{"backlog", "memory beside one that hangs", peak(trial.BacklogHanging), under, 150, " MB"},
		{"backlog", "rate beside one that refuses, over calm", relative(rate, trial.BacklogRefusing, trial.BacklogCalm), atLeast, 0.8, "×"},
		{"backlog", "memory beside one that refuses", peak(trial.BacklogRefusing), under, 150, " MB"},
	})
}

func (r Results) ours(s trial.Series, m metric) float64 { return r.of(s, contender.Hookbus).median(m) }

// atFullSpeed returns a contender's highest median in the comparisons of throughput.
func (r Results) atFullSpeed(name contender.Name, m metric) float64 {
	return highest(
		r.of(trial.Batch, name).median(m),
		r.of(trial.Publish, name).median(m),
		r.of(trial.Transaction, name).median(m),
	)
}
