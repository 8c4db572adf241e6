package portal_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// BenchmarkLargeLog times every page and list over 1,000,000 deliveries, from the
// request to the last byte of the answer.
//
//	go test ./bus/portal -run '^$' -bench LargeLog -benchtime 20x
func BenchmarkLargeLog(b *testing.B) {
	b.Run("sqlite", func(b *testing.B) { benchmarkLargeLog(b, storetest.SQLite(b)) })
	b.Run("postgres", func(b *testing.B) { benchmarkLargeLog(b, storetest.Postgres(b)) })
}

func benchmarkLargeLog(b *testing.B, db storetest.Database) {
	began := time.Now()
	l := seedLargeLog(b, db)
	b.Logf("seeded in %v", time.Since(began).Round(time.Second))
	large := newCaller(b, l.Rig)
	small := large.as(otherTenant, everyScope...)

	ids := strings.NewReplacer("endpoints/{id}", "endpoints/"+l.busy, "deliveries/{id}", "deliveries/"+l.deliveryID(smallEvents),
		"events/{id}", "events/"+l.eventID(smallEvents))
	for _, route := range portal.Routes() {
		if path, ok := strings.CutPrefix(route.Pattern, "GET "); ok {
			timeGet(b, "route"+path, large, ids.Replace(path))
		}
	}
	for _, period := range []string{"7d", "30d"} {
		timeGet(b, "chart/log_"+period, large, "/deliveries?period="+period)
		timeGet(b, "chart/endpoint_"+period, large, "/endpoints/"+l.busy+"?period="+period)
	}

	for name, search := range map[string]struct {
		text string
		rows int
	}{"subject": {"pay_500", 2}, "key": {"key_1000", 1}, "id": {l.eventID(1000), 1}, "nothing": {"pay_none", 0}} {
		query := "/events?search=" + search.text
		same(b, name+": rows", len(large.get("/api"+query).column("events", "id")), search.rows)
		timeGet(b, "search/list_"+name, large, "/api"+query)
		timeGet(b, "search/page_"+name, large, query)
	}

	at := func(i int) string { return l.publishedAt(i).UTC().Format(time.RFC3339Nano) }
	for _, f := range []struct {
		name, query string
		as          caller
		rows        int
	}{
		{"limit 500", "limit=500", large, 500},
		{"limit 500 with retries", "limit=500&status=failed", large, 500},
		{"deep cursor", "cursor=" + l.deliveryID(1000), large, 50},
		{"old hour", "since=" + at(1000) + "&until=" + at(1700), large, 50},
		{"old event", "eventId=" + l.eventID(1000), large, 2},
		{"old event that succeeded", "status=succeeded&type=" + l.common + "&eventId=" + l.eventID(1000), large, 2},
		{"small tenant", "", small, 50},
		{"small tenant failed", "status=failed", small, 0},
		{"small tenant succeeded", "status=succeeded", small, 50},
		{"small tenant common type", "type=" + l.common, small, 50},
		{"one endpoint of many", "endpointId=" + l.ordinary, large, 50},
		{"one endpoint deep cursor", "endpointId=" + l.ordinary + "&cursor=" + l.deliveryID(10_000), large, 50},
		{"backlog", "endpointId=" + l.paused, large, 50},
		{"pending", "status=pending", large, 50},
		{"succeeded", "status=succeeded", large, 50},
		{"rare status", "status=failed&endpointId=" + l.busy + "&until=" + at(outageFrom), large, 5},
		{"absent status", "status=pending&endpointId=" + l.busy, large, 0},
		{"success before an outage", "status=succeeded&until=" + at(outageUntil), large, 50},
		{"absent success", "status=succeeded&endpointId=" + l.broken, large, 0},
		{"common type", "type=" + l.common, large, 50},
		{"rare type", "type=" + rareType, large, 10},
		{"rare type in a day", "type=" + rareType + "&until=" + at(seededEvents/30), large, 10},
		{"rare type failed", "status=failed&type=" + rareType, large, 7},
		{"rare type busy endpoint", "type=" + rareType + "&endpointId=" + l.busy, large, 5},
		{"common type absent at endpoint", "type=" + l.common + "&endpointId=" + l.broken, large, 0},
	} {
		same(b, f.name+": rows", strings.Count(f.as.get("/api/deliveries?"+f.query).body, `"eventId"`), f.rows)
		timeGet(b, "list/"+f.name, f.as, "/api/deliveries?"+f.query)
		timeGet(b, "page/"+f.name, f.as, "/deliveries?"+f.query)
	}
}

// timeGet reports the median and the slowest answer, which say more than the mean.
func timeGet(b *testing.B, name string, c caller, path string) {
	b.Run(name, func(b *testing.B) {
		c.t = b
		var times []time.Duration
		for b.Loop() {
			began := time.Now()
			c.get(path)
			times = append(times, time.Since(began))
		}
		slices.Sort(times)
		b.ReportMetric(0, "ns/op")
		for unit, d := range map[string]time.Duration{"median": times[len(times)/2], "max": times[len(times)-1]} {
			b.ReportMetric(d.Seconds()*1000, fmt.Sprint(unit, "-ms"))
		}
	})
}
