package portal_test

import (
	"net/http"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestTheFormOffersPullingOnlyWithItsScopeAndAsksForNoURL(t *testing.T) {
	withPullEndpoint(t, func(_ *testing.T, h host, api string) {
		h.get("/endpoints/new").shows(true, "You pull", `name="url"`, "OAuth 2")
		h.without(portal.ScopePull).get("/endpoints/new").shows(false, "pull")
		edit := strings.TrimPrefix(api, "/api") + "/edit"
		add := h.get("/endpoints/new?pull=true")
		for _, form := range []reply{add, h.postForm("/endpoints/new", add.form("Add endpoint", "receive=chosen")).is(http.StatusBadRequest), h.get(edit)} {
			form.shows(true, `name="pull"`).shows(false, `name="url"`, "OAuth 2", "Most requests", "the URL")
		}
		h.call("POST "+edit, "pull=true&receive=all&description=changed").is(http.StatusSeeOther)
		h.get(api).has(`{"pull": true, "description": "changed"}`)
	})
}

func TestNoPageSpeaksOfARequestToAPullEndpoint(t *testing.T) {
	withPullEndpoint(t, func(t *testing.T, h host, api string) {
		path := strings.TrimPrefix(api, "/api")
		id := strings.TrimPrefix(path, "/endpoints/")
		h.get(path).shows(true, "Nothing is waiting now", id+"/pull", id+"/ack").shows(false, "your server")
		h.bus.SendNotes(rig.Tenant, 3)
		synctest.Wait()
		pulled, err := h.bus.Pull(t.Context(), rig.Tenant, id, bus.PullOptions{})
		h.bus.Check(err)
		_, err = h.bus.Ack(t.Context(), rig.Tenant, id, bus.Ack{Receipt: pulled[0].Receipt}, bus.Ack{Receipt: pulled[1].Receipt, Failed: true, StatusCode: 500})
		h.bus.Check(err)

		name := "Pull endpoint " + id
		for path, texts := range map[string][]string{
			"/endpoints?search=pull":              {name},
			path:                                  {name, "2 deliveries are pending", "Acknowledged", "500 Internal", "No attempt"},
			path + "/verify":                      {"acknowledge"},
			"/deliveries/" + pulled[0].DeliveryID: {name, "Acknowledged"},
			"/deliveries/" + pulled[1].DeliveryID: {"can be pulled again"},
			"/deliveries/" + pulled[2].DeliveryID: {"Waiting for your program to pull"},
			"/events/" + pulled[2].EventID:        {name, "pull and acknowledge"},
		} {
			h.get(path).shows(true, texts...).
				shows(false, "our server", "your URL", "<dt>URL", "What we sent", "No answer", "no body", "being sent", "Not sent", "2xx", "Requests a")
		}
		h.follow(path+"/flush", "").shows(true, "for your program to pull")
	})
}
