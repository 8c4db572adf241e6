package bus_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/signer"
)

// These tests run several builds of one application, which differ in what they know of its versions.

const january, july = "2026-01", "2026-07"

type billOf2026 struct {
	ID    string         `json:"id"`
	Total events.Decimal `json:"total"`
}

type bill struct {
	ID    string `json:"id"`
	Cents int64  `json:"cents"`
}

func (billOf2026) EventType() string { return "bill.paid" }

func (bill) EventType() string { return "bill.paid" }

func toTotal(e bill) (billOf2026, error) {
	return billOf2026{e.ID, events.DecimalFromMinor(e.Cents, 2)}, nil
}

func toCents(e billOf2026) (bill, error) {
	cents, err := e.Total.Minor(2)
	return bill{e.ID, cents}, err
}

// oldBuild has the first shape, and lists the given versions.
func oldBuild(config bus.Config, versions ...string) bus.Config {
	config.Events, config.Versions = []events.Event{billOf2026{"example", "1.00"}}, nil
	for _, name := range versions {
		config.Versions = append(config.Versions, events.Version{Name: name})
	}
	return config
}

func newBuild(config bus.Config) bus.Config { return buildWith(config, toTotal) }

func buildWith(config bus.Config, down func(bill) (billOf2026, error)) bus.Config {
	config.Events = []events.Event{bill{"example", 100}}
	config.Versions = []events.Version{{Name: january}, {Name: july, Changes: []events.Change{events.NewChange("total is now cents.", down, toCents)}}}
	return config
}

// seen returns the version and the payload of each request at a path, sorted.
func seen(t *testing.T, w scene.World, path string) (all []string) {
	t.Helper()
	for _, r := range w.Rx.Got(path) {
		var body struct {
			Version, DataVersion string
			Data                 json.RawMessage
		}
		if err := json.Unmarshal(r.Body, &body); err != nil {
			t.Fatal(err)
		}
		rig.Equal(t, "the header", r.Header.Get("Webhook-Version"), body.Version+body.DataVersion)
		all = append(all, strings.TrimSpace(body.Version+body.DataVersion+" "+string(body.Data)))
	}
	return rig.Sorted(all)
}

func awaitReason(t *testing.T, b *rig.Rig, ep bus.Endpoint, eventID, reason string) {
	t.Helper()
	rig.Eventually(t, "a delivery to wait with the reason "+reason, func() bool {
		return slices.ContainsFunc(b.List(bus.DeliveryQuery{EndpointID: ep.ID, EventID: eventID}), func(d bus.Delivery) bool {
			return d.Status == bus.DeliveryPending && len(d.Attempts) == 0 && strings.Contains(d.Reason, reason)
		})
	})
}

