package bus_test

import (
	"bytes"
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/signer"
)

const clientSecret = "s3cret-of-the-client"

// bank issues numbered tokens for clientSecret, and takes only the latest. It repeats
// whatever it is given, as careless servers do.
type bank struct{ latest atomic.Int32 }

func (k *bank) endpoint(rx *rig.Receiver) bus.Endpoint {
	return bus.Endpoint{
		URL: rx.On("/hook", k.receive), Policy: rig.Quick, Headers: map[string]string{"X-Key": "for the endpoint"},
		OAuth2: bus.EndpointOAuth2{TokenURL: rx.On("/token", k.issue), ClientID: "acme", ClientSecret: clientSecret},
	}
}

func (k *bank) issue(w http.ResponseWriter, r rig.Request) {
	if _, secret, _ := (&http.Request{Header: r.Header}).BasicAuth(); secret != clientSecret {
		w.WriteHeader(http.StatusGone)
		fmt.Fprintf(w, `{"error": "invalid_client", "error_description": "%s %s"}`, secret, r.Body)
		return
	}
	fmt.Fprintf(w, `{"access_token": "t0ken-%d", "expires_in": 3600}`, k.latest.Add(1))
}

func (k *bank) receive(w http.ResponseWriter, r rig.Request) {
	if r.Header.Get("Authorization") != fmt.Sprint("Bearer t0ken-", k.latest.Load()) {
		w.WriteHeader(http.StatusUnauthorized)
	}
	fmt.Fprint(w, r.Header.Get("Authorization"))
}

func wantNoCredentials(t *testing.T, b *rig.Rig) {
	t.Helper()
	shown := b.Log()
	for _, d := range b.List(bus.DeliveryQuery{}) {
		shown += d.Reason
		for _, a := range d.Attempts {
			shown += a.Error + string(a.Response)
		}
	}
	if strings.Contains(shown, "t0ken") || strings.Contains(shown, "s3cret") {
		t.Errorf("a log has a token or a secret:\n%s", shown)
	}
}

func TestATokenIsKeptAndRenewedAtNoCostInAttempts(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, k := rig.Start(t, w.Config), new(bank)
		ep := k.endpoint(w.Rx)
		ep.OAuth2.Scopes, ep.OAuth2.Audience, ep.OAuth2.Resource = []string{"hooks:write", "pay"}, "https://api.example/", "urn:api"
		b.Add(ep)
		for round := 1; round <= 2; round++ {
			b.SendNotes(rig.Tenant, 20)
			for _, d := range b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 20*round) {
				rig.Equal(t, "attempts", len(d.Attempts), 1)
			}
			rig.Equal(t, "requests for a token", len(w.Rx.Got("/token")), round)
			k.latest.Add(1)
		}

		asked := w.Rx.Got("/token")[0]
		want := url.Values{"grant_type": {"client_credentials"}, "scope": {"hooks:write pay"}, "audience": {"https://api.example/"}, "resource": {"urn:api"}}
		rig.Equal(t, "the request for a token", string(asked.Body), want.Encode())
		rig.Equal(t, "the endpoint's header at the token URL", asked.Header.Get("X-Key"), "")
		wantNoCredentials(t, b)
	})
}

func TestAWrongClientSecretIsRetriedAndCanBeMended(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		ep := new(bank).endpoint(w.Rx)
		ep.OAuth2.ClientSecret, ep.Policy = "s3cret-that-is-wrong", "standard"
		ep = b.Add(ep)
		d := b.AwaitAttempts(b.Send(rig.Note{}), 1)
		rig.Equal(t, "the error", d.Attempts[0].Error, "cannot get an OAuth 2 token: the token URL answered 410 Gone (invalid_client)")
		rig.Equal(t, "the status, which a 410 of the endpoint's own would end", d.Status, bus.DeliveryPending)
		rig.Equal(t, "webhooks without a token", len(w.Rx.Got("/hook")), 0)

		b.Edit(ep, func(ep *bus.Endpoint) { ep.OAuth2.ClientSecret = clientSecret })
		b.AwaitEvent(b.Send(rig.Note{}), bus.DeliverySucceeded)
		wantNoCredentials(t, b)
	})
}

func TestDeliveriesWaitOutATokenServersRetryAfter(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b, k := rig.Start(t, w.Config), new(bank)
		ep, reopens := k.endpoint(w.Rx), time.Now().Add(time.Minute)
		ep.Policy = "standard"
		w.Rx.On("/token", func(w http.ResponseWriter, r rig.Request) {
			if time.Now().Before(reopens) {
				w.Header().Set("Retry-After", "60")
				w.WriteHeader(http.StatusTooManyRequests)
				return
			}
			k.issue(w, r)
		})
		b.Add(ep)
		for range 10 {
			b.Send(rig.Note{})
			rig.Pass(time.Second)
		}
		rig.Pass(time.Minute)

		for _, d := range b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 10) {
			rig.Equal(t, "attempts", len(d.Attempts), 2)
			rig.Equal(t, "the log has the cause", strings.Contains(d.Attempts[0].Error, "429 Too Many Requests"), true)
		}
		rig.Equal(t, "requests for a token", len(w.Rx.Got("/token")), 2)
	})
}

