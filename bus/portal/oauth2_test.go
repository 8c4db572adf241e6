package portal_test

import (
	"fmt"
	"net/http"
	"net/url"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// issuer returns a token URL whose tokens are the client's secret, so that a webhook
// shows which one is stored.
func (h host) issuer() string {
	return h.rx.On("/token", func(w http.ResponseWriter, r rig.Request) {
		_, secret, _ := (&http.Request{Header: r.Header}).BasicAuth()
		fmt.Fprintf(w, `{"access_token": %q}`, secret)
	})
}

// authorization sends a test event to an endpoint at /hook, and returns that header of it.
func (h host) authorization(id string) string {
	h.t.Helper()
	n := len(h.rx.Got("/hook"))
	h.call("POST /api/endpoints/"+id+"/test", "").is(http.StatusAccepted)
	return h.rx.Await("/hook", n+1)[n].Header.Get("Authorization")
}

func TestClientCredentialsAreSetChangedAndRemovedThroughTheAPI(t *testing.T) {
	h := newPageHost(t)
	added := h.call("POST /api/endpoints", fmt.Sprintf(
		`{"url": %q, "oauth2": {"tokenUrl": %q, "clientId": "acme", "clientSecret": " first\u200b", "scopes": ["a"]}}`, h.rx.On("/hook", nil), h.issuer())).
		is(http.StatusCreated).has(`{"clientId": "acme", "clientSecret": "***", "scopes": ["a"], "audience": null}`, "oauth2")
	id := added.text("id")
	path := "/api/endpoints/" + id
	same(t, "as added", h.authorization(id), "Bearer first")

	for _, edit := range []string{h.get(path).body, `{}`, `{"oauth2": {}}`, `{"oauth2": {"scopes": null, "audience": "api"}}`} {
		h.call("PATCH "+path, edit).is(http.StatusOK)
		same(t, "after "+edit, h.authorization(id), "Bearer first")
	}
	h.call("PATCH "+path, `{"oauth2": {"clientSecret": "second"}}`).is(http.StatusOK).has(`{"scopes": [], "audience": "api"}`, "oauth2")
	same(t, "with a new secret", h.authorization(id), "Bearer second")
	same(t, "the member once removed", h.call("PATCH "+path, `{"oauth2": null}`).is(http.StatusOK).raw("oauth2"), "")
	same(t, "once removed", h.authorization(id), "")
}

func TestBadClientCredentialsAreRefusedByTheirMember(t *testing.T) {
	h := newIdleHost(t)
	for members, says := range map[string]string{
		`"clientId": "a", "clientSecret": "b"`:                                  "oauth2.tokenUrl is required",
		`"tokenUrl": "https://10.0.0.1/", "clientId": "a", "clientSecret": "b"`: "oauth2.tokenUrl: ",
		`"tokenUrl": "https://login.localhost/", "clientId": "a"`:               "oauth2.clientSecret is required",
		`"client_id": "a"`:                 `"client_id"`,
		`"clientId": "a", "clientId": "b"`: `oauth2 has the member "clientId" twice`,
		`"scopes": "a b"`:                  "oauth2.scopes: found a string",
	} {
		h.call("POST /api/endpoints", `{"url": "https://a.localhost/", "oauth2": {`+members+`}}`).invalid(says)
	}
}

func TestAStoredClientSecretFollowsAnEditOnlyWithTheSecretsScope(t *testing.T) {
	h := newIdleHost(t)
	add := func() bus.Endpoint {
		return h.bus.Add(bus.Endpoint{
			URL:    "https://api.localhost/in",
			OAuth2: bus.EndpointOAuth2{TokenURL: "https://login.localhost/ours/token", ClientID: "acme", ClientSecret: "stored"},
		})
	}
	for _, moved := range []string{"https://b.localhost/in", "https://apİ.localhost/in"} {
		h.refusesEdit(add(), fmt.Sprintf(`{"url": %q}`, moved), "url", "give the secret again")
	}
	h.refusesEdit(add(), `{"oauth2": {"tokenUrl": "https://b.localhost/ours/token"}}`, "oauth2.tokenUrl", "give the secret again")
	h.refusesEdit(add(), `{"oauth2": {"tokenUrl": "https://login.localhost/theirs/token", "clientSecret": " *** "}}`, "oauth2.tokenUrl")

	for _, edit := range []string{
		`{"url": "https://api.localhost/100%", "oauth2": {"scopes": ["a"]}}`,
		`{"url": "https://b.localhost/", "oauth2": {"tokenUrl": "https://b.localhost/token", "clientSecret": "new"}}`,
		`{"url": "https://b.localhost/", "oauth2": null}`,
	} {
		h.without(portal.ScopeSecrets).call("PATCH /api/endpoints/"+add().ID, edit).is(http.StatusOK)
	}
}

func TestTheFormKeepsAMaskedClientSecretAndDropsItWithTheTokenURL(t *testing.T) {
	h := newPageHost(t)
	form := url.Values{"url": {h.rx.On("/hook", nil)}, "receive": {"all"}, "tokenUrl": {""}, "clientId": {"acme"}, "clientSecret": {"s3cret"}, "scopes": {"a b"}}
	h.call("POST /endpoints/new", form.Encode()).is(http.StatusBadRequest).shows(true, "token URL is required", `value="acme"`)
	form.Set("tokenUrl", h.issuer())
	h.call("POST /endpoints/new", form.Encode()).is(http.StatusSeeOther)
	id := h.get("/api/endpoints").text("endpoints", "0", "id")
	h.get("/endpoints/"+id).shows(true, h.issuer()).shows(false, "s3cret")
	h.get("/endpoints/"+id+"/edit").shows(true, "Saved. Leave empty to keep it", `name="scopes" value="a b"`).shows(false, "s3cret")

	for _, step := range []struct {
		edit func()
		want string
	}{
		{func() { form.Set("clientSecret", "***") }, "Bearer s3cret"},
		{func() { form.Del("tokenUrl") }, "Bearer s3cret"},
		{func() { form.Set("tokenUrl", "") }, ""},
	} {
		step.edit()
		h.call("POST /endpoints/"+id+"/edit", form.Encode()).is(http.StatusSeeOther)
		same(t, "after "+form.Encode(), h.authorization(id), step.want)
	}
}
