package receiver_test

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/receiver"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/signer"
)

const (
	stripeCreated = 946_684_800
	thinEvent     = `{"id":"evt_thin","type":"invoice.paid","livemode":true,"created":"2000-01-01T00:00:00Z","related_object":{"id":"in_1"}}`
)

func stripeEvent(id, eventType string, live bool) string {
	return fmt.Sprintf(`{"id":%q,"object":"event","account":"acct_1","created":%d,"data":{"object":{"id":"in_1"}},"livemode":%t,"type":%q}`,
		id, stripeCreated, live, eventType)
}

func fromStripe(t *testing.T, event string) webhook {
	return sign(t, signer.Stripe(), message("unsigned", "unsigned", event))
}

func fromGitHub(event, id, body string) webhook {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(body))
	return webhook{
		http.Header{"X-Hub-Signature-256": {fmt.Sprintf("sha256=%x", mac.Sum(nil))}, "X-Github-Event": {event}, "X-Github-Delivery": {id}},
		[]byte(body),
	}
}

// with returns a copy that has other values for some headers.
func (w webhook) with(namesAndValues ...string) webhook {
	w.header = w.header.Clone()
	for pair := range slices.Chunk(namesAndValues, 2) {
		w.header.Set(pair[0], pair[1])
	}
	return w
}

// knowing returns an inbox with a function, and the types of a provider.
func knowing(t *testing.T, config receiver.Config, types ...string) *inbox {
	in := &inbox{t: t}
	for _, name := range types {
		config.Events = append(config.Events, events.Raw{Type: name})
	}
	config.Handle = func(_ context.Context, m receiver.Message) error { return in.take(m.Type, m.Data) }
	return in.open(config)
}

func TestStripesPayloadIsTheWholeEvent(t *testing.T) {
	inBothModes(t, func(t *testing.T, open mode) {
		in := open(t, receiver.Config{Format: signer.Stripe()})
		event := stripeEvent("evt_1", "invoice.paid", true)
		for range 2 {
			time.Sleep(time.Hour) // Stripe signs each attempt anew.
			in.wantAnswer(fromStripe(t, event), http.StatusOK)
			in.wantAnswer(fromStripe(t, thinEvent), http.StatusOK)
		}
		in.wantTaken("invoice.paid "+event, "invoice.paid "+thinEvent)
		if in.bus == nil {
			return
		}
		page, err := in.bus.Events(t.Context(), bus.EventQuery{Tenant: tenant, IncludeInternal: true})
		if err != nil || len(page.Events) != 2 || page.Events[0].OccurredAt.Unix() != stripeCreated || page.Events[1].OccurredAt.Unix() != stripeCreated {
			t.Errorf("stored %+v (%v), want both at the time of created", page.Events, err)
		}
	})
}

func TestStripesTestPaymentNeverLooksLive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		event := stripeEvent("evt_1", "invoice.paid", false)
		test := fromStripe(t, event).with(signer.TestHeader, "false")
		live := withBus(t, receiver.Config{Format: signer.Stripe()})
		live.wantAnswer(test, http.StatusOK)
		live.wantTaken()
		live.wantLog("dropped a test webhook")

		staging := withBus(t, receiver.Config{Format: signer.Stripe(), StoreTests: true})
		staging.wantAnswer(test, http.StatusOK)
		staging.wantTaken("invoice.paid " + event)

		for _, format := range []signer.Format{signer.Stripe(), agentaOSAsStripe()} {
			var got receiver.Message
			in := withFunction(t, receiver.Config{Format: format, Handle: func(_ context.Context, m receiver.Message) error { got = m; return nil }})
			in.wantAnswer(test, http.StatusOK)
			if !got.Test || got.Account != "acct_1" || got.OccurredAt.Unix() != stripeCreated {
				t.Errorf("%s: handled %+v", format.Name(), got)
			}
		}
	})
}

func agentaOSAsStripe() signer.Format {
	return signer.AgentaOS().WithHeader("X-AgentaOS-Signature", "Stripe-Signature")
}

