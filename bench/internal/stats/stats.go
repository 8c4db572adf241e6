// Package stats summarises measurements.
package stats

import (
	"math"
	"slices"
	"time"
)

// Percentile returns the smallest of sorted that p percent of them do not exceed,
// or zero if there are none.
func Percentile(sorted []time.Duration, p float64) time.Duration {
	if len(sorted) == 0 {
		return 0
	}
	rank := int(math.Ceil(p * float64(len(sorted)) / 100))
	return sorted[max(rank, 1)-1]
}

// Median returns the middle one of values, or the mean of the middle two. It is
// NaN if there are none, and so is whatever is computed from it.
func Median(values []float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