func TestEachEndpointGetsItsVersionAndMovesInPlace(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		before := rig.New(t, oldBuild(w.Config)).Add(bus.Endpoint{URL: w.Rx.On("/before", nil)})
		rig.Equal(t, "the version of an application without any", before.Version, "")
		b, ctx := rig.Start(t, newBuild(w.Config)), t.Context()
		fresh := b.Add(bus.Endpoint{URL: w.Rx.On("/fresh", nil), Format: "cloudevents"})
		rig.Equal(t, "a new endpoint", fresh.Version, july)
		rig.Equal(t, "an old one", b.Edit(before, func(ep *bus.Endpoint) { ep.Version = "" }).Version, january)
		_, err := b.AddEndpoint(ctx, bus.Endpoint{Tenant: rig.Tenant, URL: w.Rx.URL, Version: "2025"})
		rig.WantError(t, "an unknown version", err, "the known ones are 2026-01, 2026-07", bus.ErrInvalid, events.ErrUnknownVersion)

		// One event alone and a batch take different ways into the store.
		id := b.Send(bill{"a", 1250})
		_, err = b.PublishBatch(ctx, []bus.Publication{
			{Tenant: rig.Tenant, Event: events.Raw{Type: "bill.paid", Data: []byte(`{"id":"b","total":"0.07"}`)}, Options: []bus.PublishOption{bus.InVersion(january)}},
			{Tenant: rig.Tenant, Event: events.Raw{Type: "bill.paid", Data: []byte(`{"id":"c","cents":1,"n":123456789012345678901234567890}`)}, Options: []bus.PublishOption{bus.IdempotencyKey("c")}},
		})
		b.Check(err)
		b.Settle()
		rig.EqualList(t, "the old endpoint", seen(t, w, "/before"), `2026-01 {"id":"a","total":"12.50"}`, `2026-01 {"id":"b","total":"0.07"}`,
			`2026-01 {"id":"c","total":"0.01","n":123456789012345678901234567890}`)
		rig.EqualList(t, "the new one", seen(t, w, "/fresh"), `2026-07 {"id":"a","cents":1250}`, `2026-07 {"id":"b","cents":7}`,
			`2026-07 {"id":"c","cents":1,"n":123456789012345678901234567890}`)

		delivery := b.Await(bus.DeliveryQuery{EndpointID: before.ID, EventID: id}, 1)[0].ID
		for _, version := range []string{july, january} {
			b.Edit(before, func(ep *bus.Endpoint) { ep.Version = version })
			b.Check(b.Replay(ctx, rig.Tenant, delivery))
			b.Settle()
			last := w.Rx.Got("/before")[len(w.Rx.Got("/before"))-1]
			verified, err := signer.Standard().Verify(last.Header, last.Body, []string{before.Secret}, last.At)
			b.Check(err)
			rig.Equal(t, "the signed version", verified.Version, version)
			payload, err := b.PayloadIn(ctx, rig.Tenant, id, version)
			b.Check(err)
			rig.Equal(t, "the payload", string(verified.Data), string(payload))
			d, err := b.Delivery(ctx, rig.Tenant, delivery)
			b.Check(err)
			rig.Equal(t, "the logged version", d.Attempts[len(d.Attempts)-1].Version, version)
			rig.Equal(t, "the logged body", string(d.Attempts[len(d.Attempts)-1].Body), string(last.Body))
		}
		_, err = b.PayloadIn(ctx, "org_other", id, january)
		rig.WantError(t, "another tenant's event", err, id, bus.ErrNotFound)
		event, err := b.Event(ctx, rig.Tenant, id)
		b.Check(err)
		rig.Equal(t, "the event", event.Version+string(event.Payload), `2026-07{"id":"a","cents":1250}`)
	})
}

func TestWhatIsOlderThanAnEndpointsVersionIsConvertedUp(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		old, ctx := rig.Start(t, oldBuild(w.Config)), t.Context()
		old.Send(billOf2026{"backfilled", "0.01"})
		var accept atomic.Bool
		ep := old.Add(bus.Endpoint{URL: w.Rx.On("/", func(w http.ResponseWriter, _ rig.Request) {
			if !accept.Load() {
				w.WriteHeader(http.StatusBadGateway)
			}
		})})
		old.AwaitAttempts(old.Send(billOf2026{"retried", "0.02"}), 1)
		old.Send(billOf2026{"scheduled", "0.03"}, bus.DeliverAt(time.Now().Add(time.Hour)))
		old.Stop()

		b := rig.New(t, newBuild(w.Config))
		b.Edit(ep, func(ep *bus.Endpoint) { ep.Version, ep.Filter = july, bus.Filter{"cents": {1, 2, 3}} })
		accept.Store(true)
		b.Start()
		n, err := b.Backfill(ctx, bus.Recovery{Tenant: rig.Tenant, EndpointID: ep.ID})
		b.Check(err)
		rig.Equal(t, "backfilled", n, 1)
		rig.Pass(2 * time.Hour)
		rig.EqualList(t, "received", seen(t, w, "/"), `2026-07 {"id":"backfilled","cents":1}`, `2026-07 {"id":"retried","cents":2}`,
			`2026-07 {"id":"scheduled","cents":3}`, `{"id":"retried","total":"0.02"}`)
	})
}