func TestAReceiverThatTakesStripesAsAgentaOSKeepsItsMembersAndGetsTheRest(t *testing.T) {
	inBothModes(t, func(t *testing.T, open mode) {
		in := open(t, receiver.Config{Format: agentaOSAsStripe()})
		in.wantAnswer(fromStripe(t, stripeEvent("evt_1", "invoice.paid", false)), http.StatusOK)
		in.wantAnswer(fromStripe(t, thinEvent), http.StatusOK)
		in.wantAnswer(sign(t, agentaOSAsStripe(), message("evt_2", "invoice.paid", `{"id":"ours"}`)), http.StatusOK)
		in.wantTaken(`invoice.paid {"object":{"id":"in_1"},"livemode":false,"account":"acct_1","created":946684800}`,
			"invoice.paid "+thinEvent, `invoice.paid {"id":"ours"}`)
		in.wantLog("use signer.Stripe")
	})
}

func TestAPrefixKeepsAProvidersTypesFromTheBuiltinOnes(t *testing.T) {
	const checkout = "checkout.session.completed"
	first, second := stripeEvent("evt_1", checkout, true), stripeEvent("evt_2", checkout, true)
	for prefix, in := range map[string]*inbox{
		"stripe.": knowing(t, receiver.Config{Format: signer.Stripe(), TypePrefix: "stripe."}, "stripe."+checkout),
		"":        knowing(t, receiver.Config{Format: signer.Stripe()}),
	} {
		in.wantAnswer(fromStripe(t, first), http.StatusOK)
		in.wantAnswer(fromStripe(t, second), http.StatusOK)
		in.wantTaken(prefix+checkout+" "+first, prefix+checkout+" "+second)
		if warned := strings.Contains(in.log.String(), "set Config.TypePrefix"); warned != (prefix == "") {
			t.Errorf("with the prefix %q, the log is:\n%s", prefix, &in.log)
		}
	}
}

func TestAProvidersEventsAreErasedByTheSubjectChosenForThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		subjects := map[string]string{"evt_1": "cus_1", "evt_2": "cus_2", "evt_3": "", "evt_4": "cus_\n"}
		config := receiver.Config{Format: signer.Stripe(), SubjectOf: func(m receiver.Message) string { return subjects[m.Key] }}
		in := withBus(t, config)
		for id := range subjects {
			in.wantAnswer(fromStripe(t, stripeEvent(id, "invoice.paid", true)), http.StatusOK)
		}
		in.bus.Settle(t)
		if n := strings.Count(in.log.String(), "gets no subject"); n != 1 {
			t.Errorf("warned of %d subjects, want only the one that cannot be stored", n)
		}

		_, err := in.bus.Erase(t.Context(), bus.ErasureRequest{Tenant: tenant, Subject: "cus_1"})
		check(t, err)
		in.wantAnswer(fromStripe(t, stripeEvent("evt_1", "invoice.paid", true)), http.StatusOK) // A retry brings nothing back.
		page, err := in.bus.Events(t.Context(), bus.EventQuery{Tenant: tenant, IncludeInternal: true})
		check(t, err)
		var got []string
		for _, e := range page.Events {
			got = append(got, fmt.Sprintf("%q %t", e.Subject, e.Erased))
		}
		slices.Sort(got)
		if want := []string{`"" false`, `"" false`, `"cus_1" true`, `"cus_2" false`}; !slices.Equal(got, want) {
			t.Errorf("the subjects, and whether they are erased, are %q, want %q", got, want)
		}

		config.Secrets, config.Handle = []string{secret}, func(context.Context, receiver.Message) error { return nil }
		if _, err := receiver.New(config); !strings.Contains(fmt.Sprint(err), "SubjectOf is for a bus") {
			t.Errorf("with a function: %v", err)
		}
	})
}

func TestGitHubsTypeIsInAHeaderAlsoWithAForm(t *testing.T) {
	inBothModes(t, func(t *testing.T, open mode) {
		const first, second = `{"action":"paid","n":"1 + 1"}`, `{"action":"paid","n":"2 & 2"}`
		form := func(id, payload string) webhook {
			return fromGitHub("invoice", id, url.Values{"payload": {payload}}.Encode()).with("Content-Type", "application/x-www-form-urlencoded")
		}
		in := open(t, receiver.Config{Format: signer.GitHub(), Types: []string{"invoice.*"}})
		for _, w := range []webhook{fromGitHub("invoice", "d1", first), form("d1", first), form("d2", second), fromGitHub("ping", "d3", `{}`)} {
			in.wantAnswer(w, http.StatusOK)
		}
		in.wantAnswer(fromGitHub("", "d4", `{}`), http.StatusBadRequest)
		in.wantTaken("invoice.paid "+first, "invoice.paid "+second)
	})
}

