package portal_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"math/big"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/signer"
)

// newIdleHost returns a host whose bus is not running, and so sends nothing.
func newIdleHost(t *testing.T, formats ...signer.Format) host {
	b := rig.New(t, bus.Config{Store: database(t).Open(), Formats: formats})
	return host{caller: newCaller(t, b), bus: b}
}

func storedHeaders() map[string]string {
	return map[string]string{"Authorization": "Bearer stored", "X-Key": "stored"}
}

// refusesEdit checks that an edit takes the secrets scope, and changes nothing without it.
func (h host) refusesEdit(ep bus.Endpoint, edit string, words ...string) {
	h.t.Helper()
	path := "/api/endpoints/" + ep.ID
	before := h.get(path).body
	h.without(portal.ScopeSecrets).call("PATCH "+path, edit).
		refuses(http.StatusForbidden, "INSUFFICIENT_SCOPE", append(words, "webhooks:secrets")...)
	same(h.t, "the endpoint after "+edit, h.get(path).body, before)
	h.call("PATCH "+path, edit).is(http.StatusOK)
}

func (h host) allowsEdit(ep bus.Endpoint, edit string) {
	h.t.Helper()
	h.without(portal.ScopeSecrets).call("PATCH /api/endpoints/"+ep.ID, edit).is(http.StatusOK).has(edit)
}

func TestStoredHeadersReachANewOriginOnlyWithTheSecretsScope(t *testing.T) {
	h := newIdleHost(t)
	add := func() bus.Endpoint {
		return h.bus.Add(bus.Endpoint{URL: "https://a.localhost/in", Headers: storedHeaders()})
	}
	for _, moved := range []string{"https://b.localhost/in", "https://a.localhost:8443/in", "http://a.localhost/in", "http://a.localhost:443/in"} {
		h.refusesEdit(add(), fmt.Sprintf(`{"url": %q, "description": "moved"}`, moved), "url", "(Authorization, X-Key)", "give them again", "remove them")
	}
	h.refusesEdit(add(), `{"url": "https://b.localhost/", "headers": {"Authorization": "new", "x-key": " *** "}}`, "(x-key)")

	for _, stayed := range []string{"https://a.localhost/other?b.localhost", "https://A.localhost:443/in"} {
		h.allowsEdit(add(), fmt.Sprintf(`{"url": %q, "headers": {"Authorization":"***","X-Key":"***"}}`, stayed))
	}
	h.allowsEdit(add(), `{"url": "https://b.localhost/", "headers": {}}`)
}

func TestANewOriginGetsOnlyTheHeadersThatAreGivenAgain(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		ep := h.bus.Add(bus.Endpoint{URL: rig.NewReceiver(t).URL, Headers: storedHeaders()})
		writer := h.without(portal.ScopeSecrets)
		writer.call("PATCH /api/endpoints/"+ep.ID, fmt.Sprintf(`{"url": %q, "headers": {"Authorization": "Bearer new"}}`, h.rx.On("/new", nil))).
			is(http.StatusOK)
		writer.call("POST /api/endpoints/"+ep.ID+"/test", "").is(http.StatusAccepted)
		got := h.rx.Await("/new", 1)[0].Header
		same(t, "the headers", []string{got.Get("Authorization"), got.Get("X-Key")}, []string{"Bearer new", ""})
	})
}

func TestTheFormSaysHowToMoveAnEndpointWithHeaders(t *testing.T) {
	h := newIdleHost(t)
	ep := h.bus.Add(bus.Endpoint{URL: "https://a.localhost/", Headers: storedHeaders()})
	submit := func(headers string) reply {
		form := url.Values{"url": {"https://b.localhost/"}, "receive": {"all"}, "headers": {headers}}
		return h.without(portal.ScopeSecrets).call("POST /endpoints/"+ep.ID+"/edit", form.Encode())
	}
	page := submit("Authorization: ***").is(http.StatusForbidden).body
	for _, want := range []string{"give them again", `name="url" value="https://b.localhost/"`} {
		same(t, "the page has "+want, strings.Contains(page, want), true)
	}
	same(t, "the URL", h.get("/api/endpoints/"+ep.ID).text("url"), ep.URL)
	submit("Authorization: Bearer new").is(http.StatusSeeOther)
}

func TestAClientCertificateReachesANewOriginOnlyWithTheSecretsScope(t *testing.T) {
	h := newIdleHost(t)
	public, private, err := ed25519.GenerateKey(nil)
	h.bus.Check(err)
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	h.bus.Check(err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	h.bus.Check(err)
	identity := bus.EndpointTLS{
		Certificate: string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})),
		Key:         string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})),
	}

	ep := h.bus.Add(bus.Endpoint{URL: "https://a.localhost/", TLS: identity})
	h.allowsEdit(ep, `{"url": "https://a.localhost/other"}`)
	h.refusesEdit(ep, `{"url": "https://b.localhost/"}`, "url", "client certificate")
	h.refusesEdit(ep, `{"oauth2": {"tokenUrl": "https://c.localhost/", "clientId": "acme"}}`, "oauth2.tokenUrl", "client certificate")
	// No request can choose whom the certificate and the headers are shown to.
	h.call("PATCH /api/endpoints/"+ep.ID, `{"tls": {"rootCAs": ""}}`).invalid("tls")

	ep = h.bus.Add(bus.Endpoint{URL: "https://a.localhost/", TLS: bus.EndpointTLS{RootCAs: identity.Certificate}})
	h.allowsEdit(ep, `{"url": "https://b.localhost/"}`)
}

func TestAFormatThatSendsTheSecretTakesTheSecretsScopeToChooseOrMove(t *testing.T) {
	sending := func(name string, check func(string) error, set func(r *http.Request, secret string)) signer.Format {
		return signer.Custom(signer.Definition{
			Name: name, Headers: []string{"Authorization"}, CheckSecret: check,
			Sign: func(m signer.Message, secrets []string, header http.Header) ([]byte, error) {
				set(&http.Request{Header: header}, secrets[0])
				return m.Data, nil
			},
		})
	}
	bearer := func(r *http.Request, secret string) { r.Header.Set("Authorization", "Bearer "+secret) }
	formats := []signer.Format{
		sending("bearer", nil, bearer),
		sending("basic", nil, func(r *http.Request, secret string) { r.SetBasicAuth("hookbus", secret) }),
		sending("choosy", func(secret string) error {
			if !strings.HasPrefix(secret, "key_") {
				return errors.New("it must start with key_")
			}
			return nil
		}, bearer),
	}
	h := newIdleHost(t, formats...)
	for _, f := range formats {
		ep := h.bus.Add(bus.Endpoint{URL: "https://a.localhost/", Format: "conto-alerts", Secret: "key_of_the_receiver"})
		h.refusesEdit(ep, fmt.Sprintf(`{"format": %q}`, f.Name()), "format", "sends")
		h.allowsEdit(ep, fmt.Sprintf(`{"format": %q, "url": "https://a.localhost/other"}`, f.Name()))
		h.refusesEdit(ep, `{"url": "https://b.localhost/"}`, "url", "sends")
	}
	for _, f := range signer.Builtin() {
		ep := h.bus.Add(bus.Endpoint{URL: "https://a.localhost/"})
		h.allowsEdit(ep, fmt.Sprintf(`{"format": %q, "url": "https://b.localhost/"}`, f.Name()))
	}
}
