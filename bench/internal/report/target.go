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

// Ratios returns how hookbus compares with its peers and with the ceiling, by name.
// Higher is better.
func (r Results) Ratios() map[string]float64 {
	ratios := make(map[string]float64)
	ofCeiling := target{name: "ceiling", value: r.atFullSpeed(contender.Hookbus, rate) / r.atFullSpeed(contender.Ceiling, rate)}
	for _, t := range measured(append(r.comparisons(), ofCeiling)) {
		ratios[t.name] = t.value
	}
	return ratios
}

func (r Results) targets() []target {
	if !slices.ContainsFunc(r, func(s trial.Sample) bool { return s.OnMySQL }) {
		return slices.Concat(r.comparisons(), r.snapshotTargets(), r.ownTargets())
	}
	overWatermill := r.ours(trial.Transaction, rate) / r.of(trial.Transaction, contender.Watermill).median(rate)
	return append(measured([]target{
		{"transaction", "rate at one event a transaction, over Watermill's", overWatermill, atLeast, 1.5, "×"},
	}), r.snapshotTargets()...)
}

func (r Results) snapshotTargets() []target {
	overCalm := func(s trial.Series) float64 { return r.ours(s, p50) / r.ours(s.Calm(), p50) }
	return measured([]target{
		{"snapshot", "p50 under one, over calm", overCalm(trial.Snapshot), atMost, 1.5, "×"},
		{"snapshot", "the same in production", overCalm(trial.ProductionSnapshot), atMost, 1.5, "×"},
	})
}

func (r Results) comparisons() []target {
	overPeers := func(s trial.Series) float64 {
		of := func(peer contender.Name) float64 { return r.of(s, peer).median(rate) }
		return r.ours(s, rate) / highest(of(contender.River), of(contender.Watermill), of(contender.WatermillQueue))
	}
	peersOver := func(s trial.Series, m metric) float64 {
		return lowest(r.of(s, contender.River).median(m), r.of(s, contender.Watermill).median(m)) / r.ours(s, m)
	}
	return measured([]target{
		{"production", "rate, over River's", overPeers(trial.Production), atLeast, 2, "×"},
		{"production-paced", "River's p50 at 500/s, over ours", peersOver(trial.ProductionPaced, p50), atLeast, 1, "×"},
		{"replicas", "River's p99 at 200/s, over ours", peersOver(trial.Replicas, p99), atLeast, 1, "×"},
		{"replicas-median", "River's p50 at 200/s, over ours", peersOver(trial.Replicas, p50), atLeast, 1, "×"},
		{"trickle", "River's p50 at 1/s, over ours", peersOver(trial.Trickle, p50), atLeast, 0.67, "×"},
		{"transaction", "rate at one event a transaction, over the better peer's", overPeers(trial.Transaction), atLeast, 1.25, "×"},
		{"batch-tx", "rate at one batch a transaction, over the better peer's", overPeers(trial.BatchTx), atLeast, 1.4, "×"},
		{"batch", "rate in batches, over the better peer's", overPeers(trial.Batch), atLeast, 1, "×"},
		{"publish", "rate of single events, over the better peer's", overPeers(trial.Publish), atLeast, 1, "×"},
		{"latency", "the better peer's p99 at 200/s, over ours", peersOver(trial.Latency, p99), atLeast, 1, "×"},
		{"forward", "rate while publishing, over Watermill's better one", overPeers(trial.Forward), atLeast, 2, "×"},
		{"drain", "rate from a backlog, over Watermill's better one", overPeers(trial.Drain), atLeast, 2, "×"},
		{"drain-tenfold", "the same with ten times the backlog", overPeers(trial.DrainTenfold), atLeast, 2, "×"},
	})
}

