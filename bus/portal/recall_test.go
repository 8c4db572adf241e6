package portal_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/signer"
)

func (r reply) repeated() string { return r.header.Get("Idempotent-Replayed") }

func TestEveryPostWithAKeyGivesItsFirstAnswerAgainAndStoresNoSecret(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		for i, route := range portal.Routes() {
			if !strings.HasPrefix(route.Pattern, "POST /api/") || route.Unkept {
				continue
			}
			v, c := h.freshVisit(i), h.with("Idempotency-Key", route.Pattern)
			first := c.call(v.request, v.body)
			again := c.call(v.request, v.body).is(first.status)
			same(t, v.pattern, []string{first.repeated(), again.repeated(), again.body}, []string{"", "true", first.body})
			c.without(v.scope).call(v.request, v.body).refuses(http.StatusForbidden, "INSUFFICIENT_SCOPE")
		}
		same(t, "the stored secrets", storetest.NewAdmin(t, h.bus.Store()).Texts(`SELECT answer FROM hookbus_answers WHERE answer LIKE '%whsec_%'`), nil)
	})
}

func TestARepeatShowsASecretOnlyToWhoeverGotItAndWhileItIsTheEndpoints(t *testing.T) {
	h := newIdleHost(t)
	const body = `{"url": "https://a.localhost/", "keyType": "ed25519", "filter": {"n": [12345678901234567890]}}`
	adding, rotating := h.with("Idempotency-Key", "add"), h.with("Idempotency-Key", "rotate")
	added := adding.call("POST /api/endpoints", body).is(http.StatusCreated)
	path := "/api/endpoints/" + added.text("id")
	same(t, "the repeat", adding.call("POST /api/endpoints", body).body, added.body)

	colleague := adding
	site, err := portal.New(h.bus.Bus, portal.Config{Authenticate: func(*http.Request) (portal.Principal, error) {
		return portal.Principal{Tenant: rig.Tenant, UserID: "bob", Scopes: []portal.Scope{portal.ScopeWrite}}, nil
	}})
	h.bus.Check(err)
	colleague.handler = http.StripPrefix(mountPoint, site)
	masked := strings.Replace(added.body, added.text("secret"), signer.Mask, 1)
	same(t, "a colleague's repeat", colleague.call("POST /api/endpoints", body).body, masked)

	rotated := rotating.call("POST "+path+"/rotate", `{"graceSeconds": 60}`).is(http.StatusOK)
	same(t, "the repeated rotation", rotating.call("POST "+path+"/rotate", `{"graceSeconds": 60}`).body, rotated.body)
	same(t, "the secret", h.get(path+"/secret").body, rotated.body)
	same(t, "a repeat after the rotation", adding.call("POST /api/endpoints", body).body, masked)

	h.call("DELETE "+path, "").is(http.StatusNoContent)
	same(t, "a repeat after the deletion", rotating.call("POST "+path+"/rotate", `{"graceSeconds": 60}`).text("secret"), signer.Mask)
	same(t, "the endpoints", h.get("/api/endpoints").raw("endpoints"), "[]")
}
