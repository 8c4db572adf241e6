package bus_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"strings"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/signer"
)

func TestASecretWithoutItsPaddingSignsWithTheSameKey(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		secret := signer.NewSecret()
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil), Secret: strings.TrimSuffix(secret, "=")})
		b.Send(rig.Note{})

		reference, err := standardwebhooks.NewWebhook(secret)
		b.Check(err)
		got := w.rx.Await("/", 1)[0]
		b.Check(reference.Verify(got.Body, got.Header))
	})
}

func TestACloudEventIsSentAndLoggedAsStandardWebhooksSignsIt(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		w.config.Source = "payments"
		b := rig.Start(t, w.config)
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", nil), Format: "cloudevents"})
		id := b.Send(rig.Note{N: 1}, bus.Subject("note_1"), bus.Agent("agent_1"), bus.OrderingKey("key_1"), bus.OccurredAt(time.Unix(1e9, 0)),
			bus.InTrace("00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01", "a=b"))

		got := w.rx.Await("/", 1)[0]
		equal(t, "Content-Type", got.Header.Get("Content-Type"), "application/cloudevents+json")
		equal(t, "body", string(got.Body), `{"specversion":"1.0","id":"`+id+`","source":"payments","type":"test.note","time":"2001-09-09T01:46:40Z",`+
			`"subject":"note_1","agent":"agent_1","partitionkey":"key_1","datacontenttype":"application/json","data":{"n":1}}`)
		reference, err := standardwebhooks.NewWebhook(ep.Secret)
		b.Check(err)
		b.Check(reference.Verify(got.Body, got.Header))

		d, err := b.Delivery(t.Context(), ep.Tenant, b.AwaitEvent(id, bus.DeliverySucceeded).ID)
		b.Check(err)
		logged := d.Attempts[0]
		equal(t, "the logged body", string(logged.Body), string(got.Body))
		for _, name := range signer.CloudEvents().Headers() {
			equal(t, "the logged "+name, logged.Header.Get(name), got.Header.Get(name))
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
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		for format, want := range map[string]bool{"conomy-go": true, "conomy": false, "conomy-python": false} {
			ep := b.Add(bus.Endpoint{URL: w.rx.On("/"+format, nil), Format: format, Agent: format})
			b.Send(events.Raw{Type: "test.note", Data: []byte(payload)}, bus.Agent(format))
			body := w.rx.Await("/"+format, 1)[0].Body
			equal(t, format+" as a RawMessage", goVerifies[json.RawMessage](body, ep.Secret), want)
			equal(t, format+" as a struct", goVerifies[order](body, ep.Secret), want)
			equal(t, format+" with another secret", goVerifies[order](body, signer.NewSecret()), false)
		}
	})
}

func TestConomyGoRetriesAsConomyDoes(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", rig.FailFirst(2)), Format: "conomy-go"})
		b.Send(rig.Note{})
		pass(time.Hour)
		equalList(t, "times", offsets(w.rx.Got("/")), 0, 30*time.Second, 90*time.Second)
	})
}
