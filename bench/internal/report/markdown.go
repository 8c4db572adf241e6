package report

import (
	"fmt"
	"math"
	"strconv"

	"github.com/hookbus/hookbus/bench/internal/contender"
	"github.com/hookbus/hookbus/bench/internal/trial"
)

// Markdown returns the tables of measurements, and then of targets.
func (r Results) Markdown() string {
	throughput := newTable("Throughput", "Contender", "Runs × events", "Events/s", "Range", "CPU µs/event",
		"Database µs", "WAL KB", "Disk KB", "Peak MB", "Connections", "Duplicates")
	latency := newTable("Latency", "Contender", "Runs × events", "Events/s", "p50 ms", "p95 ms", "p99 ms", "Range of p99",
		"Transactions/s", "Database µs", "Pages", "Peak MB", "Duplicates")
	waiting := newTable("Waiting", "Contender", "Transactions/s", "Connections in use", "At most", "Database % of a core")
	for _, series := range r.series() {
		for _, name := range contender.Names() {
			runs := r.of(series, name)
			switch {
			case len(runs) == 0 || series == trial.Idle:
			case series == trial.Resting:
				waiting.add(string(series), string(name), decimal(runs.median(transactions)), "", "", "")
			case runs[0].Events == 0:
				waiting.add(string(series), string(name), whole(runs.median(transactions)),
					decimal(runs.median(meanHeld)), whole(runs.median(mostHeld)), decimal(runs.median(databasePercent)))
			case runs[0].Pace > 0:
				latency.add(string(series), string(name), runs.size(), whole(float64(runs[0].Pace)),
					decimal(runs.median(p50)), decimal(runs.median(p95)), decimal(runs.median(p99)),
					runs.spread(p99, decimal), whole(runs.median(transactions)),
					whole(runs.median(databaseCPU)), whole(runs.median(pagesPerEvent)), whole(runs.median(megabytes)), runs.duplicates())
			default:
				throughput.add(string(series), string(name), runs.size(),
					whole(runs.median(rate)), runs.spread(rate, whole), whole(runs.median(cpuPerEvent)),
					whole(runs.median(databaseCPU)), decimal(runs.median(walPerEvent)), decimal(runs.median(diskPerEvent)),
					whole(runs.median(megabytes)), whole(runs.median(connections)), runs.duplicates())
			}
		}
	}

	targets := newTable("Target", "What", "Measured", "Must be", "Holds")
	for _, t := range r.targets() {
		verdict := "**no**"
		if t.holds() {
			verdict = "yes"
		}
		targets.add(t.name, t.what, decimal(t.value)+t.unit, fmt.Sprintf("%s %g%s", t.bound, t.limit, t.unit), verdict)
	}
	return throughput.String() + latency.String() + waiting.String() + targets.String()
}

// Summary describes one sample in a few words.
func Summary(s trial.Sample) string {
	var figure string
	switch {
	case s.Series == trial.Idle:
		figure = decimal(cpuPercent(s)) + "% of a core"
	case s.Events == 0:
		figure = whole(transactions(s)) + " transactions/s"
	case s.Pace > 0:
		figure = fmt.Sprintf("p50 %s ms, p99 %s ms", decimal(p50(s)), decimal(p99(s)))
	default:
		figure = whole(rate(s)) + " events/s"
	}
	if s.Late.Events > 0 {
		figure += fmt.Sprintf(", %d fell due and were at most %s ms late", s.Late.Events, decimal(worstLateness(s)))
	}
	return fmt.Sprintf("%s, %s MB, %d duplicates", figure, whole(megabytes(s)), s.Duplicates)
}

func (r Results) size() string { return fmt.Sprintf("%d × %s", len(r), whole(float64(r[0].Events))) }

func (r Results) spread(m metric, format func(float64) string) string {
	values := r.values(m)
	return format(lowest(values...)) + "–" + format(highest(values...))
}

// duplicates is a sum, since a median would hide a rare one.
func (r Results) duplicates() string {
	var n int
	for _, s := range r {
		n += s.Duplicates
	}
	return whole(float64(n))
}

func decimal(v float64) string {
	if math.IsNaN(v) {
		return ""
	}
	return strconv.FormatFloat(v, 'f', 2, 64)
}

// whole rounds v, which is not negative, and groups its digits.
func whole(v float64) string {
	if math.IsNaN(v) {
		return ""
	}
	digits := strconv.Itoa(int(math.Round(v)))
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}
