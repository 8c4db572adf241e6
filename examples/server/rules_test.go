package main

import (
	"context"
	"errors"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/retry"
)

const rulesFile = "../../docs/prometheus-rules.yml"

// A scenario has a healthy bus get into trouble, and lists the alerts that then fire.
type scenario struct {
	config bus.Config
	// beside has a healthy bus of the other mode report to the same exporter, and testMode says which is in trouble.
	beside, testMode bool
	begin            func(*testing.T, *rig.Rig, *rig.Receiver)
	minutes          int
	alerts           []string
}

var scenarios = map[string]scenario{
	"customers' own troubles": {minutes: 20, begin: troubleCustomers},
	"no process runs the bus": {
		beside: true, minutes: 7, alerts: []string{"HookbusMetricsMissing"},
		begin: func(_ *testing.T, b *rig.Rig, _ *rig.Receiver) { b.Stop() },
	},
	"the database refuses connections": {
		minutes: 7, alerts: []string{"HookbusStoreDown"},
		begin: func(_ *testing.T, b *rig.Rig, _ *rig.Receiver) { b.Check(b.Store().DB().Close()) },
	},
	"the database hangs": {
		minutes: 7, alerts: []string{"HookbusStoreDown"},
		begin: func(t *testing.T, b *rig.Rig, _ *rig.Receiver) {
			only, err := b.Store().DB().Conn(t.Context())
			b.Check(err)
			t.Cleanup(func() { only.Close() })
		},
	},
	"no relay": {
		config:  bus.Config{NoRelay: true},
		minutes: 10, alerts: []string{"HookbusNoRelay", "HookbusDeliveriesLate"}, begin: sendWebhooks(1),
	},
	"no relay in test mode": {
		config: bus.Config{NoRelay: true}, beside: true, testMode: true,
		minutes: 10, alerts: []string{"HookbusNoRelay", "HookbusDeliveriesLate"}, begin: sendWebhooks(1),
	},
	"a subscriber fails in test mode": {
		beside: true, testMode: true,
		minutes: 20, alerts: []string{"HookbusSubscriberFailing ledger", "HookbusSubscriberBehind ledger"},
		begin: handleWith(errors.New("no such account")),
	},
	"no dispatcher": {
		config:  bus.Config{NoDispatch: true},
		minutes: 10, alerts: []string{"HookbusBrokerDown", "HookbusDeliveriesLate"}, begin: sendWebhooks(1),
	},
	"too little capacity": {
		config:  bus.Config{MaxInFlight: 1},
		minutes: 10, alerts: []string{"HookbusDeliveriesLate"}, begin: sendWebhooks(70),
	},
	"a subscriber fails": {
		minutes: 20, alerts: []string{"HookbusSubscriberFailing ledger", "HookbusSubscriberBehind ledger"},
		begin: handleWith(errors.New("no such account")),
	},
	"a subscriber loses one event": {
		minutes: 20, alerts: []string{"HookbusDeliveriesLost ledger"},
		begin: handleWith(bus.Permanent(errors.New("no such account"))),
	},
	"a tenant's mailbox is gone, and another has left Slack": {
		minutes: 20, alerts: []string{"HookbusAlertsNotSent alerts.mail", "HookbusAlertsNotSent alerts.slack"},
		begin: func(t *testing.T, b *rig.Rig, _ *rig.Receiver) {
			subscribe(t, b, alerts.MailSubscriber, bus.Permanent(errors.New("no such mailbox")))
			subscribe(t, b, alerts.SlackSubscriber, alerts.ErrNoChannel)
			time.AfterFunc(90*time.Second, func() { b.Send(rig.Note{}) })
		},
	},
	"a forwarder's broker is down": {
		minutes: 20, alerts: []string{"HookbusDeliveriesHeld", "HookbusSubscriberBehind ledger"},
		begin: handleWith(bus.Unavailable(errors.New("no broker"))),
	},
	"no process runs a subscriber": {
		minutes: 10, alerts: []string{"HookbusSubscriberNotRunning ledger", "HookbusBrokerDown", "HookbusDeliveriesLate"},
		begin: func(t *testing.T, b *rig.Rig, _ *rig.Receiver) {
			other := rig.New(t, bus.Config{Store: b.Store(), NoRelay: true})
			subscribe(t, other, "ledger", nil)
			other.Start().Stop()
			b.Send(rig.Note{})
		},
	},
	"a pause is forgotten": {
		minutes: 62, alerts: []string{"HookbusSubscriberPaused ledger"},
		begin: func(t *testing.T, b *rig.Rig, _ *rig.Receiver) {
			subscribe(t, b, "ledger", nil)
			b.Check(b.PauseSubscriber(t.Context(), "ledger"))
			b.Send(rig.Note{})
		},
	},
}

