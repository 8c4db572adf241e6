package bus_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"
	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/retry"
	"github.com/hookbus/hookbus/signer"
)

func TestABadEndpointIsRefused(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b, err := bus.New(w.config)
		if err != nil {
			t.Fatal(err)
		}
		headers := func(h map[string]string) func(*bus.Endpoint) { return func(ep *bus.Endpoint) { ep.Headers = h } }
		for name, c := range map[string]struct {
			change func(*bus.Endpoint)
			text   string
			kind   error
		}{
			"no tenant":       {func(ep *bus.Endpoint) { ep.Tenant = "" }, "tenant", bus.ErrNoTenant},
			"no URL":          {func(ep *bus.Endpoint) { ep.URL = "" }, "URL", bus.ErrURLRefused},
			"HTTP":            {func(ep *bus.Endpoint) { ep.URL = "http://shop.example/" }, "https", bus.ErrURLRefused},
			"loopback":        {func(ep *bus.Endpoint) { ep.URL = "https://localhost/" }, "AllowLocal", bus.ErrURLRefused},
			"private address": {func(ep *bus.Endpoint) { ep.URL = "https://10.0.0.1/" }, "10.0.0.1", bus.ErrURLRefused},
			"long URL":        {func(ep *bus.Endpoint) { ep.URL += strings.Repeat("x", 2048) }, "2048", bus.ErrURLRefused},
			"pattern":         {func(ep *bus.Endpoint) { ep.Events = []string{"payments.*"} }, "payment.*", events.ErrInvalidPattern},
			"format":          {func(ep *bus.Endpoint) { ep.Format = "svix" }, "conto-alerts", bus.ErrInvalid},
			"policy":          {func(ep *bus.Endpoint) { ep.Policy = "never" }, "conomy", bus.ErrInvalid},
			"status":          {func(ep *bus.Endpoint) { ep.Status = "deleted" }, "paused", bus.ErrInvalid},
			"rate":            {func(ep *bus.Endpoint) { ep.RateLimit = -1 }, "rateLimit", bus.ErrInvalid},
			"concurrency":     {func(ep *bus.Endpoint) { ep.MaxConcurrency = 1025 }, "1024", bus.ErrInvalid},
			"secret":          {func(ep *bus.Endpoint) { ep.Secret = "whsec_hunter2!" }, "base64", signer.ErrInvalidSecret},
			"masked secret":   {func(ep *bus.Endpoint) { ep.Secret = signer.Mask }, "", signer.ErrInvalidSecret},
			"filter":          {func(ep *bus.Endpoint) { ep.Filter = bus.Filter{"a": {[]int{1}}} }, "filter", bus.ErrInvalid},
			"key":             {func(ep *bus.Endpoint) { ep.TLS = bus.EndpointTLS{Certificate: "x", Key: "hunter2"} }, "tls", bus.ErrInvalid},
			"our header":      {headers(map[string]string{"WEBHOOK-signature": "hunter2"}), "set by the bus", bus.ErrInvalid},
			"framing header":  {headers(map[string]string{"content-length": "1"}), "set by the bus", bus.ErrInvalid},
			"line break":      {headers(map[string]string{"X-A": "hunter2\r\nX-B: 1"}), "control character", bus.ErrInvalid},
			"pasted header":   {headers(map[string]string{"Authorization: hunter2": ""}), "colon", bus.ErrInvalid},
			"header twice":    {headers(map[string]string{"x-a": "1", "X-A": "2"}), "twice", bus.ErrInvalid},
			"masked header":   {headers(map[string]string{"X-A": "***"}), "mask", bus.ErrInvalid},
			"huge header":     {headers(map[string]string{"X-A": strings.Repeat("x", 8<<10)}), "8192", bus.ErrTooLarge},
		} {
			ep := bus.Endpoint{Tenant: rig.Tenant, URL: "https://shop.example/"}
			c.change(&ep)
			_, err := b.AddEndpoint(t.Context(), ep)
			wantError(t, name, err, c.text, c.kind, bus.ErrInvalid)
			if strings.Contains(fmt.Sprint(err), "hunter2") {
				t.Errorf("%s: the error shows a secret: %v", name, err)
			}
		}
		if all, err := b.Endpoints(t.Context(), rig.Tenant); err != nil || len(all) > 0 {
			t.Errorf("stored %v (%v), want nothing", all, err)
		}
	})
}

