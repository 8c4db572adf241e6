package stats

import (
	"math"
	"testing"
	"time"
)

func TestPercentileIsTheNearestRank(t *testing.T) {
	for _, c := range []struct {
		n    int
		p    float64
		want time.Duration
	}{
		{0, 50, 0}, {1, 99, 1}, {4, 0, 1}, {4, 50, 2}, {5, 50, 3}, {10, 99, 10}, {100, 95, 95}, {1000, 99, 990},
	} {
		sorted := make([]time.Duration, c.n)
		for i := range sorted {
			sorted[i] = time.Duration(i + 1)
		}
		if got := Percentile(sorted, c.p); got != c.want {
			t.Errorf("p%v of 1 to %d = %d, want %d", c.p, c.n, got, c.want)
		}
	}
}

func TestMedianIgnoresAnOutlier(t *testing.T) {
	if got := Median([]float64{900, 1, 2}); got != 2 {
		t.Errorf("median of three = %v, want 2", got)
	}
	if got := Median([]float64{4, 900, 1, 2}); got != 3 {
		t.Errorf("median of four = %v, want 3", got)
	}
	if got := Median(nil); !math.IsNaN(got) {
		t.Errorf("median of none = %v, want NaN", got)
	}
}