func TestAFilterReadsItsEndpointsVersion(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, ctx := rig.Start(t, newBuild(w.Config)), t.Context()
		add := func(path string, status bus.EndpointStatus) bus.Endpoint {
			return b.Add(bus.Endpoint{URL: w.Rx.On(path, nil), Version: january, Filter: bus.Filter{"total": {"12.50"}}, Status: status})
		}
		active, paused, disabled := add("/active", ""), add("/paused", bus.EndpointPaused), add("/disabled", bus.EndpointDisabled)
		wanted := b.Send(bill{"a", 1250}, bus.OrderingKey("k"))
		b.Send(bill{"b", 1}, bus.OrderingKey("k"))
		last := b.Send(bill{"c", 1250}, bus.OrderingKey("k"))
		b.Await(bus.DeliveryQuery{EndpointID: active.ID, Status: bus.DeliverySucceeded}, 2)

		_, err := b.UpdateEndpoint(ctx, rig.Tenant, paused.ID, func(ep *bus.Endpoint) { ep.Version = july })
		rig.WantError(t, "a move without the filter", err, `it reads "total", and in the version 2026-07, bill.paid has no such member`, bus.ErrInvalid)
		_, err = b.UpdateEndpoint(ctx, rig.Tenant, paused.ID, func(ep *bus.Endpoint) { ep.Version, ep.Filter = july, bus.Filter{"total": {"1.00"}} })
		rig.WantError(t, "a move with another value", err, `it reads "total"`, bus.ErrInvalid)
		// What was left undecided is still decided, though no conversion is needed any longer.
		for _, ep := range []bus.Endpoint{paused, disabled} {
			b.Edit(ep, func(ep *bus.Endpoint) {
				ep.Version, ep.Filter, ep.Status = july, bus.Filter{"cents": {1250}}, bus.EndpointActive
			})
		}
		_, err = b.ReplayByFailureTime(ctx, bus.Recovery{Tenant: rig.Tenant, EndpointID: disabled.ID})
		b.Check(err)
		late := add("/late", "")
		n, err := b.Backfill(ctx, bus.Recovery{Tenant: rig.Tenant, EndpointID: late.ID})
		b.Check(err)
		rig.Equal(t, "backfilled", n, 2)
		b.Settle()
		for _, path := range []string{"/active", "/paused", "/disabled", "/late"} {
			rig.EqualList(t, path, w.Rx.IDs(path), wanted, last)
		}
		rig.Equal(t, "deliveries in the log", len(b.List(bus.DeliveryQuery{})), 8)

		// What has been decided stays so.
		b.Edit(active, func(ep *bus.Endpoint) { ep.Filter = bus.Filter{"total": {"0"}} })
		b.Check(b.Replay(ctx, rig.Tenant, b.Await(bus.DeliveryQuery{EndpointID: active.ID, EventID: wanted}, 1)[0].ID))
		b.Settle()
		rig.EqualList(t, "after a replay", w.Rx.IDs("/active"), wanted, last, wanted)
	})
}

type billInWords struct {
	ID    string `json:"id"`
	Cents string `json:"cents"`
}

func (billInWords) EventType() string { return "bill.paid" }

func TestAMoveThatCouldSilenceAFilterIsRefused(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		config := newBuild(w.Config)
		config.Versions[1].Changes[0] = events.NewChange("cents is now a number.",
			func(bill) (e billInWords, _ error) { return e, errors.New("broken") }, func(billInWords) (e bill, _ error) { return e, nil })
		b := rig.New(t, config)
		ep := b.Add(bus.Endpoint{URL: w.Rx.URL, Version: january, Filter: bus.Filter{"cents": {"5"}, "notInAnySchema": {1}}})
		move := func(change func(*bus.Endpoint)) error {
			return rig.ErrorOf(b.UpdateEndpoint(t.Context(), rig.Tenant, ep.ID, change))
		}
		rig.WantError(t, "a test", rig.ErrorOf(b.SendTest(t.Context(), rig.Tenant, ep.ID, "bill.paid")), "broken", bus.ErrNotConvertible)
		rig.WantError(t, "another JSON type", move(func(ep *bus.Endpoint) { ep.Version = july }), "has a JSON number there", bus.ErrInvalid)
		b.Check(move(func(ep *bus.Endpoint) { ep.Version, ep.Filter["cents"] = july, []any{5} }))
		b.Check(move(func(ep *bus.Endpoint) { ep.Version, ep.Events = january, []string{"test.*"} }))
		w.Admin(t).Exec(`UPDATE hookbus_endpoints SET settings = 'damaged'`)
		rig.WantError(t, "an unread filter", move(func(ep *bus.Endpoint) { ep.Version = july }), "damaged", bus.ErrUnreadable)
	})
}

