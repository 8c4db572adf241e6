package interop_test

import (
	"bytes"
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/google/go-github/v93/github"
	"github.com/stripe/stripe-go/v85/webhook"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/signer"
)

// awkward has the characters that serialisers disagree on.
const awkward = "Peña & Hijos <Bogotá> a=b \u2028 🎉"

// sendingIn starts a bus with one endpoint in a format, at the path "/".
func sendingIn(t *testing.T, format signer.Format) (*rig.Rig, *rig.Receiver, bus.Endpoint) {
	rx := rig.NewReceiver(t)
	b := rig.Start(t, bus.Config{Store: storetest.SQLite(t).Open(), RootCAs: rx.Roots, Formats: []signer.Format{format}})
	return b, rx, b.Add(bus.Endpoint{URL: rx.On("/", nil), Format: format.Name()})
}

func TestStripesVerifierAcceptsAgentaOS(t *testing.T) {
	b, rx, ep := sendingIn(t, signer.AgentaOS().WithHeader("X-AgentaOS-Signature", "Stripe-Signature"))
	verify := func(r rig.Request, secret string) error {
		return webhook.ValidatePayload(r.Body, r.Header.Get("Stripe-Signature"), secret)
	}

	b.Send(events.CheckoutSessionCompleted{SessionID: "s_1", Amount: "100.00", Payer: awkward})
	first := rx.Await("/", 1)[0]
	check(t, verify(first, ep.Secret))
	if err := verify(first, signer.NewSecret()); !errors.Is(err, webhook.ErrNoValidSignature) {
		t.Errorf("with another secret: got %v, want no valid signature", err)
	}

	rotated, err := b.RotateSecret(t.Context(), ep.Tenant, ep.ID, bus.Rotation{Grace: time.Hour})
	check(t, err)
	b.Send(events.SendFailed{})
	duringGrace := rx.Await("/", 2)[1]
	check(t, verify(duringGrace, ep.Secret))
	check(t, verify(duringGrace, rotated))
}

func TestGitHubsVerifierAcceptsContoAlerts(t *testing.T) {
	b, rx, ep := sendingIn(t, signer.ContoAlerts().WithHeader("X-Conto-Signature", github.SHA256SignatureHeader))
	b.Send(events.AlertCreated{ID: "alert_1", Title: awkward})
	got := rx.Await("/", 1)[0]
	verify := func(secret string) ([]byte, error) {
		r := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/", bytes.NewReader(got.Body))
		r.Header = got.Header
		return github.ValidatePayload(r, []byte(secret))
	}

	if payload, err := verify(ep.Secret); err != nil || !bytes.Contains(payload, []byte(awkward)) {
		t.Errorf("verified %s (%v), want the alert", payload, err)
	}
	if _, err := verify(signer.NewSecret()); err == nil {
		t.Error("another secret verifies too")
	}
}