func TestSecretsAreMaskedAndSurviveAnEdit(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		var carried bytes.Buffer
		w.broker.instead(func(topic string, messages []*message.Message) error {
			for _, m := range messages {
				fmt.Fprint(&carried, topic, m.UUID, m.Metadata, string(m.Payload))
			}
			return w.broker.Transport.Publish(topic, messages...)
		})
		b := rig.Start(t, w.config)
		added := b.Add(bus.Endpoint{URL: w.rx.On("/old", nil), Policy: rig.Quick, Headers: map[string]string{"authorization": "Bearer hunter2"}})
		edited := b.Edit(added, func(ep *bus.Endpoint) { ep.URL = " " + w.rx.On("/new", rig.FailFirst(1)) + "?token=hunter2\n" })

		read, err := b.Endpoint(t.Context(), rig.Tenant, added.ID)
		b.Check(err)
		all, err := b.Endpoints(t.Context(), rig.Tenant)
		b.Check(err)
		for _, ep := range append(all, read, edited) {
			equal(t, "the secret", ep.Secret, "whsec_***")
			equal(t, "the header", ep.Headers["Authorization"], "***")
		}
		revealed, err := b.RevealSecret(t.Context(), rig.Tenant, added.ID)
		b.Check(err)
		equal(t, "the revealed secret", revealed, added.Secret)

		b.AwaitEvent(b.Send(rig.Note{Text: "private payload"}), bus.DeliverySucceeded)
		got := w.rx.Got("/new")[0]
		equal(t, "the header that was sent", got.Header.Get("Authorization"), "Bearer hunter2")
		reference, err := standardwebhooks.NewWebhook(added.Secret)
		b.Check(err)
		b.Check(reference.Verify(got.Body, got.Header))

		b.Stop()
		for where, text := range map[string]string{"broker": carried.String(), "log": b.Log()} {
			if !strings.Contains(text, got.ID()) {
				t.Errorf("the %s never saw the event, so this test proves nothing", where)
			}
			for _, secret := range []string{added.Secret[6:], "hunter2", "private payload"} {
				if strings.Contains(text, secret) {
					t.Errorf("the %s saw %q", where, secret)
				}
			}
		}
	})
}

func TestAnotherTenantsIDsAreNotFound(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b, ctx := rig.Start(t, w.config), t.Context()
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		d := b.AwaitEvent(b.Send(rig.Note{}), bus.DeliverySucceeded)
		second := func(_ any, err error) error { return err }

		for _, c := range [][3]string{{"org_2", ep.ID, d.ID}, {rig.Tenant, "ep_\x00", "dlv_'"}} {
			tenant, endpoint, delivery := c[0], c[1], c[2]
			for name, err := range map[string]error{
				"Endpoint":       second(b.Endpoint(ctx, tenant, endpoint)),
				"UpdateEndpoint": second(b.UpdateEndpoint(ctx, tenant, endpoint, func(*bus.Endpoint) {})),
				"DeleteEndpoint": b.DeleteEndpoint(ctx, tenant, endpoint),
				"RevealSecret":   second(b.RevealSecret(ctx, tenant, endpoint)),
				"RotateSecret":   second(b.RotateSecret(ctx, tenant, endpoint, bus.Rotation{})),
				"SendTest":       second(b.SendTest(ctx, tenant, endpoint, "agent.frozen")),
				"ReplayFailed":   second(b.ReplayFailed(ctx, tenant, endpoint, time.Time{}, time.Time{})),
				"Delivery":       second(b.Delivery(ctx, tenant, delivery)),
				"Replay":         b.Replay(ctx, tenant, delivery),
			} {
				wantError(t, name, err, "not found", bus.ErrNotFound)
			}
		}
		equal(t, "deliveries by endpoint", len(b.List(bus.DeliveryQuery{Tenant: "org_2", EndpointID: ep.ID})), 0)
		equal(t, "deliveries by event", len(b.List(bus.DeliveryQuery{Tenant: "org_2", EventID: d.EventID})), 0)
	})
}

func TestRacingEditsAreBothKept(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.New(t, w.config)
		ep := b.Add(bus.Endpoint{URL: w.rx.URL})
		race := sync.OnceFunc(func() { b.SetStatus(ep, bus.EndpointPaused) })
		ep = b.Edit(ep, func(ep *bus.Endpoint) {
			race()
			ep.Description = "edited"
		})
		equal(t, "status", ep.Status, bus.EndpointPaused)
		equal(t, "description", ep.Description, "edited")
	})
}

func TestRotation(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		rotate := func(ep bus.Endpoint, r bus.Rotation) string {
			secret, err := b.RotateSecret(t.Context(), ep.Tenant, ep.ID, r)
			b.Check(err)
			return secret
		}
		verifies := func(secrets ...string) (ok []bool) {
			b.Send(rig.Note{})
			b.Settle()
			all := w.rx.Got("/")
			last := all[len(all)-1]
			for _, secret := range secrets {
				_, err := signer.Standard().Verify(last.Header, last.Body, []string{secret}, time.Now())
				ok = append(ok, err == nil)
			}
			return ok
		}

		second := rotate(ep, bus.Rotation{Grace: time.Hour})
		equalList(t, "during the grace", verifies(ep.Secret, second), true, true)
		pass(time.Hour)
		equalList(t, "after the grace", verifies(ep.Secret, second), false, true)

		rotate(ep, bus.Rotation{Secret: signer.NewPrivateKey(), Grace: time.Hour})
		public, err := signer.PublicKey(rotate(ep, bus.Rotation{}))
		b.Check(err)
		equalList(t, "with no grace", verifies(second, public), false, true)

		conto := b.Add(bus.Endpoint{URL: w.rx.URL, Format: "conto", Secret: "imported"})
		_, err = b.RotateSecret(t.Context(), rig.Tenant, conto.ID, bus.Rotation{Grace: time.Hour})
		wantError(t, "a grace for conto", err, "one signature", bus.ErrInvalid)
		kept, err := b.RevealSecret(t.Context(), rig.Tenant, conto.ID)
		b.Check(err)
		equal(t, "the secret after a refused rotation", kept, "imported")
	})
}