func TestWhatIsNotSentUsesNoneOfTheRateLimit(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, newBuild(w.Config))
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Version: january, Filter: bus.Filter{"id": {"wanted"}}, RateLimit: 1})
		for range 3 {
			for range 20 {
				b.Send(bill{ID: "other"})
			}
			b.Send(rawBill(`{"id":"cannot be converted"}`))
			b.Send(bill{ID: "wanted"})
		}
		rig.Pass(time.Minute)
		got := rig.Offsets(w.Rx.Got("/"))
		if len(got) != 3 || got[1] < time.Second || got[2]-got[1] < time.Second || got[2] > 2500*time.Millisecond {
			t.Errorf("the requests came after %v, want one a second", got)
		}
	})
}

func TestALeaderThatLacksAVersionLosesAndMisroutesNothing(t *testing.T) {
	t.Parallel()
	for name, known := range map[string][]string{"it has the first": {january}, "it has none": nil} {
		t.Run(name, func(t *testing.T) {
			scene.OnEachStore(t, func(t *testing.T, w scene.World) {
				config := newBuild(w.Process())
				config.NoRelay = true
				next := rig.Start(t, config)
				rig.Eventually(t, "the first version to be noted", func() bool { return next.Count("hookbus_first_version") == 1 })
				next.Stop()

				old := rig.Start(t, oldBuild(w.Process(), known...))
				stays := old.Add(bus.Endpoint{URL: w.Rx.On("/stays", nil), Events: []string{"bill.*"}, Filter: bus.Filter{"total": {"12.50"}}})
				moved := next.Add(bus.Endpoint{URL: w.Rx.On("/moved", nil), Events: []string{"bill.*"}, Filter: bus.Filter{"cents": {1250}}})
				old.Add(bus.Endpoint{URL: w.Rx.On("/notes", nil), Events: []string{"test.*"}})
				fromOld, fromNext := old.Send(billOf2026{"old", "12.50"}), next.Send(bill{"next", 1250})
				old.Send(billOf2026{"old", "0.01"})
				unwanted := next.Send(bill{"next", 1})

				// A type that has not changed needs no process of the next build.
				old.AwaitEvent(next.Send(rig.Note{}), bus.DeliverySucceeded)
				old.Await(bus.DeliveryQuery{EndpointID: stays.ID, EventID: fromOld, Status: bus.DeliverySucceeded}, 1)
				awaitReason(t, old, stays, unwanted, `it was published in the version "2026-07", which this process does not have`)
				awaitReason(t, old, moved, fromOld, `it is wanted in the version "2026-07"`)
				old.AwaitHeld(`Config.Versions lacks "2026-07"`)
				rig.Equal(t, "an edit by the old build", old.Edit(moved, func(ep *bus.Endpoint) { ep.Description = "kept" }).Version, july)

				next.Start().Settle()
				rig.EqualList(t, "the endpoint that stays", w.Rx.IDs("/stays"), fromOld, fromNext)
				rig.Equal(t, "its second payload", w.Rx.Got("/stays")[1].Header.Get("Webhook-Version"), january)
				rig.EqualList(t, "the one that has moved", seen(t, w, "/moved"), `2026-07 {"id":"next","cents":1250}`, `2026-07 {"id":"old","cents":1250}`)
				rig.Equal(t, "deliveries in the log", len(old.List(bus.DeliveryQuery{Type: "bill.paid"})), 4)
			})
		})
	}
}

