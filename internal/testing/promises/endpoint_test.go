package promises

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/signer"
)

func TestSandboxKeepsItsModeAndVersions(t *testing.T) {
	eachSandbox(t, func(t *testing.T, s *reopened) {
		if _, err := s.db.TryOpen(outbox.MasterKey([]byte(masterKey))); !errors.Is(err, outbox.ErrWrongMode) {
			t.Errorf("opening it as a live one: got %v, want ErrWrongMode", err)
		}
		later := newBus(t, s.receiver, bus.Config{Store: s.bus.Store(), Versions: []events.Version{{Name: secondVersion}}})
		equal(t, "the version of an endpoint that names none", endpointIn(t, later, unpinned).Version, firstVersion)
		equal(t, "the event's version", eventIn(t, s.bus, versioned, s.Cases[versioned][1]).Version, secondVersion)

		awaitRows(t, s.bus.Start(), "hookbus_queue WHERE tenant = '"+versioned+"'", 0)
		s.checkSent(versioned, s.Cases[versioned][1:2])
		got := s.webhook(versioned)
		equal(t, "the webhook's data, version and mark",
			[]string{string(verify(t, signer.Standard(), got, secret).Data), got.Header.Get("Webhook-Version"), got.Header.Get("Webhook-Test")},
			[]string{`{"total":"wanted"}`, firstVersion, "true"})
	})
}

func TestEndpointKeepsItsNameHoldAndHistory(t *testing.T) {
	eachSandbox(t, func(t *testing.T, s *reopened) {
		ctx := t.Context()
		ep, err := s.bus.EndpointNamed(ctx, held, endpointName)
		check(t, err)
		equal(t, "its status and the reason", []string{string(ep.Status), ep.HoldReason}, []string{"held", holdReason})
		if err := s.bus.DeleteEndpoint(ctx, held, ep.ID); !errors.Is(err, bus.ErrHeld) {
			t.Errorf("deleting it: got %v, want ErrHeld", err)
		}
		imported, err := s.bus.ImportEndpoints(ctx, []bus.Endpoint{{Tenant: held, Name: retiredName, URL: origin}}, bus.ImportOptions{})
		check(t, err)
		equal(t, "importing the deleted one", imported[0].Outcome, bus.ImportDeleted)

		page, err := s.bus.Changes(ctx, bus.ChangeQuery{Tenant: held})
		check(t, err)
		var history []string
		for _, c := range page.Changes {
			history = append(history, string(c.Kind)+" by "+string(c.Actor.Kind)+" "+c.Actor.Name)
		}
		equal(t, "the history", history,
			[]string{"held by staff " + asker, "edited by user Ana", "added by user Ana", "deleted by user Ana", "added by user Ana"})
		equal(t, "the edit", page.Changes[1].Fields, map[string]bus.FieldChange{"description": {New: json.RawMessage(`"Edited"`)}})
		if text := newOperator(t, s.bus, "reader").read(s.Actions[held]); !strings.Contains(text, "Hold Done") {
			t.Errorf("the console's action is not a hold that is done: %s", text)
		}

		check(t, s.bus.Start().LiftHold(ctx, held, ep.ID))
		equal(t, "the event that has waited", s.awaitWebhook(held).ID(), s.Cases[held][0])
	})
}

func TestRepeatedRequestGetsItsFirstAnswer(t *testing.T) {
	eachSandbox(t, func(t *testing.T, s *reopened) {
		// One answer has a secret, and so is stored in another way.
		for path, body := range map[string]string{addPath: addRequest, addPath + "/" + endpointIn(t, s.bus, answered).ID + "/test": testRequest} {
			answer, repeated := ask(t, s.bus, path, body)
			equal(t, path+" is a repeat", repeated, true)
			checkMembers(t, []byte(answer), []byte(s.Answers[path]))
		}
	})
}

func TestEpisodeOfFailureEndsWithARecovery(t *testing.T) {
	eachSandbox(t, func(t *testing.T, s *reopened) {
		desk := newSandboxDesk(t, s.bus)
		open := only(t, "alerts", alertsIn(t, desk, failing))
		equal(t, "its status at first", open.Status, events.StatusActive)

		check(t, s.bus.Start().SendNow(t.Context(), failing, s.delivery(failing).ID))
		rig.Eventually(t, "the recovery to resolve the alert", func() bool {
			alert, err := desk.Alert(t.Context(), failing, open.ID)
			check(t, err)
			return alert.Status == events.StatusResolved
		})
	})
}

func TestSharedEventsReachThePlatformInOrder(t *testing.T) {
	eachSandbox(t, func(t *testing.T, s *reopened) {
		awaitRows(t, s.bus.Start(), "hookbus_intake", 0)
		s.bus.SetStatus(endpointIn(t, s.bus, platform), bus.EndpointActive)
		for _, got := range s.receiver.Await("/"+platform, 2) {
			got.At = s.now
			equal(t, "the account", verify(t, signer.Standard(), got, secret).Account, merchant)
		}
		s.checkSent(platform, s.Cases[merchant])
		equal(t, "the merchant's own", s.awaitWebhook(merchant).ID(), s.Cases[merchant][1])
		equal(t, "the platform's events", len(s.find(bus.EventQuery{Tenant: platform})), 2)
	})
}

// checkMembers compares two JSON objects, of which the first may have gained members.
func checkMembers(t *testing.T, got, want []byte) {
	t.Helper()
	var now, then map[string]json.RawMessage
	check(t, errors.Join(json.Unmarshal(got, &now), json.Unmarshal(want, &then)))
	for name, value := range then {
		equal(t, "the member "+name, string(now[name]), string(value))
	}
}