// ownTargets compares hookbus with itself, and with fixed limits.
func (r Results) ownTargets() []target {
	sqlite := func(s trial.Series) float64 { return r.of(s, contender.HookbusSQLite).median(rate) / r.ours(s, rate) }
	relative := func(m metric, s, base trial.Series) float64 { return r.ours(s, m) / r.ours(base, m) }
	peak := func(s trial.Series) float64 { return highest(r.of(s, contender.Hookbus).values(megabytes)...) }
	return measured(append([]target{
		{"scheduled", "rate in production with them, over without", relative(rate, trial.Production.Scheduled(), trial.Production), atLeast, 0.95, "×"},
		{"scheduled", "from its time to its arrival, the median", r.ours(trial.Production.Scheduled(), typicalLateness), under, 1000, " ms"},
		{"scheduled", "the same, the slowest of all runs", highest(r.of(trial.Production.Scheduled(), contender.Hookbus).values(worstLateness)...), under, 1000, " ms"},
		{"pull", "rate in batches, over that of pushing", relative(rate, trial.Pull, trial.Batch), atLeast, 1, "×"},
		{"pull", "p99 from publishing to the answer, on the leader", r.ours(trial.PullLeader, p99), under, 50, " ms"},
		{"pull", "the same on another replica", r.ours(trial.PullFollower, p99), under, 50, " ms"},
		{"pull", "the same at one event a second", r.ours(trial.PullTrickle, p99), under, 50, " ms"},
		{"waiting", "transactions with 1,000 pulls, over those with one", relative(transactions, trial.WaitingThousand, trial.WaitingOne), atMost, 2, "×"},
		{"unread", "p95 beside a pull endpoint's backlog, over calm", relative(p95, trial.Unread, trial.Unread.Calm()), atMost, 2, "×"},
		{"wal", "for each event in production", r.ours(trial.Production, walPerEvent), atMost, 2.2, " KB"},
		{"disk", "for each event in production", r.ours(trial.Production, diskPerEvent), atMost, 1.6, " KB"},
		{"sparse", "transactions at 10 events a second, on four replicas", r.ours(trial.Sparse, transactions), atMost, 80, "/s"},
		{"resting", "transactions when idle, on three replicas", r.ours(trial.Resting, transactions), atMost, 6, "/s"},
		{"sqlite", "rate in batches, over PostgreSQL's", sqlite(trial.Batch), atLeast, 1, "×"},
		{"sqlite", "rate of single events, over PostgreSQL's", sqlite(trial.Publish), atLeast, 1, "×"},
		{"sqlite", "rate at one event a transaction, over PostgreSQL's", sqlite(trial.Transaction), atLeast, 1, "×"},
		{"endpoints", "rate to 1,000 endpoints, over that to one", relative(rate, trial.Endpoints, trial.Batch), atLeast, 0.7, "×"},
		{"tenfold", "rate with ten times the events", relative(rate, trial.Tenfold, trial.Batch), atLeast, 0.9, "×"},
		{"tenfold", "memory with ten times the events", relative(megabytes, trial.Tenfold, trial.Batch), atMost, 1.2, "×"},
		{"drain-tenfold", "memory with ten times the backlog", relative(megabytes, trial.DrainTenfold, trial.Drain), atMost, 1.2, "×"},
		{"memory", "at full speed, on PostgreSQL", r.atFullSpeed(contender.Hookbus, megabytes), under, 100, " MB"},
		{"memory", "at full speed, on SQLite", r.atFullSpeed(contender.HookbusSQLite, megabytes), under, 100, " MB"},
		{"memory", "in production, for three replicas together", r.ours(trial.Production, megabytes), under, 100, " MB"},
		{"idle", "share of a core", r.ours(trial.Idle, cpuPercent), under, 1, "%"},
		{"isolation", "p95 beside 100 hanging endpoints, over calm", relative(p95, trial.IsolationHanging, trial.Isolation.Calm()), atMost, 2, "×"},
		{"backlog", "rate beside one that hangs, over calm", relative(rate, trial.BacklogHanging, trial.Backlog.Calm()), atLeast, 0.8, "×"},
		{"backlog", "memory beside one that hangs", peak(trial.BacklogHanging), under, 150, " MB"},
		{"backlog", "rate beside one that refuses, over calm", relative(rate, trial.BacklogRefusing, trial.Backlog.Calm()), atLeast, 0.8, "×"},
		{"backlog", "memory beside one that refuses", peak(trial.BacklogRefusing), under, 150, " MB"},
	}, r.strainTargets()...))
}

func (r Results) ours(s trial.Series, m metric) float64 { return r.of(s, contender.Hookbus).median(m) }

// atFullSpeed returns a contender's highest median in the comparisons of throughput.
func (r Results) atFullSpeed(name contender.Name, m metric) float64 {
	return highest(
		r.of(trial.BatchTx, name).median(m),
		r.of(trial.Batch, name).median(m),
		r.of(trial.Publish, name).median(m),
		r.of(trial.Transaction, name).median(m),
	)
}
