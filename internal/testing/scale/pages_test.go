package scale

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/console"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// visit is a page, and something that it must show.
type visit struct{ name, path, shows string }

// landmarks are what the visits look for.
type landmarks struct {
	// old is an event of the large tenant's that was given up, and small one of the small tenant's.
	old, small, oldDelivery, smallDelivery string
	// hour bounds a period that begins with old.
	hour string
}

func (e estate) landmarks() landmarks {
	l := landmarks{old: e.eventID(505), small: e.eventID(1)}
	l.oldDelivery, l.smallDelivery = record.Key{EventID: l.old, Endpoint: busyEndpoint}.ID(), record.Key{EventID: l.small, Endpoint: smallEndpoint}.ID()
	l.hour = "since=" + e.publishedAt(505).UTC().Format(time.RFC3339) + "&until=" + e.publishedAt(505).Add(time.Hour).UTC().Format(time.RFC3339)
	return l
}

func (l landmarks) console(action string) []visit {
	const large, row = "tenant=" + largeTenant, `class="stretch"`
	return []visit{
		{"overview", "/overview", "Endpoints in trouble"},
		{"events", "/events", row},
		{"events, deep page", "/events?cursor=" + l.old, "pay_504"},
		{"events, old hour", "/events?" + l.hour, row},
		{"events, large tenant", "/events?" + large, row},
		{"events, small tenant", "/events?tenant=" + smallTenant, row},
		{"events, common type", "/events?type=" + commonType, row},
		{"events, rare type", "/events?type=" + rareType, "Events"},
		{"events, rare type of the large tenant", "/events?type=" + rareType + "&" + large, "pay_5"},
		{"search, subject", "/events?q=pay_505", l.old},
		{"search, id", "/events?q=" + l.old, "pay_505"},
		{"search, key", "/events?q=key_505", l.old},
		{"search, busy subject", "/events?q=" + busySubject, row},
		{"search, busy subject and absent type", "/events?q=" + busySubject + "&type=" + rareType, "Events"},
		{"search, delivery", "/events?q=" + l.oldDelivery, "pay_505"},
		{"search, pattern of the large tenant", "/events?q=send.*&" + large, row},
		{"search, endpoint", "/events?q=" + busyEndpoint.String(), row},
		{"search, rare pattern", "/events?q=test.*", "Events"},
		{"search, no match", "/events?q=pay_none", "No event matches"},
		{"scheduled", "/scheduled", row},
		{"scheduled, large tenant", "/scheduled?" + large, row},
		{"event", "/events/" + l.old, "It was given up"},
		{"delivery", "/deliveries/" + l.oldDelivery, "Attempt 4"},
		{"endpoints", "/endpoints", pausedEndpoint.String()},
		{"large tenant", "/endpoints/tenant?name=" + largeTenant, brokenEndpoint.String()},
		{"small tenant", "/endpoints/tenant?name=" + smallTenant, smallEndpoint.String()},
		{"busy endpoint", "/endpoints/" + busyEndpoint.String(), row},
		{"busy endpoint, failed", "/endpoints/" + busyEndpoint.String() + "?status=failed", row},
		{"busy endpoint, subject", "/endpoints/" + busyEndpoint.String() + "?q=pay_505", l.old},
		{"busy endpoint, busy subject and no match", "/endpoints/" + busyEndpoint.String() + "?status=pending&q=" + busySubject, "Deliveries"},
		{"broken endpoint, pending", "/endpoints/" + brokenEndpoint.String() + "?status=pending", "Retrying"},
		{"paused endpoint", "/endpoints/" + pausedEndpoint.String(), row},
		{"subscribers", "/subscribers", subscriber},
		{"subscriber", "/subscribers/named?name=" + subscriber, row},
		{"subscriber, failed", "/subscribers/named?status=failed&name=" + subscriber, row},
		{"actions", "/actions", row},
		{"action", action, "Send all now"},
	}
}

