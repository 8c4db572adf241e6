package promises

import (
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/signer"
)

func TestTestEventIsSentAsOne(t *testing.T) {
	eachReopened(t, func(t *testing.T, s *reopened) {
		s.finish()
		s.checkSent(tested, s.Cases[tested])
		equal(t, "the header Webhook-Test", s.webhook(tested).Header.Get("Webhook-Test"), "true")
		equal(t, "the log marks it", s.delivery(tested).Test, true)
	})
}

func TestEndpointKeepsItsClientCredentials(t *testing.T) {
	eachReopened(t, func(t *testing.T, s *reopened) {
		want := credentials()
		want.ClientSecret = "***"
		equal(t, "the credentials", endpointIn(t, s.bus, authorized).OAuth2, want)

		s.finish()
		asked := only(t, "requests for a token", s.receiver.Got(tokenPath))
		id, clientSecret, _ := (&http.Request{Header: asked.Header}).BasicAuth()
		equal(t, "the client", []string{id, clientSecret}, []string{want.ClientID, credentials().ClientSecret})
		form, err := url.ParseQuery(string(asked.Body))
		check(t, err)
		equal(t, "what it asked for", form, url.Values{
			"grant_type": {"client_credentials"}, "scope": {"read write"}, "audience": {want.Audience}, "resource": {want.Resource},
		})
		got := s.webhook(authorized)
		equal(t, "the event", verify(t, signer.Standard(), got, secret).ID, s.Cases[authorized][0])
		equal(t, "the token", got.Header.Get("Authorization"), "Bearer issued")
	})
}

func TestUnreadReportsOfFailuresAreActedOn(t *testing.T) {
	eachReopened(t, func(t *testing.T, s *reopened) {
		s.finish()
		s.checkSent(refused, s.Cases[refused])
		s.checkEnded(refused, bus.DeliverySucceeded, 503, 200)
		equal(t, "the refusal", string(s.delivery(refused).Attempts[0].Response), refusal+"\n")

		s.checkSent(gone, nil)
		s.checkEnded(gone, bus.DeliveryFailed, 410)
		equal(t, "the endpoint that is gone", endpointIn(t, s.bus, gone).Status, bus.EndpointDisabled)
	})
}

func TestFlushedDeliveryIsSentEarly(t *testing.T) {
	eachReopened(t, func(t *testing.T, s *reopened) {
		s.finish()
		checkInvoice(t, s.webhook(flushed))
		s.checkEnded(flushed, bus.DeliverySucceeded, 503, 503, 200)
	})
}

func TestFlushedAttemptLeavesThePlannedOne(t *testing.T) {
	reopenEach(t, 3, live, time.Minute, func(t *testing.T, s *reopened) {
		s.receiver.On("/"+flushed, refuse)
		s.bus.Start()
		rig.Eventually(t, "the flushed attempt", func() bool { return len(s.delivery(flushed).Attempts) == 3 })
		s.checkEnded(flushed, bus.DeliveryPending, 503, 503, 503)
		if next := s.delivery(flushed).NextAttemptAt; next.Sub(s.LeasedAt.Add(365*day)).Abs() > time.Hour {
			t.Errorf("the next attempt is at %v, want a year after %v", next, s.LeasedAt)
		}
	})
}

func TestCancelledDeliveryIsNeverSentAndFreesItsKey(t *testing.T) {
	eachReopened(t, func(t *testing.T, s *reopened) {
		equal(t, "it is cancelled before a relay runs", s.delivery(cancelled).Cancelled, true)
		s.finish()
		s.checkSent(cancelled, s.Cases[cancelled][1:])
		s.checkEnded(cancelled, bus.DeliveryFailed, 503, 503)
		equal(t, "it is cancelled afterwards", s.delivery(cancelled).Cancelled, true)

		n, err := s.bus.ReplayFailed(t.Context(), cancelled, endpointIn(t, s.bus, cancelled).ID, time.Time{}, time.Time{})
		check(t, err)
		equal(t, "the deliveries that a replay finds", n, 0)
	})
}

func TestBackfillGoesOnInOrderAndRepeatsNothing(t *testing.T) {
	eachReopened(t, func(t *testing.T, s *reopened) {
		ep := endpointIn(t, s.bus, backfilled)
		equal(t, "the endpoint's status", ep.Status, bus.EndpointPaused)
		n, err := s.bus.Backfill(t.Context(), bus.Recovery{Tenant: backfilled, EndpointID: ep.ID})
		check(t, err)
		equal(t, "the events that were left", n, 1)

		s.finish()
		s.checkSent(backfilled, s.Cases[backfilled])
		s.checkSent(admitted, s.Cases[admitted])
	})
}
