package web

// Chart is a chart of stacked bars over time, drawn by {{template "chart" .}}, or
// without its axes by {{template "spark" .}}.
type Chart struct {
	// Title says what is counted, for those who cannot see the bars.
	Title string
	// Series are stacked from the bottom up.
	Series []Series
	// Bars are oldest first.
	Bars []Bar
}

// Series is one of the things that a chart counts.
type Series struct {
	Name string
	// Tone is the class that colours it: "good", "warn", "bad" or "accent".
	Tone string
}

// Bar is one period of a chart, with a count for each series.
type Bar struct {
	Label  string
	Counts []int
}

// Box is a part of a bar, measured in hundredths of the plot.
type Box struct {
	Series
	Count     int
	Y, Height float64
}

// Column is a bar that has been laid out.
type Column struct {
	Label    string
	X, Width float64
	Boxes    []Box
}

// Total returns the sum of one series.
func (c Chart) Total(series int) (n int) {
	for _, bar := range c.Bars {
		n += bar.Counts[series]
	}
	return n
}

// Empty reports whether nothing was counted.
func (c Chart) Empty() bool { return c.tallest() == 0 }

func (c Chart) tallest() (height int) {
	for _, bar := range c.Bars {
		sum := 0
		for _, n := range bar.Counts {
			sum += n
		}
		height = max(height, sum)
	}
	return height
}

// Axis returns the counts at the top, the middle and the foot of the plot.
func (c Chart) Axis() [3]int {
	tallest := c.tallest()
	for scale := 1; ; scale *= 10 {
		for _, step := range [...]int{1, 2, 3, 4, 5, 6, 8} {
			if half := step * scale; 2*half >= tallest {
				return [3]int{2 * half, half, 0}
			}
		}
	}
}

// Ticks returns the labels of the first, the middle and the last bar.
func (c Chart) Ticks() []string {
	if n := len(c.Bars); n > 0 {
		return []string{c.Bars[0].Label, c.Bars[n/2].Label, c.Bars[n-1].Label}
	}
	return nil
}

// Columns lays the bars out.
func (c Chart) Columns() []Column {
	// One failure among a million successes should still show.
	const leastHeight = 1.5
	top, slot := float64(c.Axis()[0]), 100/float64(len(c.Bars))
	columns := make([]Column, len(c.Bars))
	for i, bar := range c.Bars {
		columns[i] = Column{Label: bar.Label, X: (float64(i) + 0.15) * slot, Width: 0.7 * slot}
		y := 100.0
		for j, n := range bar.Counts {
			box := Box{Series: c.Series[j], Count: n}
			if n > 0 {
				box.Height = max(leastHeight, 100*float64(n)/top)
			}
			y -= box.Height
			box.Y = max(0, y)
			columns[i].Boxes = append(columns[i].Boxes, box)
		}
	}
	return columns
}
