package interop_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-github/v93/github"
	"github.com/stripe/stripe-go/v85"
	"github.com/stripe/stripe-go/v85/webhook"

	"github.com/hookbus/hookbus/bus/receiver"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/signer"
)

// providerSecret is not base64, since every provider takes a secret as text.
const providerSecret = "whsec_señal de prueba"

// receive returns what a receiver that knows one type makes of a request.
func receive(t *testing.T, format signer.Format, eventType string, w wire) (got receiver.Message) {
	t.Helper()
	h, err := receiver.New(receiver.Config{
		Format: format, Secrets: []string{providerSecret}, Events: []events.Event{events.Raw{Type: eventType}},
		Handle: func(_ context.Context, m receiver.Message) error { got = m; return nil },
	})
	check(t, err)
	answer := httptest.NewRecorder()
	h.ServeHTTP(answer, w.request(t.Context()))
	if answer.Code != http.StatusOK || got.Type != eventType {
		t.Fatalf("answered %d %q, and handled the type %q, want %q", answer.Code, answer.Body, got.Type, eventType)
	}
	return got
}

func signedAs(t *testing.T, format signer.Format, m signer.Message, secrets ...string) wire {
	t.Helper()
	m.ID, m.SentAt = "evt_1", time.Now()
	body, header, err := format.Sign(m, secrets)
	check(t, err)
	return wireOf(header, body)
}

func signedByStripe(body string) wire {
	signed := webhook.GenerateTestSignedPayload(&webhook.UnsignedPayload{Payload: []byte(body), Secret: providerSecret})
	return wire{map[string]string{"Stripe-Signature": signed.Header}, body}
}

func TestStripesEventsAreReadAsItsLibraryReadsThem(t *testing.T) {
	for _, live := range []bool{true, false} {
		w := signedByStripe(fmt.Sprintf(`{
  "id": "evt_1", "object": "event", "account": "acct_1", "api_version": %q, "created": 1775563200,
  "data": {"object": {"id": "pi_1", "description": "%s"}}, "livemode": %t, "type": "payment_intent.succeeded"
}`, stripe.APIVersion, awkward, live))
		want, err := webhook.ConstructEvent([]byte(w.Body), w.Headers["Stripe-Signature"], providerSecret)
		check(t, err)
		got := receive(t, signer.Stripe(), string(want.Type), w)
		if got.Key != want.ID || got.Account != want.Account || got.Test == want.Livemode || got.OccurredAt.Unix() != want.Created {
			t.Errorf("got %+v, want %+v", got, want)
		}

		// The payload is an event to the library, and signed with a new and an old secret, it passes under either.
		newer := signer.NewSecret()
		again := signedAs(t, signer.Stripe(), signer.Message{Type: got.Type, Data: got.Data}, newer, providerSecret)
		for _, secret := range []string{newer, providerSecret} {
			event, err := webhook.ConstructEvent([]byte(again.Body), again.Headers["Stripe-Signature"], secret)
			if err != nil || event.Livemode != live || event.GetObjectValue("description") != awkward {
				t.Errorf("read %+v: %v", event, err)
			}
		}
	}
}

func TestStripesThinEventIsReadAsItsLibraryReadsIt(t *testing.T) {
	w := signedByStripe(`{"id":"evt_2","object":"v2.core.event","type":"v2.core.account[identity].updated","livemode":true,` +
		`"created":"2026-04-07T12:00:00.123Z","context":"acct_1/acct_2","related_object":{"id":"acct_2","type":"v2.core.account"}}`)
	got := receive(t, signer.Stripe(), "v2.core.account.identity.updated", w)
	var want stripe.V2CoreEventNotification
	check(t, json.Unmarshal(got.Data, &want))
	if got.Key != want.ID || got.Test || !got.OccurredAt.Equal(want.Created) || got.Account != want.Context.Segments[1] {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

// A judgement is what a provider's npm package says of a request.
type judgement struct {
	// Signature is the package's own, of the body.
	Signature                           string
	Valid                               bool
	Topic, Domain, EventID, TriggeredAt string
}

func judge(t *testing.T, provider string, wires ...wire) (all []judgement) {
	t.Helper()
	runNode(t, wires, &all, "providers.js", provider, providerSecret)
	return all
}

func TestGitHubsLibrariesAgree(t *testing.T) {
	m := signer.Message{Type: "issues.opened", Data: []byte(`{"action":"opened","issue":{"title":"` + awkward + ` + 100%"}}`)}
	ours := signedAs(t, signer.GitHub(), m, providerSecret)
	form := signedAs(t, signer.GitHub(), m, providerSecret)
	form.Body, form.Headers["Content-Type"] = url.Values{"payload": {string(m.Data)}}.Encode(), "application/x-www-form-urlencoded"

	got := judge(t, "github", ours, form, signedAs(t, signer.GitHub(), m, "another"))
	if !got[0].Valid || got[1].Valid || got[2].Valid {
		t.Errorf("Octokit says %+v, want only the first to be valid", got)
	}
	for i, w := range []wire{ours, form} {
		w.Headers[github.SHA256SignatureHeader] = got[i].Signature
		r := w.request(t.Context())
		want, err := github.ValidatePayload(r, []byte(providerSecret))
		check(t, err)
		if data := receive(t, signer.GitHub(), github.WebHookType(r)+".opened", w).Data; string(data) != string(want) {
			t.Errorf("got %s, want %s", data, want)
		}
	}
}

func TestShopifysLibraryAgrees(t *testing.T) {
	m := signer.Message{
		Type: "orders.paid", Data: []byte(`{"id":820982911946154508,"note":"` + awkward + `"}`),
		Account: "a.myshopify.com", Version: "2026-01", OccurredAt: time.Date(2026, 4, 7, 12, 0, 0, 123456789, time.UTC),
	}
	ours, theirs := signedAs(t, signer.Shopify(), m, providerSecret), signedAs(t, signer.Shopify(), m, "another")
	theirs.Body = " " + theirs.Body

	got := judge(t, "shopify", ours, theirs)
	want := judgement{ours.Headers["X-Shopify-Hmac-Sha256"], true, "ORDERS_PAID", m.Account, "evt_1", "2026-04-07T12:00:00.123456789Z"}
	if diff := cmp.Diff(want, got[0]); diff != "" || got[1].Valid {
		t.Errorf("another secret is valid: %t\n(-want +got):\n%s", got[1].Valid, diff)
	}
	theirs.Headers["X-Shopify-Hmac-Sha256"] = got[1].Signature
	if r := receive(t, signer.Shopify(), m.Type, theirs); string(r.Data) != string(m.Data) || r.Account != m.Account || !r.OccurredAt.Equal(m.OccurredAt) {
		t.Errorf("got %+v, want %+v", r, m)
	}
}
