// Package report turns samples into ratios, tables and a chart.
//
// A figure that was not measured is NaN, as is all that depends on it, and is left
// out of what is printed. So any choice of scenarios and contenders can be reported.
package report

import (
	"math"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bench/internal/contender"
	"github.com/hookbus/hookbus/bench/internal/stats"
	"github.com/hookbus/hookbus/bench/internal/trial"
)

// Results is every sample of a run of the benchmark.
type Results []trial.Sample

// A metric is one figure of a sample.
type metric func(trial.Sample) float64

func rate(s trial.Sample) float64        { return s.Rate() }
func p50(s trial.Sample) float64         { return milliseconds(s.P50) }
func p95(s trial.Sample) float64         { return milliseconds(s.P95) }
func p99(s trial.Sample) float64         { return milliseconds(s.P99) }
func megabytes(s trial.Sample) float64   { return float64(s.PeakRSS) / 1e6 }
func cpuPercent(s trial.Sample) float64  { return 100 * s.CPU.Seconds() / s.Elapsed.Seconds() }
func cpuPerEvent(s trial.Sample) float64 { return 1e6 * s.CPU.Seconds() / float64(s.Events) }

func meanHeld(s trial.Sample) float64 { return s.Pools.MeanHeld }
func mostHeld(s trial.Sample) float64 { return float64(s.Pools.MostHeld) }
func databasePercent(s trial.Sample) float64 {
	return 100 * s.Database.CPU.Seconds() / s.Elapsed.Seconds()
}

func walPerEvent(s trial.Sample) float64    { return perEvent(s, float64(s.Database.WAL)/1e3) }
func diskPerEvent(s trial.Sample) float64   { return perEvent(s, float64(s.Database.Disk)/1e3) }
func databaseCPU(s trial.Sample) float64    { return perEvent(s, 1e6*s.Database.CPU.Seconds()) }
func pagesPerEvent(s trial.Sample) float64  { return perEvent(s, float64(s.Database.Pages)) }
func prunedPerEvent(s trial.Sample) float64 { return float64(s.Pruned) / float64(s.Events) }

func transactions(s trial.Sample) float64 {
	if s.OnMySQL {
		return math.NaN()
	}
	return s.Transactions
}

// connections counts those to the receiver, to which a forwarder makes none.
func connections(s trial.Sample) float64 {
	if s.Connections == 0 {
		return math.NaN()
	}
	return float64(s.Connections)
}

func typicalLateness(s trial.Sample) float64 { return lateness(s, s.Late.P50) }
func worstLateness(s trial.Sample) float64   { return lateness(s, s.Late.Slowest) }

func lateness(s trial.Sample, d time.Duration) float64 {
	if s.Late.Events == 0 {
		return math.NaN()
	}
	return milliseconds(d)
}

// perEvent divides one of the database's costs, which is zero if it could not be read.
func perEvent(s trial.Sample, cost float64) float64 {
	if cost == 0 || s.Contender == contender.Ceiling || s.Contender == contender.HookbusSQLite {
		return math.NaN()
	}
	return cost / float64(s.Events)
}

func milliseconds(d time.Duration) float64 { return 1e3 * d.Seconds() }

func (r Results) of(series trial.Series, name contender.Name) Results {
	return slices.DeleteFunc(slices.Clone(r), func(s trial.Sample) bool {
		return s.Series != series || s.Contender != name
	})
}

func (r Results) values(m metric) []float64 {
	values := make([]float64, len(r))
	for i, s := range r {
		values[i] = m(s)
	}
	return values
}

func (r Results) median(m metric) float64 { return stats.Median(r.values(m)) }

// SlowerSchema reports whether name is the one of Watermill's two schemas that was slower
// in the first run of a series.
func (r Results) SlowerSchema(series trial.Series, name contender.Name) bool {
	table, queue := r.of(series, contender.Watermill), r.of(series, contender.WatermillQueue)
	if len(table) == 0 || len(queue) == 0 {
		return false
	}
	if table[0].Rate() < queue[0].Rate() {
		return name == contender.Watermill
	}
	return name == contender.WatermillQueue
}

// series returns the names of the series, in the order in which they were begun.
func (r Results) series() []trial.Series {
	var names []trial.Series
	for _, s := range r {
		if !slices.Contains(names, s.Series) {
			names = append(names, s.Series)
		}
	}
	return names
}

// highest and lowest choose among the values that were measured.
func highest(values ...float64) float64 { return choose(slices.Max, values) }
func lowest(values ...float64) float64  { return choose(slices.Min, values) }

func choose(pick func([]float64) float64, values []float64) float64 {
	measured := slices.DeleteFunc(slices.Clone(values), math.IsNaN)
	if len(measured) == 0 {
		return math.NaN()
	}
	return pick(measured)
}
