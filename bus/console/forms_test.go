package console

import (
	"net/http"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/webtest"
)

func TestAnOlderPageUndoesNothing(t *testing.T) {
	each(t, func(_ *testing.T, r replica) {
		ep := r.failing(rig.Tenant, "/", patient)
		event := r.Send(rig.Note{})
		d := r.AwaitAttempts(event, 1)
		send := r.form("/events/"+event, "Send now")
		r.as("lead").post("/deliveries/" + d.ID + "/cancel")
		r.says(textOf(r.want(http.StatusConflict, http.MethodPost, "/deliveries/"+d.ID+"/send", send)), "cancelled after you opened", "It was cancelled, and")

		page := "/endpoints/" + ep.ID
		pause := r.form(page, "Pause")
		r.SetStatus(ep, bus.EndpointPaused)
		resume := r.form(page, "Resume")
		r.SetStatus(ep, bus.EndpointDisabled)
		r.says(textOf(r.want(http.StatusConflict, http.MethodPost, page+"/pause", pause)), "was changed to “disabled”", ep.URL+" Disabled")
		r.says(textOf(r.want(http.StatusConflict, http.MethodPost, page+"/resume", resume)), "was changed to “disabled”", ep.URL+" Disabled")

		r.says(r.read(r.send(page+"/resume", r.form(page, "Enable"))), "You enabled the endpoint", "only if you replay it")
		r.see("/actions", "Done Enable org_1 · "+ep.URL)
	})
}

func TestAFormThatIsSentTwiceActsOnce(t *testing.T) {
	each(t, func(t *testing.T, r replica) {
		ep := r.Add(bus.Endpoint{URL: r.receiver.On("/", nil)})
		d := r.AwaitEvent(r.Send(rig.Note{}), bus.DeliverySucceeded)
		again, count := r.form("/deliveries/"+d.ID, "Send again"), r.form("/endpoints/"+ep.ID, "Send all now")
		for range 2 {
			r.send("/deliveries/"+d.ID+"/send", again)
			r.Settle()
			r.send("/actions", count)
		}
		if requests, actions := len(r.receiver.Got("/")), r.Count("hookbus_actions"); requests != 2 || actions != 2 {
			t.Errorf("the endpoint got %d requests, and there are %d actions; want 2 of each", requests, actions)
		}
	})
}

func TestAMessageSaysWhatHasHappened(t *testing.T) {
	each(t, func(_ *testing.T, r replica) {
		ep := r.failing(rig.Tenant, "/", once)
		r.SendNotes(rig.Tenant, 2)
		d := r.Await(bus.DeliveryQuery{Status: bus.DeliveryFailed}, 2)[0]
		page := "/endpoints/" + ep.ID
		r.miss(page+"?done=pause", "paused", "wait until")

		paused := r.post(page + "/pause")
		r.says(r.read(paused), "You paused the endpoint")
		r.miss(paused, "You paused")
		r.says(r.read(r.post(page+"/pause")), "already paused, so you changed nothing")
		r.says(r.read(r.post("/deliveries/"+d.ID+"/send")), "nothing is sent during a pause")

		action := r.post("/actions", "kind=replay", "endpoint="+ep.ID)
		r.see(action, "Not confirmed")
		r.as("lead").post(action + "/confirm")
		r.see(action, "Replay Done 1 of the 1", "The endpoint is paused, so what is due waits", "Endpoint "+ep.URL)
		r.says(r.read(r.post(action+"/confirm")), "lead had already confirmed it")
		r.says(r.read(r.post(action+"/stop")), "It could no longer be stopped")

		// Nothing goes to an endpoint whose token cannot be had.
		guarded := r.Add(bus.Endpoint{Tenant: otherTenant, URL: r.receiver.URL, Policy: once, OAuth2: bus.EndpointOAuth2{
			TokenURL: r.receiver.On("/token", rig.Status(http.StatusUnauthorized)), ClientID: "id", ClientSecret: "secret",
		}})
		event := r.SendNotes(otherTenant, 1)[0]
		r.see("/events/"+event, "OAuth 2 token")
		r.miss("/events/"+event, "Sent to "+guarded.URL)
	})
}

func TestARefusedFormIsKeptAndItsFieldMarked(t *testing.T) {
	each(t, func(t *testing.T, r replica) {
		ep := r.failing(rig.Tenant, "/", once)
		r.Check(bus.Subscribe(t.Context(), r.Bus, "ledger", ignore))
		for _, path := range []string{"/endpoints/" + ep.ID, "/endpoints/tenant?name=org_1", "/subscribers/named?name=ledger", "/actions"} {
			form := r.form(path, "Send all now")
			form.Set("since", "2026-02-01T00:00")
			form.Set("until", "2026-01-01T00:00")
			page := r.want(http.StatusBadRequest, http.MethodPost, "/actions", form).Body.String()
			kept := webtest.Form(t, page, "Send all now")
			if marked := webtest.FieldAtFault(t, page); marked != "until" || kept.Get("since") != form.Get("since") || kept.Get("_page") != path[1:] {
				t.Errorf("%s marks %q, and keeps %v", path, marked, kept)
			}
		}
		for path, field := range map[string]string{"/events?since=soon": "since", "/events?tenant=a%00b": "tenant", "/endpoints/" + ep.ID + "?q=a%00b": "q"} {
			if marked := webtest.FieldAtFault(t, r.want(http.StatusBadRequest, http.MethodGet, path, nil).Body.String()); marked != field {
				t.Errorf("%s marks %q, want %q", path, marked, field)
			}
		}
	})
}