func slowly(http.ResponseWriter, rig.Request) { time.Sleep(10 * time.Second) }

func sendWebhooks(n int) func(*testing.T, *rig.Rig, *rig.Receiver) {
	return func(_ *testing.T, b *rig.Rig, rx *rig.Receiver) {
		b.Add(bus.Endpoint{URL: rx.On("/", slowly)})
		b.SendNotes(rig.Tenant, n)
	}
}

func subscribe(t *testing.T, b *rig.Rig, name string, result error) {
	b.Check(bus.Subscribe(t.Context(), b.Bus, name, func(context.Context, bus.Message[rig.Note]) error { return result }))
}

func handleWith(result error) func(*testing.T, *rig.Rig, *rig.Receiver) {
	return func(t *testing.T, b *rig.Rig, _ *rig.Receiver) {
		subscribe(t, b, "ledger", result)
		time.AfterFunc(90*time.Second, func() { b.Send(rig.Note{}) }) // A scrape has seen the subscriber by then.
	}
}

func troubleCustomers(_ *testing.T, b *rig.Rig, rx *rig.Receiver) {
	for tenant, c := range map[string]struct {
		endpoint bus.Endpoint
		events   int
	}{
		"limited": {bus.Endpoint{URL: rx.On("/limited", slowly), MaxConcurrency: 1, RateLimit: 1}, 70},
		"hanging": {bus.Endpoint{URL: rx.On("/hanging", rig.Hang)}, 50},
		"down":    {bus.Endpoint{URL: rx.On("/down", rig.Status(503))}, 3},
		"lossy":   {bus.Endpoint{URL: rx.URL + "/down", Policy: retry.Conto().Name}, 3},
		"gone":    {bus.Endpoint{URL: rx.On("/gone", rig.Status(410))}, 10},
		"paused":  {bus.Endpoint{URL: rx.URL, Status: bus.EndpointPaused}, 1},
		"pull":    {bus.Endpoint{Pull: true}, 1},
	} {
		c.endpoint.Tenant = tenant
		b.Add(c.endpoint)
		b.SendNotes(tenant, c.events)
	}
}

func openInMemory(t *testing.T, testMode bool) *outbox.Store {
	var options []outbox.Option
	if testMode {
		options = append(options, outbox.TestMode())
	}
	store, err := sqlite.Open(t.Context(), sqlite.Memory, options...)
	check(t, err)
	t.Cleanup(func() { store.Close() })
	return store
}

// record runs a scenario on the fake clock.
func (s scenario) record(t *testing.T) *recording {
	r := &recording{values: make(map[string][]string)}
	synctest.Test(t, func(t *testing.T) {
		meters, target, err := newMetrics()
		check(t, err)
		if s.beside {
			rig.Start(t, bus.Config{Store: openInMemory(t, !s.testMode), MeterProvider: meters})
		}
		rx := rig.NewMemoryReceiver(t)
		s.config.Store, s.config.Dial, s.config.MeterProvider = openInMemory(t, s.testMode), rx.Dial, meters
		b := rig.Start(t, s.config)
		synctest.Wait()
		r.scrape(target)

		s.begin(t, b, rx)
		for range s.minutes {
			time.Sleep(time.Minute)
			synctest.Wait()
			r.scrape(target)
		}
	})
	return r
}

func TestEachTroubleFiresItsAlertsAndNoOthers(t *testing.T) {
	needPromtool(t)
	for name, s := range scenarios {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s.record(t).wantAlerts(t, rulesFile, s.alerts, !s.testMode)
		})
	}
}

func TestEachRuleHasAScenarioAndAnEntryInTheRunbook(t *testing.T) {
	rules, err := os.ReadFile(rulesFile)
	check(t, err)
	runbook, err := os.ReadFile("../../docs/runbook.md")
	check(t, err)
	var tested []string
	for _, s := range scenarios {
		tested = append(tested, strings.Fields(strings.Join(s.alerts, " "))...)
	}
	found := regexp.MustCompile(`(?s)- alert: (\w+).*?runbook: docs/runbook.md#(\w+)`).FindAllStringSubmatch(string(rules), -1)
	if len(found) == 0 {
		t.Fatal("found no rule")
	}
	for _, rule := range found {
		name, anchor := rule[1], rule[2]
		if !slices.Contains(tested, name) {
			t.Errorf("no scenario fires %s", name)
		}
		if anchor != strings.ToLower(name) || !strings.Contains(string(runbook), "\n### "+name+"\n") {
			t.Errorf("%s does not lead to its entry in the runbook", name)
		}
	}
}