func portalVisits(event, delivery, number string, endpoint record.EndpointID) []visit {
	return []visit{
		{"endpoints", "/endpoints", endpoint.String()},
		{"endpoint", "/endpoints/" + endpoint.String(), "dlv_"},
		{"endpoint, 30 days", "/endpoints/" + endpoint.String() + "?period=30d", "dlv_"},
		{"edit", "/endpoints/" + endpoint.String() + "/edit", "127.0.0.1"},
		{"verify", "/endpoints/" + endpoint.String() + "/verify", "verify"},
		{"deliveries", "/deliveries", "dlv_"},
		{"deliveries, 30 days", "/deliveries?period=30d", "dlv_"},
		{"delivery", "/deliveries/" + delivery, event},
		{"events", "/events", "evt_"},
		{"search, subject", "/events?search=pay_" + number, event},
		{"search, id", "/events?search=" + event, "pay_" + number},
		{"search, key", "/events?search=key_" + number, event},
		{"event", "/events/" + event, delivery},
		{"event types", "/event-types", commonType},
		{"API, endpoints", "/api/endpoints", endpoint.String()},
		{"API, deliveries", "/api/deliveries", "dlv_"},
		{"API, events", "/api/events", "evt_"},
		{"API, events by subject", "/api/events?subject=pay_" + number, event},
		{"API, event", "/api/events/" + event, delivery},
	}
}

func (l landmarks) largePortal() []visit {
	return append(portalVisits(l.old, l.oldDelivery, "505", busyEndpoint), []visit{
		{"paused endpoint", "/endpoints/" + pausedEndpoint.String(), "dlv_"},
		{"deliveries, failed", "/deliveries?status=failed", "dlv_"},
		{"deliveries, pending", "/deliveries?status=pending", "dlv_"},
		{"deliveries, rare type", "/deliveries?type=" + rareType, "dlv_"},
		{"deliveries, rare pattern", "/deliveries?type=test.*", "dlv_"},
		{"search, busy subject", "/events?search=" + busySubject, "evt_"},
		{"API, 500 events", "/api/events?limit=500", "evt_"},
		{"API, events of a rare type", "/api/events?type=" + rareType, "pay_5"},
		{"API, events of an old hour", "/api/events?" + l.hour, "evt_"},
	}...)
}

// timePages times each page from the request to the last byte, as often as it is told.
func (e estate) timePages(tb testing.TB, out io.Writer, times int) {
	c, err := console.New(e.Bus, console.Config{Logger: e.Config.Logger, Authenticate: func(*http.Request) (console.Operator, error) {
		return console.Operator{Name: "on-call", CanRead: true, CanAct: true}, nil
	}})
	e.Check(err)
	defer c.Close()
	portalOf := func(tenant string) http.Handler {
		h, err := portal.New(e.Bus, portal.Config{Logger: e.Config.Logger, Authenticate: func(*http.Request) (portal.Principal, error) {
			return portal.Principal{Tenant: tenant, Scopes: []portal.Scope{portal.ScopeRead, portal.ScopeWrite}}, nil
		}})
		e.Check(err)
		return h
	}
	e.SendNotes(largeTenant, e.events/100, bus.DeliverAt(time.Now().Add(72*time.Hour)))
	counted := httptest.NewRecorder()
	c.ServeHTTP(counted, httptest.NewRequestWithContext(tb.Context(), http.MethodPost, "/actions", strings.NewReader("kind=flush&tenant="+smallTenant)))
	rig.Eventually(tb, "a leader", func() bool { return e.Health(tb.Context()).Err() == nil })

	l := e.landmarks()
	fmt.Fprint(out, "\n| Site | Page | First ms | Median ms | Slowest ms |\n|---|---|--:|--:|--:|\n")
	for _, site := range []struct {
		name    string
		handler http.Handler
		visits  []visit
	}{
		{"console", c, l.console(strings.TrimPrefix(counted.Header().Get("Location"), "."))},
		{"portal, large tenant", portalOf(largeTenant), l.largePortal()},
		{"portal, small tenant", portalOf(smallTenant), portalVisits(l.small, l.smallDelivery, "1", smallEndpoint)},
	} {
		for _, v := range site.visits {
			took := make([]time.Duration, times)
			for i := range took {
				took[i] = v.time(tb, site.handler)
			}
			first := took[0].Seconds() * 1000
			fmt.Fprintf(out, "| %s | %s | %.1f | %.1f | %.1f |\n", site.name, v.name, first, percentile(took, 50), percentile(took, 100))
		}
	}
}

func (v visit) time(tb testing.TB, h http.Handler) time.Duration {
	w, began := httptest.NewRecorder(), time.Now()
	h.ServeHTTP(w, httptest.NewRequestWithContext(tb.Context(), http.MethodGet, v.path, nil))
	took := time.Since(began)
	if w.Code != http.StatusOK || !strings.Contains(w.Body.String(), v.shows) {
		tb.Errorf("%s is a %d, and must be a 200 that shows %q", v.path, w.Code, v.shows)
	}
	return took
}
