package bus_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/google/jsonschema-go/jsonschema"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/signer"
)

func ExampleBus_OpenAPI() {
	store, err := sqlite.Open(context.Background(), sqlite.Memory)
	if err != nil {
		log.Fatal(err)
	}
	b, err := bus.New(bus.Config{
		Store:  store,
		Events: []events.Event{events.Raw{Type: "order.shipped", Data: []byte(`{"orderId":"ord_1"}`)}},
	})
	if err != nil {
		log.Fatal(err)
	}
	document, err := b.OpenAPI(bus.OpenAPIOptions{Title: "Acme webhooks", Version: "2026-04", Format: "conto"})
	if err != nil {
		log.Fatal(err)
	}
	defer store.Close()

	var api struct {
		Webhooks map[string]struct {
			Post struct {
				RequestBody struct {
					Content map[string]struct{ Example any }
				}
			}
		}
	}
	if err := json.Unmarshal(document, &api); err == nil {
		fmt.Println(api.Webhooks["order.shipped"].Post.RequestBody.Content["application/json"].Example)
	}
	// Output: map[data:map[orderId:ord_1] event:order.shipped timestamp:2026-04-07T12:00:00.000Z]
}

// openAPIDocument is what the tests read of a document.
type openAPIDocument struct {
	Webhooks map[string]struct {
		Post struct {
			Parameters []struct {
				Name, Example string
				Required      bool
			}
			RequestBody struct {
				Content map[string]struct{ Schema, Example json.RawMessage }
			}
		}
	}
	Components struct{ Schemas map[string]*jsonschema.Schema }
}

// content returns a webhook's one media type.
func (d openAPIDocument) content(eventType string) (schema, example json.RawMessage) {
	for _, c := range d.Webhooks[eventType].Post.RequestBody.Content {
		return c.Schema, c.Example
	}
	return nil, nil
}

// body returns the example of a webhook's body, compact as it is sent.
func (d openAPIDocument) body(eventType string) string {
	var body bytes.Buffer
	if _, example := d.content(eventType); json.Compact(&body, example) != nil {
		return ""
	}
	return body.String()
}

// validate holds a body to a webhook's schema, by a validator that is not ours.
func (d openAPIDocument) validate(t *testing.T, eventType, body string) error {
	t.Helper()
	schema, _ := d.content(eventType)
	schema = bytes.ReplaceAll(schema, []byte("#/components/schemas/"), []byte("#/$defs/"))
	var s jsonschema.Schema
	var value any
	err := errors.Join(json.Unmarshal(schema, &s), json.Unmarshal([]byte(body), &value))
	if err != nil {
		t.Fatal(eventType, err)
	}
	s.Defs = d.Components.Schemas
	resolved, err := s.Resolve(nil)
	if err != nil {
		t.Fatal(eventType, err)
	}
	return resolved.Validate(value)
}

func openAPIBus(t *testing.T, config bus.Config) *bus.Bus {
	t.Helper()
	store, err := sqlite.Open(t.Context(), sqlite.Memory)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { store.Close() })
	config.Store = store
	b, err := bus.New(config)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func readOpenAPI(t *testing.T, b *bus.Bus, o bus.OpenAPIOptions) (d openAPIDocument) {
	t.Helper()
	text, err := b.OpenAPI(o)
	if err != nil {
		t.Fatal(err)
	}
	if again, _ := b.OpenAPI(o); !bytes.Equal(text, again) {
		t.Error("a second export differs from the first")
	}
	if err := json.Unmarshal(text, &d); err != nil {
		t.Fatal(err)
	}
	return d
}

// layoutFormat returns a format that writes the type and the payload's members
// into layout.
func layoutFormat(name, layout string) signer.Format {
	return signer.Custom(signer.Definition{Name: name, Sign: func(m signer.Message, _ []string, _ http.Header) ([]byte, error) {
		body := fmt.Sprintf(layout, m.Type, m.Data[1:len(m.Data)-1])
		return []byte(strings.Replace(body, ",}", "}", 1)), nil
	}})
}

func TestOpenAPIShowsWhatAReceiverGets(t *testing.T) {
	custom := []signer.Format{
		layoutFormat("nested", `{"batch":[{"kind":%q,"context":{},"data":{"object":{%s}}}],"live":true}`),
		layoutFormat("flat", `{"kind":%q,%s}`),
	}
	b := openAPIBus(t, bus.Config{Formats: custom, Events: []events.Event{events.Raw{Type: "ping"}}})
	for _, format := range append(signer.Builtin(), custom...) {
		t.Run(format.Name(), func(t *testing.T) {
			d := readOpenAPI(t, b, bus.OpenAPIOptions{Format: format.Name()})
			for _, eventType := range b.Catalog().Types() {
				if err := d.validate(t, eventType, d.body(eventType)); err != nil {
					t.Errorf("%s: %v", eventType, err)
				}
			}
			body := d.body("payment.confirmed")
			for from, to := range map[string]string{`49.95`: `"49.95"`, `"payment.confirmed"`: `"payment.failed"`} {
				if broken := strings.Replace(body, from, to, 1); d.validate(t, "payment.confirmed", broken) == nil {
					t.Errorf("the schema allows %s", broken)
				}
			}
		})
	}
}

