package bus_test

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/signer"
)

// What release 1 accepted is stored as it stored it, and the rest in a form that it can send.
func TestAPastedURLIsStoredInAFormThatEveryReleaseSends(t *testing.T) {
	t.Parallel()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, r.Host+r.RequestURI)
	}))
	t.Cleanup(server.Close)
	b := rig.Start(t, bus.Config{Store: storetest.SQLite(t).Open(), Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, server.Listener.Addr().String())
	}})
	for _, c := range []struct{ pasted, stored, sent string }{
		{"localhost/h?city=Bogotá&off=5%#é", "localhost/h?city=Bogotá&off=5%#é", "localhost/h?city=Bogot%C3%A1&off=5%25"},
		{"localhost:/a%2Fb/é", "localhost:/a%2Fb/é", "localhost/a%2Fb/%C3%A9"},
		{"Café.localhost/5% off?a b", "xn--caf-dma.localhost/5%25%20off?a%20b", "xn--caf-dma.localhost/5%25%20off?a%20b"},
	} {
		ep := b.Add(bus.Endpoint{URL: "http://" + c.pasted})
		rig.Equal(t, "the stored URL", ep.URL, "http://"+c.stored)
		b.Send(rig.Note{})
		d := b.Await(bus.DeliveryQuery{EndpointID: ep.ID, Status: bus.DeliverySucceeded}, 1)[0]
		rig.Equal(t, "the target", string(d.Attempts[0].Response), c.sent)
	}
}

func TestOnlyTheOperatorsLogDescribesOurNetwork(t *testing.T) {
	t.Parallel()
	b := rig.Start(t, bus.Config{Store: storetest.SQLite(t).Open(), Dial: func(context.Context, string, string) (net.Conn, error) {
		return nil, errors.New("bastion.internal is down")
	}})
	b.Add(bus.Endpoint{URL: "https://localhost/", Policy: rig.Quick})
	d := b.AwaitEvent(b.Send(rig.Note{}), bus.DeliveryFailed)
	rig.Equal(t, "the tenant's error", d.Attempts[0].Error, "connecting: network error")
	rig.Equal(t, "the operator's log has the cause", strings.Contains(b.Log(), "bastion.internal is down"), true)
}

func TestASecretWithoutItsPaddingSignsWithTheSameKey(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		secret := signer.NewSecret()
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Secret: strings.TrimSuffix(secret, "=")})
		b.Send(rig.Note{})

		reference, err := standardwebhooks.NewWebhook(secret)
		b.Check(err)
		got := w.Rx.Await("/", 1)[0]
		b.Check(reference.Verify(got.Body, got.Header))
	})
}

func TestACloudEventIsSentAndLoggedAsStandardWebhooksSignsIt(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		w.Config.Source = "payments"
		b := rig.Start(t, w.Config)
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Format: "cloudevents"})
		id := b.Send(rig.Note{N: 1}, bus.Subject("note_1"), bus.Agent("agent_1"), bus.OrderingKey("key_1"), bus.OccurredAt(time.Unix(1e9, 0)),
			bus.InTrace("00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01", "a=b"))

		got := w.Rx.Await("/", 1)[0]
		rig.Equal(t, "Content-Type", got.Header.Get("Content-Type"), "application/cloudevents+json")
		rig.Equal(t, "body", string(got.Body), `{"specversion":"1.0","id":"`+id+`","source":"payments","type":"test.note","time":"2001-09-09T01:46:40Z",`+
			`"subject":"note_1","agent":"agent_1","partitionkey":"key_1","datacontenttype":"application/json","data":{"n":1}}`)
		reference, err := standardwebhooks.NewWebhook(ep.Secret)
		b.Check(err)
		b.Check(reference.Verify(got.Body, got.Header))

		d, err := b.Delivery(t.Context(), ep.Tenant, b.AwaitEvent(id, bus.DeliverySucceeded).ID)
		b.Check(err)
		logged := d.Attempts[0]
		rig.Equal(t, "the logged body", string(logged.Body), string(got.Body))
		for _, name := range signer.CloudEvents().Headers() {
			rig.Equal(t, "the logged "+name, logged.Header.Get(name), got.Header.Get(name))
		}
	})
}

// goVerifies is a Conomy receiver in Go, which holds the data as a Data.
func goVerifies[Data any](body []byte, secret string) bool {
	type signed struct {
		Event string `json:"event"`
		Data  Data   `json:"data"`
	}
	var got struct {
		signed
		Signature string `json:"signature"`
	}
	if json.Unmarshal(body, &got) != nil {
		return false
	}
	text, err := json.Marshal(got.signed)
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write(text)
	return err == nil && got.Signature == hex.EncodeToString(mac.Sum(nil))
}

func TestAGoVerifierAcceptsConomyGoAndNoOtherSpelling(t *testing.T) {
	type order struct {
		ExternalID string  `json:"externalId"`
		Memo       string  `json:"memo"`
		Amount     float64 `json:"amount"`
		Wei        int64   `json:"2"`
	}
	const payload = `{"externalId":"a&b","memo":"<Bogot\u00e1> ñ \u2028 \/ 🎉","amount":50.00,"2":7}`
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		for format, want := range map[string]bool{"conomy-go": true, "conomy": false, "conomy-python": false} {
			ep := b.Add(bus.Endpoint{URL: w.Rx.On("/"+format, nil), Format: format, Agent: format})
			b.Send(events.Raw{Type: "test.note", Data: []byte(payload)}, bus.Agent(format))
			body := w.Rx.Await("/"+format, 1)[0].Body
			rig.Equal(t, format+" as a RawMessage", goVerifies[json.RawMessage](body, ep.Secret), want)
			rig.Equal(t, format+" as a struct", goVerifies[order](body, ep.Secret), want)
			rig.Equal(t, format+" with another secret", goVerifies[order](body, signer.NewSecret()), false)
		}
	})
}

func TestConomyGoRetriesAsConomyDoes(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.FailFirst(2)), Format: "conomy-go"})
		b.Send(rig.Note{})
		rig.Pass(time.Hour)
		rig.EqualList(t, "times", rig.Offsets(w.Rx.Got("/")), 0, 30*time.Second, 90*time.Second)
	})
}

func TestOwnFormats(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		w.Config.Formats = []signer.Format{
			signer.Conto().WithHeader("X-Conto-Signature", "X-Acme-Signature"),
			signer.Custom(signer.Definition{Name: "broken", Policy: "conto", Sign: func(signer.Message, []string, http.Header) ([]byte, error) {
				panic("oops")
			}}),
		}
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Format: "conto"})
		b.Add(bus.Endpoint{URL: w.Rx.On("/broken", nil), Format: "broken"})
		b.Send(rig.Note{})

		rig.Equal(t, "digits in the renamed header", len(w.Rx.Await("/", 1)[0].Header.Get("X-Acme-Signature")), 64)
		d := b.Await(bus.DeliveryQuery{Status: bus.DeliveryFailed}, 1)[0]
		rig.Equal(t, "the error", d.Attempts[2].Error, "the format broken panicked: oops")
	})
}
