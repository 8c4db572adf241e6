package bus_test

import (
	"slices"
	"strings"
	"testing"

	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
)

func TestTheModesMetricsStayApartOnOneProvider(t *testing.T) {
	t.Parallel()
	reader := sdkmetric.NewManualReader()
	meters := sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader))
	for _, options := range [][]outbox.Option{nil, {outbox.TestMode()}} {
		rig.New(t, bus.Config{Store: storetest.SQLite(t).Open(options...), MeterProvider: meters}).Send(rig.Note{})
	}
	var got metricdata.ResourceMetrics
	if err := reader.Collect(t.Context(), &got); err != nil {
		t.Fatal(err)
	}
	var modes []string
	for _, scope := range got.ScopeMetrics {
		for _, m := range scope.Metrics {
			for _, published := range m.Data.(metricdata.Sum[int64]).DataPoints {
				mode, _ := published.Attributes.Value("mode")
				modes = append(modes, mode.AsString())
			}
		}
	}
	slices.Sort(modes)
	rig.Equal(t, "the series' modes", strings.Join(modes, ","), ",test")
}