func TestAFaultyFunctionHoldsUpOnlyWhatNeedsIt(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		never := make(chan struct{})
		defer close(never)
		b := rig.Start(t, buildWith(w.Config, func(e bill) (billOf2026, error) {
			switch e.ID {
			case "fails":
				return billOf2026{}, errors.New("no such currency")
			case "panics":
				panic("out of range")
			case "hangs":
				<-never
			}
			return toTotal(e)
		}))
		old := b.Add(bus.Endpoint{URL: w.Rx.On("/old", nil), Version: january, Filter: bus.Filter{"total": {"0.00"}}})
		b.Add(bus.Endpoint{URL: w.Rx.On("/new", nil)})
		reasons := map[string]string{"fails": "no such currency", "panics": "panicked: out of range", "hangs": "has not returned"}
		ids := make(map[string]string)
		for name := range reasons {
			ids[name] = b.Send(bill{ID: name})
		}
		b.Send(bill{ID: "fails", Cents: 1})
		fine := b.Send(bill{ID: "fine"})
		rig.Pass(0)
		rig.EqualList(t, "the old version, at once", w.Rx.IDs("/old"), fine)
		rig.Equal(t, "the new version, at once", len(w.Rx.Got("/new")), 5)

		rig.Pass(time.Hour)
		for name, reason := range reasons {
			awaitReason(t, b, old, ids[name], reason)
		}
		b.AwaitHeld("convert bill.paid down from 2026-07")
		_, err := b.PayloadIn(t.Context(), rig.Tenant, ids["fails"], january)
		rig.WantError(t, "PayloadIn", err, "no such currency", bus.ErrNotConvertible)
		b.Send(bill{ID: "still fine"})
		rig.Pass(0)
		rig.Equal(t, "the old version, later", len(w.Rx.Got("/old")), 2)

		// A backfill cannot tell either whether these are wanted.
		late := b.Add(bus.Endpoint{URL: w.Rx.On("/late", nil), Version: january, Filter: old.Filter})
		_, err = b.Backfill(t.Context(), bus.Recovery{Tenant: rig.Tenant, EndpointID: late.ID})
		b.Check(err)
		b.Stop()
		fixed := rig.Start(t, newBuild(w.Config))
		rig.Pass(10 * time.Minute)
		for _, ep := range []bus.Endpoint{old, late} {
			for _, d := range fixed.Await(bus.DeliveryQuery{EndpointID: ep.ID}, 5) {
				rig.Equal(t, "after the fix", fmt.Sprint(d.Status, len(d.Attempts)), "succeeded1")
			}
		}
		fixed.AwaitHealthy()
	})
}

func TestADroppedVersionIsReportedAndNeverReplacedByAnother(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		early := rig.New(t, oldBuild(w.Config))
		early.Send(billOf2026{"unwanted", "1"})
		early.RunFor(time.Minute)
		before := early.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Filter: bus.Filter{"total": {"0.05"}}})
		both := rig.New(t, newBuild(w.Config))
		pinned := both.Add(bus.Endpoint{URL: w.Rx.URL + "/", Version: january})
		both.Add(bus.Endpoint{URL: w.Rx.On("/july", nil)})
		both.RunFor(time.Second)

		config := newBuild(w.Config)
		config.Versions = []events.Version{{Name: july}}
		b := rig.Start(t, config)
		rig.Pass(time.Second)
		const report = `lacks "2026-01", which 2 endpoints and 0 subscribers are on`
		rig.WantText(t, "the log", b.Log(), strings.ReplaceAll(report, `"`, `\"`))
		b.AwaitHeld(report)
		uses, err := b.VersionUse(t.Context())
		b.Check(err)
		rig.Equal(t, "the use", fmt.Sprint(len(uses), uses[0].Endpoints, uses[1].Version, uses[1].Unknown), "2 12026-01true")

		id := b.Send(bill{"a", 5})
		rig.Pass(time.Hour)
		rig.Equal(t, "requests on the dropped version", len(w.Rx.Got("/")), 0)
		rig.Equal(t, "requests on the other", len(w.Rx.Got("/july")), 1)
		_, err = b.UpdateEndpoint(t.Context(), rig.Tenant, before.ID, func(ep *bus.Endpoint) { ep.Version = july })
		rig.WantError(t, "a move without the filter", err, `it reads "total"`, bus.ErrInvalid)
		b.Check(rig.ErrorOf(b.Backfill(t.Context(), bus.Recovery{Tenant: rig.Tenant, EndpointID: before.ID})))
		for _, ep := range []bus.Endpoint{before, pinned} {
			awaitReason(t, b, ep, id, `"2026-01"`)
			b.Edit(ep, func(ep *bus.Endpoint) { ep.Version, ep.Filter = july, bus.Filter{"cents": {5}} })
		}
		rig.Pass(10 * time.Minute)
		b.Stop()
		// The backfilled event is of the dropped version, and is filtered once that is back.
		b = rig.Start(t, newBuild(w.Config))
		rig.Pass(10 * time.Minute)
		rig.EqualList(t, "after the move", seen(t, w, "/"), `2026-07 {"id":"a","cents":5}`, `2026-07 {"id":"a","cents":5}`)
		b.AwaitHealthy()
	})
}