func TestOwnFormats(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		w.config.Formats = []signer.Format{
			signer.Conto().WithHeader("X-Conto-Signature", "X-Acme-Signature"),
			signer.Custom(signer.Definition{Name: "broken", Policy: "conto", Sign: func(signer.Message, []string, http.Header) ([]byte, error) {
				panic("oops")
			}}),
		}
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil), Format: "conto"})
		b.Add(bus.Endpoint{URL: w.rx.On("/broken", nil), Format: "broken"})
		b.Send(rig.Note{})

		equal(t, "digits in the renamed header", len(w.rx.Await("/", 1)[0].Header.Get("X-Acme-Signature")), 64)
		d := b.Await(bus.DeliveryQuery{Status: bus.DeliveryFailed}, 1)[0]
		equal(t, "the error", d.Attempts[2].Error, "the format broken panicked: oops")
	})
}

func TestABadConfigIsRefused(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		for text, change := range map[string]func(*bus.Config){
			"Config.Store":       func(c *bus.Config) { c.Store = nil },
			"Config.MaxInFlight": func(c *bus.Config) { c.MaxInFlight = -1 },
			"Config.Events":      func(c *bus.Config) { c.Events = []events.Event{raw("hookbus.mine", `{}`)} },
			"Config.Policies[0]": func(c *bus.Config) { c.Policies = []retry.Policy{{Name: "no-timeout"}} },
			"Config.Formats[0]":  func(c *bus.Config) { c.Formats = []signer.Format{{}} },
			"two named":          func(c *bus.Config) { c.Formats = []signer.Format{signer.Conto(), signer.Conto()} },
			"Config.Proxy":       func(c *bus.Config) { c.Proxy = &url.URL{Scheme: "ftp", Host: "localhost"} },
			"AllowedRanges[0]":   func(c *bus.Config) { c.AllowedRanges = []netip.Prefix{{}} },
		} {
			config := w.config
			change(&config)
			_, err := bus.New(config)
			wantError(t, text, err, text, bus.ErrInvalid)
		}
	})
}

func TestAFilterNarrowsByContent(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.New(t, w.config)
		filter := bus.Filter{"to.currency": {"COP", nil}, "id": {json.Number("1234567890123456789"), 50}}
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", nil), Filter: filter})
		ep = b.Edit(ep, func(ep *bus.Endpoint) { ep.Description = "the filter is read and written back" })
		equalList(t, "the filter's numbers", ep.Filter["id"], any(json.Number("1234567890123456789")), any(json.Number("50")))

		want := []string{b.Send(raw("test.note", `{"id":1234567890123456789,"to":{"currency":"COP"}}`))}
		b.Send(raw("test.note", `{"id":1234567890123456788,"to":{"currency":"COP"}}`))
		b.Send(raw("test.note", `{"id":50,"to":{"currency":"USD"}}`))
		b.SendNotes(rig.Tenant, 600)
		want = append(want, b.Send(raw("test.note", `{"id":50.00,"to":{"currency":null}}`)))
		b.Start().Settle()
		equalList(t, "received", sorted(w.rx.IDs("/")), want...)

		b.Edit(ep, func(ep *bus.Endpoint) { ep.Filter = bus.Filter{"n": {7}} })
		want = append(want, b.SendNotes(rig.Tenant, 10)[7])
		b.Settle()
		equalList(t, "received after an edit", sorted(w.rx.IDs("/")), want...)
	})
}

func TestATestEventGoesToOneEndpoint(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.New(t, w.config)
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", nil), Events: []string{"alert.*"}})
		b.Add(bus.Endpoint{URL: w.rx.On("/other", nil)})
		_, err := b.SendTest(t.Context(), rig.Tenant, ep.ID, "payment.confirmd")
		wantError(t, "an unknown type", err, "payment.confirmed", events.ErrUnknownType, bus.ErrInvalid)

		id, err := b.SendTest(t.Context(), rig.Tenant, ep.ID, "payment.confirmed")
		b.Check(err)
		d, err := b.Delivery(t.Context(), rig.Tenant, id)
		b.Check(err)
		equal(t, "status before the bus runs", d.Status, bus.DeliveryPending)
		info, err := b.Catalog().Describe("payment.confirmed")
		b.Check(err)
		equal(t, "payload", string(d.Payload), string(info.Example))

		b.Start().Settle()
		equal(t, "attempts", len(b.AwaitEvent(d.EventID, bus.DeliverySucceeded).Attempts), 1)
		equalList(t, "the other endpoint", w.rx.IDs("/other"))
	})
}
