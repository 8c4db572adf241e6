package portal_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/signer"
)

func (h host) admin(t *testing.T) *storetest.Admin { return storetest.NewAdmin(t, h.bus.Store()) }

func TestAnUnreadableEndpointIsMarkedAndEveryPageWorks(t *testing.T) {
	t.Parallel()
	for name, damage := range map[string]string{
		"secrets":  `secrets = 'damaged'`,
		"settings": `settings = 'damaged'`,
		"feature":  `settings = '{"events":["*"],"needs":{"pull":"send"}}'`,
	} {
		t.Run(name, func(t *testing.T) {
			onEachStore(t, func(t *testing.T, h host) {
				ep, d := h.deliver(bus.Endpoint{URL: h.rx.On("/", nil)}, bus.DeliverySucceeded)
				h.admin(t).Exec(`UPDATE hookbus_endpoints SET ` + damage)
				h.bus.Add(bus.Endpoint{URL: h.rx.URL})
				page, api := "/endpoints/"+ep.ID, "/api/endpoints/"+ep.ID

				list := h.get("/api/endpoints").has(`{"unreadable": true}`, "endpoints", "0")
				same(t, "the other is marked", strings.Contains(list.raw("endpoints", "1"), "unreadable"), false)
				h.get("/endpoints").shows(true, "Unreadable")
				h.get(page).shows(true, "We cannot read", "Pause").shows(false, "damaged")
				for _, path := range []string{
					page + "/edit", page + "/verify", page + "/secret", "/deliveries", "/deliveries/" + d.ID, "/events/" + d.EventID,
					"/api/deliveries?endpointId=" + ep.ID,
				} {
					h.get(path)
				}

				h.call("POST "+page+"/status", "status=paused").is(http.StatusSeeOther)
				h.get(api).has(`{"status": "paused", "unreadable": true}`)
				h.call("PATCH "+api, h.get(api).body).is(http.StatusOK)
				h.call("PATCH "+api, `{"status": "active"}`).is(http.StatusOK)
				h.without(portal.ScopeSecrets).call("PATCH "+api, `{"url": "https://elsewhere.localhost/"}`).
					refuses(http.StatusForbidden, "INSUFFICIENT_SCOPE", "url")
				h.call("DELETE "+api, "").is(http.StatusNoContent)
			})
		})
	}
}

func TestWhatOneProcessShowedEmptyIsNotErasedByAnother(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		page := "/endpoints/" + h.bus.Add(bus.Endpoint{URL: h.rx.URL, Headers: map[string]string{"X-Token": "t"}}).ID
		var sealed []byte
		h.bus.Check(h.bus.Store().DB().QueryRowContext(t.Context(), `SELECT secrets FROM hookbus_endpoints`).Scan(&sealed))
		h.admin(t).Exec(`UPDATE hookbus_endpoints SET secrets = 'damaged'`)
		body := h.get("/api" + page).body
		form := h.get(page+"/edit").shows(true, "We could not read all")
		h.follow(page+"/edit", form.form("Save changes", "description=first"))

		h.exec(`UPDATE hookbus_endpoints SET secrets = $1`, sealed)
		h.call("PATCH /api"+page, body).refuses(http.StatusConflict, "CONFLICT", "load it again")
		h.postForm(page+"/edit", form.form("Save changes", "headers=A: b")).is(http.StatusConflict).shows(true, "X-Token")
		h.follow(page+"/edit", form.form("Save changes", "agentId=a"))
		h.get("/api" + page).has(`{"description": "first", "agentId": "a", "headers": {"X-Token":"***"}}`)
	})
}

func TestALostSecretCanBeReplaced(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		page := "/endpoints/" + h.bus.Add(bus.Endpoint{URL: h.rx.URL}).ID
		h.admin(t).Exec(`UPDATE hookbus_endpoints SET secrets = 'damaged'`)
		h.call("GET /api"+page+"/secret", "").refuses(http.StatusConflict, "CONFLICT", "cannot be read")
		h.get(page).shows(true, "Replace the secret", "given up for good").shows(false, "graceSeconds")

		h.call("POST "+page+"/rotate", "").is(http.StatusSeeOther)
		h.get(page+"/secret").shows(true, "whsec_").shows(false, "We cannot read")
	})
}

func TestAFormatPolicyAndStatusOfALaterReleaseOutlastAnEdit(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		key := signer.NewPrivateKey()
		page := "/endpoints/" + h.bus.Add(bus.Endpoint{URL: h.rx.URL, Secret: key}).ID
		h.admin(t).SetSettings(rig.Tenant, `"format":"later","policy":"slow"`)
		h.admin(t).Exec(`UPDATE hookbus_endpoints SET status = 'draining'`)

		h.call("PATCH /api"+page, h.get("/api"+page).body).is(http.StatusOK)
		h.get(page+"/edit").shows(true, "later", "slow")
		form := url.Values{"url": {h.rx.URL}, "description": {"edited"}, "receive": {"all"}, "format": {"later"}, "retry": {"slow"}}
		h.call("POST "+page+"/edit", form.Encode()).is(http.StatusSeeOther)
		h.get("/api" + page).has(`{"description": "edited", "format": "later", "retry": "slow", "status": "draining"}`)

		h.get(page).shows(true, "draining", `value="paused"`)
		h.call("POST "+page+"/status", "status=paused").is(http.StatusSeeOther)
		h.get("/api" + page).has(`{"format": "later", "retry": "slow", "status": "paused"}`)

		// Nobody here can tell what the format does with the key, or what it sends.
		public, err := signer.PublicKey(key)
		h.bus.Check(err)
		same(t, "what is revealed", h.get("/api"+page+"/secret").text("secret"), public)
		h.without(portal.ScopeSecrets).call("PATCH /api"+page, `{"url": "https://elsewhere.localhost/"}`).
			refuses(http.StatusForbidden, "INSUFFICIENT_SCOPE", "url")
	})
}