func TestAPayloadIsConvertedOnceForAllEndpointsOfABatch(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		var calls atomic.Int32
		config := buildWith(w.Config, func(e bill) (billOf2026, error) {
			calls.Add(1)
			return toTotal(e)
		})
		config.Versions = slices.Insert(config.Versions, 1, events.Version{Name: "2026-04"})
		b := rig.Start(t, config)
		for i := range 60 {
			b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Version: config.Versions[i%3].Name, Filter: bus.Filter{"id": {"a"}}})
		}
		b.Send(bill{ID: "a"})
		rig.Pass(time.Second)
		rig.Equal(t, "requests", len(w.Rx.Got("/")), 60)
		rig.Equal(t, "conversions", calls.Load(), 1)
	})
}

// readings collects what subscribers get.
type readings struct {
	mu  sync.Mutex
	got []string
}

func collect[E events.Event](in *readings, name string) func(context.Context, bus.Message[E]) error {
	return func(_ context.Context, m bus.Message[E]) error {
		text, _ := json.Marshal(m.Event)
		if raw, ok := events.Event(m.Event).(events.Raw); ok {
			text = raw.Data
		}
		in.mu.Lock()
		defer in.mu.Unlock()
		in.got = append(in.got, fmt.Sprintf("%s %s %s", name, m.Version, text))
		return nil
	}
}

func (in *readings) take() (all []string) {
	in.mu.Lock()
	defer in.mu.Unlock()
	all, in.got = rig.Sorted(in.got), nil
	return all
}