func TestAFlushCutsShortATokenServersHugeRetryAfter(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b, k := rig.Start(t, w.Config), new(bank)
		ep := k.endpoint(w.Rx)
		ep.Policy = "standard"
		w.Rx.On("/token", func(w http.ResponseWriter, _ rig.Request) {
			w.Header().Set("Retry-After", "999999999")
			w.WriteHeader(http.StatusTooManyRequests)
		})
		added := b.Add(ep)
		for range 10 {
			b.Send(rig.Note{})
			rig.Pass(time.Second)
		}
		w.Rx.On("/token", k.issue)
		rig.Pass(10 * time.Minute)
		rig.Equal(t, "requests for a token before the flush", len(w.Rx.Got("/token")), 1)

		if _, err := b.Flush(t.Context(), bus.Recovery{Tenant: rig.Tenant, EndpointID: added.ID}); err != nil {
			t.Fatal(err)
		}
		b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 10)
		rig.Equal(t, "requests for a token", len(w.Rx.Got("/token")), 2)
	})
}

func TestAClientSecretIsMaskedEncryptedAndKeptThroughAnEdit(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		w.Config.Store = w.DB.Open(outbox.MasterKey(bytes.Repeat([]byte{1}, 32)))
		b := rig.Start(t, w.Config)
		added := b.Add(new(bank).endpoint(w.Rx))
		edited := b.Edit(added, func(ep *bus.Endpoint) { ep.OAuth2.Scopes = []string{" a  b", "c"} })
		rig.EqualList(t, "the secret as read", []string{added.OAuth2.ClientSecret, edited.OAuth2.ClientSecret}, "***", "***")
		rig.EqualList(t, "the scopes", edited.OAuth2.Scopes, "a", "b", "c")
		var settings, secrets []byte
		b.Check(w.Config.Store.DB().QueryRowContext(t.Context(), `SELECT settings, secrets FROM hookbus_endpoints`).Scan(&settings, &secrets))
		rig.Equal(t, "the secret is in the clear", bytes.Contains(append(settings, secrets...), []byte(clientSecret)), false)
		b.AwaitEvent(b.Send(rig.Note{}), bus.DeliverySucceeded)

		b.Edit(added, func(ep *bus.Endpoint) { ep.URL, ep.OAuth2 = w.Rx.On("/open", nil), bus.EndpointOAuth2{} })
		b.Send(rig.Note{})
		rig.Equal(t, "the token once the credentials are gone", w.Rx.Await("/open", 1)[0].Header.Get("Authorization"), "")
	})
}

func TestBadClientCredentialsAreRefusedByName(t *testing.T) {
	t.Parallel()
	bearing := signer.Custom(signer.Definition{
		Name: "bearing", Headers: []string{"Authorization"},
		Sign: func(m signer.Message, _ []string, _ http.Header) ([]byte, error) { return m.Data, nil },
	})
	b := rig.New(t, bus.Config{Store: storetest.SQLite(t).Open(), Formats: []signer.Format{bearing}}) // It never runs.
	for _, c := range []struct {
		spoil func(*bus.Endpoint)
		says  string
		kind  error
	}{
		{func(ep *bus.Endpoint) { ep.OAuth2.TokenURL = "" }, "oauth2.tokenUrl is required", nil},
		{func(ep *bus.Endpoint) { ep.OAuth2.TokenURL = "https://10.0.0.1/s3cret" }, "oauth2.tokenUrl", bus.ErrURLRefused},
		{func(ep *bus.Endpoint) { ep.OAuth2.TokenURL = "https://me:s3cret@login.localhost/" }, "oauth2.tokenUrl", bus.ErrURLRefused},
		{func(ep *bus.Endpoint) { ep.OAuth2.ClientID = " " }, "oauth2.clientId is required", nil},
		{func(ep *bus.Endpoint) { ep.OAuth2.ClientSecret = "" }, "oauth2.clientSecret is required", nil},
		{func(ep *bus.Endpoint) { ep.OAuth2.ClientSecret = "***" }, "oauth2.clientSecret has the mask", nil},
		{func(ep *bus.Endpoint) { ep.OAuth2.ClientSecret = "s3cret\nx" }, "oauth2.clientSecret contains", nil},
		{func(ep *bus.Endpoint) { ep.OAuth2.ClientSecret = strings.Repeat("s3cret", 1000) }, "oauth2.clientSecret", bus.ErrTooLarge},
		{func(ep *bus.Endpoint) { ep.OAuth2.Scopes = []string{"\xff"} }, "oauth2.scopes", nil},
		{func(ep *bus.Endpoint) { ep.Headers = map[string]string{"authorization": "s3cret"} }, "headers: Authorization", nil},
		{func(ep *bus.Endpoint) { ep.Format = "bearing" }, "the format bearing", nil},
	} {
		ep := bus.Endpoint{
			Tenant: rig.Tenant, URL: "https://a.localhost/",
			OAuth2: bus.EndpointOAuth2{TokenURL: "https://login.localhost/", ClientID: "acme", ClientSecret: clientSecret},
		}
		c.spoil(&ep)
		_, err := b.AddEndpoint(t.Context(), ep)
		rig.WantError(t, c.says, err, c.says, bus.ErrInvalid, cmp.Or(c.kind, bus.ErrInvalid))
		rig.Equal(t, c.says+": the error shows a secret", rig.Says(err, "s3cret"), false)
	}
}
