//go:build linux

package services

import (
	"context"
	"fmt"
	"strings"

	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/metric/noop"
)

const repeatLine = "dropped a repeat\n"

// repeatPrinter prints a line for each repeat that a bus drops, so that the count outlives the process.
type repeatPrinter struct{ noop.MeterProvider }

func (repeatPrinter) Meter(string, ...metric.MeterOption) metric.Meter { return repeatMeter{} }

type repeatMeter struct{ noop.Meter }

func (repeatMeter) Int64Counter(name string, _ ...metric.Int64CounterOption) (metric.Int64Counter, error) {
	if name == "hookbus.events.repeated" {
		return repeatCounter{}, nil
	}
	return noop.Int64Counter{}, nil
}

type repeatCounter struct{ noop.Int64Counter }

func (repeatCounter) Enabled(context.Context) bool { return true }

func (repeatCounter) Add(_ context.Context, n int64, _ ...metric.AddOption) {
	fmt.Print(strings.Repeat(repeatLine, int(n)))
}