func TestOpenAPIShowsACloudEventWithItsOptionalAttributes(t *testing.T) {
	d := readOpenAPI(t, openAPIBus(t, bus.Config{Source: "payments"}), bus.OpenAPIOptions{Format: "cloudevents"})
	content := d.Webhooks["payment.confirmed"].Post.RequestBody.Content["application/cloudevents+json"]
	var schema jsonschema.Schema
	if err := json.Unmarshal(content.Schema, &schema); err != nil {
		t.Fatal(err)
	}
	rig.EqualList(t, "required", schema.Required, "data", "datacontenttype", "id", "source", "specversion", "time", "type")
	for _, name := range []string{"subject", "agent", "partitionkey"} {
		rig.Equal(t, name+" is described", schema.Properties[name] != nil, true)
	}
	rig.Equal(t, "the example has the bus's source", strings.Contains(d.body("payment.confirmed"), `"source":"payments"`), true)
}

func TestOpenAPIExamplesVerifyUnderRenamedHeaders(t *testing.T) {
	format := signer.ContoAlerts().WithName("acme").WithHeader("X-Conto-Signature", "X-Acme-Signature")
	b := openAPIBus(t, bus.Config{Formats: []signer.Format{format}})
	d := readOpenAPI(t, b, bus.OpenAPIOptions{Format: "acme", ExampleSecret: "for examples"})
	header := make(http.Header)
	for _, p := range d.Webhooks["alert.created"].Post.Parameters {
		if p.Required {
			header.Set(p.Name, p.Example)
		}
	}
	if header.Get("X-Acme-Signature") == "" || header.Get("Webhook-Id") == "" || header.Get("X-Conto-Signature") != "" {
		t.Errorf("got %v", header)
	}
	if _, err := format.Verify(header, []byte(d.body("alert.created")), []string{"for examples"}, time.Now()); err != nil {
		t.Error(err)
	}
}

func TestOpenAPIKeepsATypeWhoseExampleCannotBeSent(t *testing.T) {
	b := openAPIBus(t, bus.Config{Events: []events.Event{
		events.Raw{Type: "too.exact", Data: []byte(`{"id":9223372036854775807}`)},
		events.Raw{Type: "malformed", Data: []byte(`{`)},
	}})
	d := readOpenAPI(t, b, bus.OpenAPIOptions{Format: "conomy"})
	for _, eventType := range []string{"too.exact", "malformed"} {
		err := d.validate(t, eventType, `{"event":"`+eventType+`","data":{},"signature":"00"}`)
		if err != nil || d.body(eventType) != "" {
			t.Errorf("%s: got %v and the example %s", eventType, err, d.body(eventType))
		}
	}
}

func TestOpenAPIFollowsAStrictFormat(t *testing.T) {
	strict := signer.Custom(signer.Definition{
		Name: "strict",
		CheckSecret: func(secret string) error {
			if !strings.HasPrefix(secret, "sk_") {
				return errors.New("it must start with sk_")
			}
			return nil
		},
		Sign: func(m signer.Message, _ []string, _ http.Header) ([]byte, error) {
			if m.Type != "agent.frozen" {
				return nil, errors.New("not a type of this format's")
			}
			decoder := json.NewDecoder(bytes.NewReader(m.Data))
			decoder.DisallowUnknownFields()
			return m.Data, decoder.Decode(new(events.AgentFrozen))
		},
	})
	b := openAPIBus(t, bus.Config{Formats: []signer.Format{strict}})
	if _, err := b.OpenAPI(bus.OpenAPIOptions{Format: "strict"}); !errors.Is(err, bus.ErrInvalid) || !strings.Contains(err.Error(), "ExampleSecret") {
		t.Errorf("without a secret, got %v", err)
	}
	d := readOpenAPI(t, b, bus.OpenAPIOptions{Format: "strict", ExampleSecret: "sk_example"})
	if len(d.Webhooks) != 1 || d.validate(t, "agent.frozen", d.body("agent.frozen")) != nil || d.validate(t, "agent.frozen", "{}") == nil {
		t.Errorf("got %s", d.Webhooks["agent.frozen"].Post.RequestBody.Content)
	}
}

func TestOpenAPIRefusesAFormatThatItCannotShow(t *testing.T) {
	b := openAPIBus(t, bus.Config{Formats: []signer.Format{layoutFormat("xml", "<%s>%s")}})
	for _, format := range []string{"unknown", "xml"} {
		if _, err := b.OpenAPI(bus.OpenAPIOptions{Format: format}); !errors.Is(err, bus.ErrInvalid) {
			t.Errorf("%s: got %v", format, err)
		}
	}
}