func TestAnEventOfGitHubsStandsForItsUnlistedActions(t *testing.T) {
	in := knowing(t, receiver.Config{Format: signer.GitHub(), TypePrefix: "github."}, "github.issues", "github.issues.closed")
	in.wantAnswer(fromGitHub("issues", "d1", `{"action":"opened"}`), http.StatusOK)
	in.wantAnswer(fromGitHub("issues", "d2", `{"action":"closed"}`), http.StatusOK)
	in.wantTaken(`github.issues {"action":"opened"}`, `github.issues.closed {"action":"closed"}`)
}

func TestAReplayWithOtherHeadersIsADuplicate(t *testing.T) {
	inBothModes(t, func(t *testing.T, open mode) {
		in := open(t, receiver.Config{Format: signer.Shopify(), Types: []string{"*"}})
		genuine := sign(t, signer.Shopify(), message("e1", "invoice.paid", `{"id":"1"}`))
		in.wantAnswer(genuine, http.StatusOK)
		for name, value := range map[string]string{
			"X-Shopify-Event-Id": "e2", "Webhook-Id": "e2", "X-Shopify-Triggered-At": "2026-04-07T12:00:00Z",
			"X-Shopify-Shop-Domain": "b.myshopify.com", "X-Shopify-Test": "true", "X-Shopify-Topic": "payment/confirmed",
		} {
			in.wantAnswer(genuine.with(name, value), http.StatusOK)
		}
		in.wantTaken(`invoice.paid {"id":"1"}`)
		in.wantLog("list the type in Config.Recurring", "unknown type")
	})
}

func TestOneBodyCanBeSeveralEvents(t *testing.T) {
	in := knowing(t, receiver.Config{Format: signer.Shopify(), Recurring: []string{"carts.*"}}, "orders.create", "orders.paid", "carts.update")
	for _, id := range []string{"e1", "e1", "e2"} {
		for _, eventType := range []string{"orders.create", "orders.paid", "carts.update"} {
			in.wantAnswer(sign(t, signer.Shopify(), message(id, eventType, `{}`)), http.StatusOK)
		}
	}
	in.wantTaken("orders.create {}", "orders.paid {}", "carts.update {}", "carts.update {}")
}

func TestAnUnsafeOrMistakenConfigForAProviderIsRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := withBus(t, receiver.Config{}).bus.Bus
		for want, config := range map[string]receiver.Config{
			"does not sign an event's type": {},
			"a replay could choose":         {TypePrefix: "invoice.", TenantOf: func(m receiver.Message) string { return m.Account }},
			"must end in a dot":             {TypePrefix: "invoice"},
			"no known type begins":          {TypePrefix: "shopify."},
			"Types[0] must begin":           {TypePrefix: "invoice.", Types: []string{"send.*"}},
			"Recurring[0]":                  {TypePrefix: "invoice.", Recurring: []string{"invoice.void"}},
		} {
			config.Format, config.Secrets, config.Bus, config.Tenant, config.Source = signer.Shopify(), []string{secret}, b, tenant, "shopify"
			if _, err := receiver.New(config); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want an error with %q", err, want)
			}
		}
		if _, err := b.AddEndpoint(t.Context(), bus.Endpoint{Tenant: tenant, URL: "https://example.com/", Format: "github"}); !strings.Contains(fmt.Sprint(err), "for receiving") {
			t.Errorf("an endpoint in a provider's format: %v", err)
		}
	})
}

func TestStandardWebhooksAreTakenUnderSvixsHeaders(t *testing.T) {
	asSvix := func(w webhook) webhook {
		header := make(http.Header)
		for _, name := range []string{"Id", "Timestamp", "Signature"} {
			header.Set("Svix-"+name, w.header.Get("Webhook-"+name))
		}
		return webhook{header, w.body}
	}
	inBothModes(t, func(t *testing.T, open mode) {
		in := open(t, receiver.Config{})
		first := asSvix(invoice(t, "1"))
		for _, w := range []webhook{first, invoice(t, "1"), first.with("Webhook-Id", "9"), asSvix(invoice(t, "2"))} {
			in.wantAnswer(w, http.StatusOK)
		}
		in.wantAnswer(first.with("Svix-Id", "9"), http.StatusUnauthorized)
		time.Sleep(signer.Tolerance + time.Second)
		in.wantAnswer(first, http.StatusUnauthorized)
		in.wantTaken(`invoice.paid {"id":"1"}`, `invoice.paid {"id":"2"}`)
	})
}
