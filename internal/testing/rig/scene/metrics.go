package scene

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"go.opentelemetry.io/otel/attribute"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/hookbus/hookbus/internal/testing/rig"
)

// Measured returns a line for each series, sorted.
func Measured(t *testing.T, b *rig.Rig, reader sdkmetric.Reader) (got []string) {
	var collected metricdata.ResourceMetrics
	b.Check(reader.Collect(t.Context(), &collected))
	ours := slices.IndexFunc(collected.ScopeMetrics, func(s metricdata.ScopeMetrics) bool { return strings.HasSuffix(s.Scope.Name, "/hookbus") })
	for _, m := range collected.ScopeMetrics[ours].Metrics {
		add := func(labels attribute.Set, value any) {
			got = append(got, fmt.Sprintf("%s{%s} %v", m.Name, labels.Encoded(attribute.DefaultEncoder()), value))
		}
		switch data := m.Data.(type) {
		case metricdata.Sum[int64]:
			for _, p := range data.DataPoints {
				add(p.Attributes, p.Value)
			}
		case metricdata.Gauge[int64]:
			for _, p := range data.DataPoints {
				add(p.Attributes, p.Value)
			}
		case metricdata.Gauge[float64]:
			for _, p := range data.DataPoints {
				add(p.Attributes, math.Round(p.Value))
			}
		case metricdata.Histogram[float64]:
			for _, p := range data.DataPoints {
				add(p.Attributes, fmt.Sprintf("%d in %.0f s", p.Count, p.Sum))
			}
		}
	}
	return rig.Sorted(got)
}
