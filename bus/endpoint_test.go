package bus_test

import (
	"bytes"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"
	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/signer"
)

func TestABadEndpointIsRefused(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b, err := bus.New(w.Config)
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
			rig.WantError(t, name, err, c.text, c.kind, bus.ErrInvalid)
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
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		var carried bytes.Buffer
		w.Broker.Instead(func(topic string, messages []*message.Message) error {
			for _, m := range messages {
				fmt.Fprint(&carried, topic, m.UUID, m.Metadata, string(m.Payload))
			}
			return w.Broker.Transport.Publish(topic, messages...)
		})
		b := rig.Start(t, w.Config)
		added := b.Add(bus.Endpoint{URL: w.Rx.On("/old", nil), Policy: rig.Quick, Headers: map[string]string{"authorization": "Bearer hunter2"}})
		edited := b.Edit(added, func(ep *bus.Endpoint) { ep.URL = " " + w.Rx.On("/new", rig.FailFirst(1)) + "?token=hunter2\n" })

		read, err := b.Endpoint(t.Context(), rig.Tenant, added.ID)
		b.Check(err)
		all, err := b.Endpoints(t.Context(), rig.Tenant)
		b.Check(err)
		for _, ep := range append(all, read, edited) {
			rig.Equal(t, "the secret", ep.Secret, "whsec_***")
			rig.Equal(t, "the header", ep.Headers["Authorization"], "***")
		}
		revealed, err := b.RevealSecret(t.Context(), rig.Tenant, added.ID)
		b.Check(err)
		rig.Equal(t, "the revealed secret", revealed, added.Secret)

		b.AwaitEvent(b.Send(rig.Note{Text: "private payload"}), bus.DeliverySucceeded)
		got := w.Rx.Got("/new")[0]
		rig.Equal(t, "the header that was sent", got.Header.Get("Authorization"), "Bearer hunter2")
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
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, ctx := rig.Start(t, w.Config), t.Context()
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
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
				rig.WantError(t, name, err, "not found", bus.ErrNotFound)
			}
		}
		rig.Equal(t, "deliveries by endpoint", len(b.List(bus.DeliveryQuery{Tenant: "org_2", EndpointID: ep.ID})), 0)
		rig.Equal(t, "deliveries by event", len(b.List(bus.DeliveryQuery{Tenant: "org_2", EventID: d.EventID})), 0)
	})
}

func TestRacingEditsAreBothKept(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		ep := b.Add(bus.Endpoint{URL: w.Rx.URL})
		race := sync.OnceFunc(func() { b.SetStatus(ep, bus.EndpointPaused) })
		ep = b.Edit(ep, func(ep *bus.Endpoint) {
			race()
			ep.Description = "edited"
		})
		rig.Equal(t, "status", ep.Status, bus.EndpointPaused)
		rig.Equal(t, "description", ep.Description, "edited")
	})
}
