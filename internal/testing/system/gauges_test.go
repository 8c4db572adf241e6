package system_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"go.opentelemetry.io/otel/metric"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

// gauged is a running bus, in an application that has a metric of its own.
type gauged struct {
	*rig.Rig
	t      *testing.T
	reader sdkmetric.Reader
}

// startGauged returns a bus with a backlog of three.
func startGauged(t *testing.T, w scene.World) gauged {
	b := newGauged(t, w.Config)
	b.Start()
	_, err := b.Config.MeterProvider.Meter("shop").Int64ObservableGauge("carts",
		metric.WithInt64Callback(func(_ context.Context, o metric.Int64Observer) error { o.Observe(7); return nil }))
	b.Check(err)
	b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Status: bus.EndpointPaused})
	b.SendNotes(rig.Tenant, 3)
	rig.Pass(time.Second)
	return b
}

const noBacklog = -1

var allWell = []string{"{part=broker} 1", "{part=held} 1", "{part=relay} 1", "{part=store} 1"}

// collects checks one collection, which has no deadline, like those of Prometheus.
func (g gauged) collects(when string, backlog int64, wait time.Duration) {
	g.t.Helper()
	var collected metricdata.ResourceMetrics
	started := time.Now()
	g.Check(g.reader.Collect(context.Background(), &collected))
	got := map[string]int64{"hookbus.backlog": noBacklog}
	for _, scope := range collected.ScopeMetrics {
		for _, m := range scope.Metrics {
			if gauge, ok := m.Data.(metricdata.Gauge[int64]); ok {
				got[m.Name] = gauge.DataPoints[0].Value
			}
		}
	}
	rig.Equal(g.t, "the wait "+when, time.Since(started), wait)
	rig.Equal(g.t, "the application's metric "+when, got["carts"], 7)
	rig.Equal(g.t, "the backlog "+when, got["hookbus.backlog"], backlog)
}

// exhaustPool takes the only connection, until free.
func (g gauged) exhaustPool() (free func()) {
	conn, err := g.Store().DB().Conn(g.t.Context())
	g.Check(err)
	return func() { g.Check(conn.Close()) }
}

func TestADatabaseThatFailsCostsACollectionOnlyTheGauges(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := startGauged(t, w)
		b.collects("at first", 3, 0)

		_, err := b.Store().DB().ExecContext(t.Context(), `ALTER TABLE hookbus_queue RENAME TO away`)
		b.Check(err)
		b.collects("in the outage", noBacklog, 0)
		b.shows("hookbus.health", "{part=broker} 1", "{part=held} 1", "{part=relay} 1")
		rig.Equal(t, "the cause is logged", strings.Contains(b.Log(), "its gauges are left out"), true)

		_, err = b.Store().DB().ExecContext(t.Context(), `ALTER TABLE away RENAME TO hookbus_queue`)
		b.Check(err)
		b.collects("afterwards", 3, 0)
		b.shows("hookbus.health", allWell...)
	})
}

func TestADatabaseThatHangsHoldsUpOneCollectionBriefly(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := startGauged(t, w)
		b.collects("at first", 3, 0)

		free := b.exhaustPool()
		b.collects("as it begins to hang", noBacklog, 250*time.Millisecond)
		for range 10 {
			rig.Pass(time.Minute)
			b.collects("while it hangs", noBacklog, 0)
			b.shows("hookbus.health", "{part=broker} 1", "{part=held} 1", "{part=relay} 1")
		}

		free()
		rig.Pass(10 * time.Second)
		b.Send(rig.Note{})
		b.collects("afterwards", 4, 0)
		b.shows("hookbus.health", allWell...)
	})
}

func TestASlowDatabaseStillGivesGaugesButNoOldOnes(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := startGauged(t, w)
		free := b.exhaustPool()
		b.collects("before the first answer", noBacklog, 250*time.Millisecond)
		rig.Pass(2 * time.Second)
		free()
		rig.Pass(time.Second)

		defer b.exhaustPool()()
		b.collects("after the late answer", 3, 0)
		rig.Pass(13 * time.Second)
		b.collects("when that is old", noBacklog, 0)
	})
}

func TestGaugesAreNotReadWhenNobodyCollects(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := startGauged(t, w)
		// Every read now fails, and so shows in the log.
		defer b.exhaustPool()()
		reads := func() int { return strings.Count(b.Log(), "its gauges are left out") }
		rig.Pass(time.Minute)
		rig.Equal(t, "reads before any collection", reads(), 0)

		b.collects("once", noBacklog, 250*time.Millisecond)
		rig.Pass(6 * time.Minute)
		before := reads()
		rig.Pass(time.Minute)
		rig.Equal(t, "it read ahead for a while", before > 1, true)
		rig.Equal(t, "reads long after the last collection", reads(), before)
	})
}
