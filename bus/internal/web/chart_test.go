package web

import (
	"testing"

	"github.com/google/go-cmp/cmp"
)

func chartOf(counts ...[]int) Chart {
	c := Chart{Series: []Series{{Tone: "good"}, {Tone: "bad"}}}
	for i, bar := range counts {
		c.Bars = append(c.Bars, Bar{Label: string(rune('a' + i)), Counts: bar})
	}
	return c
}

func TestAxisEndsOnARoundNumberAboveTheTallestBar(t *testing.T) {
	for tallest, top := range map[int]int{0: 2, 1: 2, 2: 2, 3: 4, 13: 16, 17: 20, 101: 120, 1_000_001: 1_200_000} {
		c := chartOf([]int{0, 0}, []int{tallest / 2, tallest - tallest/2})
		if got, want := c.Axis(), [3]int{top, top / 2, 0}; got != want || c.Empty() != (tallest == 0) {
			t.Errorf("for %d the axis is %v and Empty is %t, want %v", tallest, got, c.Empty(), want)
		}
	}
}

func TestSeriesAreStackedFromTheFoot(t *testing.T) {
	c := chartOf([]int{5, 3}, []int{0, 10})
	good, bad := c.Series[0], c.Series[1]
	want := []Column{
		{Label: "a", X: 7.5, Width: 35, Boxes: []Box{{good, 5, 50, 50}, {bad, 3, 20, 30}}},
		{Label: "b", X: 57.5, Width: 35, Boxes: []Box{{good, 0, 100, 0}, {bad, 10, 0, 100}}},
	}
	near := cmp.Comparer(func(a, b float64) bool { return max(a-b, b-a) < 1e-9 })
	if diff := cmp.Diff(want, c.Columns(), near); diff != "" {
		t.Errorf("the columns (-want +got):\n%s", diff)
	}
	if c.Total(0) != 5 || c.Total(1) != 13 {
		t.Errorf("the totals are %d and %d, want 5 and 13", c.Total(0), c.Total(1))
	}
}

func TestOneFailureAmongAMillionShowsInsideThePlot(t *testing.T) {
	if box := chartOf([]int{999_999, 1}).Columns()[0].Boxes[1]; box.Height < 1 || box.Y < 0 {
		t.Errorf("the failure is drawn as %+v", box)
	}
}

func TestTicksNameTheEndsAndTheMiddle(t *testing.T) {
	if diff := cmp.Diff([]string{"a", "c", "e"}, chartOf(nil, nil, nil, nil, nil).Ticks()); diff != "" {
		t.Error(diff)
	}
	if c := chartOf(); len(c.Ticks())+len(c.Columns()) > 0 {
		t.Errorf("a chart without bars has %v and %v", c.Ticks(), c.Columns())
	}
}