func TestASubscriberGetsTheShapeThatItsBuildExpects(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		in, ctx := new(readings), t.Context()
		raw := func(b *rig.Rig, name string, options ...bus.SubscribeOption) {
			b.Check(bus.SubscribeRaw(ctx, b.Bus, name, []string{"bill.*"}, collect[events.Raw](in, name), options...))
		}
		old := rig.Start(t, oldBuild(w.Config, january))
		old.Check(bus.Subscribe(ctx, old.Bus, "ledger", collect[billOf2026](in, "ledger")))
		raw(old, "pinned", bus.Pinned(""))
		b := rig.New(t, newBuild(w.Config))
		id := b.Send(bill{"a", 1250})
		rig.Pass(time.Minute)
		rig.EqualList(t, "what the old build reads of a new event", in.take())
		old.Stop()
		old.Send(billOf2026{"b", "0.07"})

		b.Check(bus.Subscribe(ctx, b.Bus, "ledger", collect[bill](in, "ledger")))
		raw(b, "pinned", bus.Pinned(""))
		b.Start()
		rig.Pass(time.Minute)
		rig.EqualList(t, "after the deploy", in.take(), `ledger 2026-07 {"id":"a","cents":1250}`, `ledger 2026-07 {"id":"b","cents":7}`,
			`pinned 2026-01 {"id":"a","total":"12.50"}`, `pinned 2026-01 {"id":"b","total":"0.07"}`)
		attempt := b.Await(bus.DeliveryQuery{Subscriber: "pinned", EventID: id}, 1)[0].Attempts[0]
		rig.Equal(t, "the attempt", fmt.Sprint(attempt.Version, attempt.Header), "2026-01map[]")
		b.Stop()

		b = rig.Start(t, newBuild(w.Config))
		b.Check(b.DeleteSubscriber(ctx, "ledger"))
		b.Check(bus.Subscribe(ctx, b.Bus, "older struct", collect[billOf2026](in, "older struct")))
		raw(b, "pinned", bus.Pinned(july))
		raw(b, "newly pinned", bus.Pinned(""))
		raw(b, "raw")
		b.Send(events.Raw{Type: "bill.paid", Data: []byte(`{"id":"c","total":"1.00"}`)}, bus.InVersion(january))
		rig.Pass(time.Minute)
		const newest = ` 2026-07 {"id":"c","cents":100}`
		rig.EqualList(t, "later", in.take(), "newly pinned"+newest, `older struct 2026-01 {"id":"c","total":"1.00"}`, "pinned"+newest, "raw"+newest)
		uses, err := b.VersionUse(ctx)
		b.Check(err)
		rig.Equal(t, "pinned subscribers", fmt.Sprint(uses[0].Subscribers, uses[1].Subscribers), "0 2")

		rig.WantError(t, "a typed subscriber", bus.Subscribe(ctx, b.Bus, "x", collect[bill](in, "x"), bus.Pinned(july)), "raw subscriber", bus.ErrInvalid)
		err = bus.SubscribeRaw(ctx, b.Bus, "x", []string{"*"}, collect[events.Raw](in, "x"), bus.Pinned("2025"))
		rig.WantError(t, "an unknown version", err, "2025", bus.ErrInvalid, events.ErrUnknownVersion)
	})
}

func TestATestEventAndOpenAPIHaveTheVersionAskedFor(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b, ctx := rig.Start(t, newBuild(w.Config)), t.Context()
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Version: january, Filter: bus.Filter{"total": {"0"}}})
		b.Check(rig.ErrorOf(b.SendTest(ctx, rig.Tenant, ep.ID, "bill.paid")))
		b.Check(rig.ErrorOf(b.SendTestWith(ctx, rig.Tenant, ep.ID, "bill.paid", bus.TestOptions{Version: july})))
		b.Settle()
		rig.EqualList(t, "the tests", seen(t, w, "/"), `2026-01 {"id":"example","total":"1.00"}`, `2026-07 {"id":"example","cents":100}`)
		rig.WantError(t, "an unknown version", rig.ErrorOf(b.SendTestWith(ctx, rig.Tenant, ep.ID, "bill.paid", bus.TestOptions{Version: "2025"})), "2025", bus.ErrInvalid)

		for version, member := range map[string]string{january: `"total"`, july: `"cents"`} {
			document, err := b.OpenAPI(bus.OpenAPIOptions{PayloadVersion: version})
			b.Check(err)
			rig.WantText(t, "the document", string(document), member+": {", `"name": "Webhook-Version"`, `"const": "`+version+`"`, `"version": "`+version+`"`)
			rig.Equal(t, "it has both shapes", strings.Contains(string(document), `"total"`) && strings.Contains(string(document), `"cents"`), false)
		}
	})
}

func TestARetryAfterADeployIsNoReuseOfItsKey(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		old, b := rig.New(t, oldBuild(w.Config)), rig.New(t, newBuild(w.Config))
		first := old.Send(billOf2026{"a", "12.5"}, bus.StrictIdempotencyKey("k"))
		rig.Equal(t, "the retry", b.Send(bill{"a", 1250}, bus.StrictIdempotencyKey("k")), first)
		_, err := b.Publish(t.Context(), rig.Tenant, bill{"a", 1251}, bus.StrictIdempotencyKey("k"))
		rig.WantError(t, "another amount", err, first, bus.ErrKeyReused)
		second := b.Send(bill{"b", 5}, bus.StrictIdempotencyKey("l"))
		rig.Equal(t, "a retry in the old build", old.Send(billOf2026{"b", "0.05"}, bus.StrictIdempotencyKey("l")), second)
	})
}
