package bus

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"reflect"
	"slices"
	"time"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/signer"
)

// OpenAPIOptions configures [Bus.OpenAPI]. Every field is optional.
type OpenAPIOptions struct {
	// Title names the document. The default is "Webhooks".
	Title string
	// Version is the version of the application's API. The default is PayloadVersion's name, or else "1".
	Version string
	// PayloadVersion is the one of [Config.Versions] whose shapes are shown. The default is the newest.
	PayloadVersion string
	// Format names the format whose requests are shown. The default is "standard".
	Format string
	// ExampleSecret signs the examples, for a custom format that refuses a secret
	// like those of [signer.NewSecret]. It must be one that no endpoint uses, since
	// anyone who reads the document can replay the examples.
	ExampleSecret string
}

// OpenAPI returns an OpenAPI 3.1 document, in JSON, that has a webhook for each type in the
// catalogue that is not internal. Each shows the headers and the whole body that a receiver gets
// in one format, and refers to the payload's schema under components. Export one document for each
// format that is offered.
//
// It learns a format by having it sign the examples, with a fixed time and a throw-away secret, so
// custom formats and renamed headers come out as they are sent. A type that the format refuses is
// left out. With a built-in format, the same catalogue always gives the same bytes.
//
// If a custom format:
//
//   - nests the payload or adds members to it, the body's schema refers to the payload's at that
//     place
//   - rewrites the payload, the schema has only the members and JSON types of the signed example
//   - cannot sign one example, that entry has none
//   - refuses "whsec_" secrets, OpenAPI fails without [OpenAPIOptions.ExampleSecret]
//   - signs with a key of its own, the examples carry real signatures, so export with a test key
func (b *Bus) OpenAPI(o OpenAPIOptions) ([]byte, error) {
	format, err := lookUp("format", b.registry.formats, cmp.Or(o.Format, standard))
	if err != nil {
		return nil, invalid(err)
	}
	catalog, err := b.catalog.Public().In(o.PayloadVersion)
	if err != nil {
		return nil, invalid(err)
	}
	p := formatProbe{format: format, secret: cmp.Or(o.ExampleSecret, openAPISecret), source: b.config.Source, version: catalog.Version()}
	p.test = b.TestMode()
	if err := format.CheckSecret(p.secret); err != nil {
		return nil, invalidf("the format %s needs an OpenAPIOptions.ExampleSecret that it accepts: %w", format.Name(), err)
	}

	doc := apiDocument{OpenAPI: "3.1.0", Webhooks: make(map[string]apiPathItem)}
	doc.Info.Title, doc.Info.Version = cmp.Or(o.Title, "Webhooks"), cmp.Or(o.Version, p.version, "1")
	doc.Components.Schemas = make(map[string]json.RawMessage)
	var refusal error
	for _, info := range catalog.All() {
		operation, err := p.operation(info)
		if err != nil {
			refusal = err
			continue
		}
		doc.Webhooks[info.Type] = apiPathItem{Post: operation}
		doc.Components.Schemas[info.Type] = info.Schema
	}
	if len(doc.Webhooks) == 0 && refusal != nil {
		return nil, invalidf("the format %s signs none of the examples: %w", format.Name(), refusal)
	}

	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(doc); err != nil {
		return nil, fmt.Errorf("writing the OpenAPI document: %w", err)
	}
	return text.Bytes(), nil
}

// The parts of OpenAPI that the document uses.
type (
	apiDocument struct {
		OpenAPI string `json:"openapi"`
		Info    struct {
			Title   string `json:"title"`
			Version string `json:"version"`
		} `json:"info"`
		Webhooks   map[string]apiPathItem `json:"webhooks"`
		Components struct {
			Schemas map[string]json.RawMessage `json:"schemas"`
		} `json:"components"`
	}
	apiPathItem struct {
		Post apiOperation `json:"post"`
	}
	apiOperation struct {
		OperationID string                 `json:"operationId"`
		Description string                 `json:"description,omitempty"`
		Parameters  []apiParameter         `json:"parameters"`
		RequestBody apiRequestBody         `json:"requestBody"`
		Responses   map[string]apiResponse `json:"responses"`
	}
	apiParameter struct {
		Name        string    `json:"name"`
		In          string    `json:"in"`
		Description string    `json:"description,omitempty"`
		Required    bool      `json:"required"`
		Schema      apiSchema `json:"schema"`
		Example     string    `json:"example,omitempty"`
	}
	apiRequestBody struct {
		Required bool                    `json:"required"`
		Content  map[string]apiMediaType `json:"content"`
	}
	apiMediaType struct {
		Schema  apiSchema       `json:"schema"`
		Example json.RawMessage `json:"example,omitempty"`
	}
	apiResponse struct {
		Description string `json:"description"`
	}
	apiSchema struct {
		Ref        string               `json:"$ref,omitempty"`
		Type       string               `json:"type,omitempty"`
		Const      string               `json:"const,omitempty"`
		Format     string               `json:"format,omitempty"`
		Items      *apiSchema           `json:"items,omitempty"`
		Properties map[string]apiSchema `json:"properties,omitempty"`
		Required   []string             `json:"required,omitempty"`
	}
)

const (
	// openAPISecret is fixed, so that the document can be kept under version control.
	openAPISecret  = "whsec_ZXhhbXBsZXMgb25seSwgbmV2ZXIgYSByZWFsIGtleSE="
	openAPIEventID = "evt_00000000000070008000000000000000"

	// payloadMarker is a member added to a payload, to find it again in the body.
	// Without it, an empty payload could not be told from any other empty object.
	payloadMarker = "hookbusMarker"
)

var markDescriptions = map[string]string{
	signer.TestHeader:    `It is "true" on a test event, which must not be acted on as a real one.`,
	signer.AccountHeader: "Whose event this is, percent-encoded, if it is not the endpoint's owner's. It is not signed.",
}

// A formatProbe finds out what a format sends by having it sign.
type formatProbe struct {
	format          signer.Format
	secret          string
	source, version string
	test            bool
	// optional is the subject, agent, ordering key and account of what is signed, and makes it a test.
	optional string
}

// A signedExample is a signed request, with its payload and body decoded.
type signedExample struct {
	eventType string
	payload   map[string]any
	header    http.Header
	text      []byte
	body      any
}

func (p formatProbe) sign(eventType string, payload []byte) (signedExample, error) {
	at := time.Date(2026, time.April, 7, 12, 0, 0, 0, time.UTC)
	text, header, err := p.format.Sign(signer.Message{
		ID: openAPIEventID, Type: eventType, OccurredAt: at, Data: payload, Attempt: 1, SentAt: at,
		Source: p.source, Version: p.version, Subject: p.optional, Agent: p.optional, OrderingKey: p.optional,
		Test: p.test || p.optional != "", Account: p.optional,
	}, []string{p.secret})
	if err != nil {
		return signedExample{}, err
	}
	// Numbers become floats, which makes two spellings of one compare equal. They
	// serve only to recognise the payload, and never reach the document.
	signed := signedExample{eventType: eventType, header: header, text: text}
	if err := cmp.Or(json.Unmarshal(payload, &signed.payload), json.Unmarshal(text, &signed.body)); err != nil {
		return signedExample{}, fmt.Errorf("reading the body: %w", err)
	}
	return signed, nil
}

func (p formatProbe) operation(info events.Info) (apiOperation, error) {
	// The example may be missing, or hold a number that this format cannot spell.
	// An empty payload then still shows the envelope.
	example, exampleErr := p.sign(info.Type, info.Example)
	payload := info.Example
	if exampleErr != nil {
		payload = []byte("{}")
	}
	probe, err := p.sign(info.Type, withMarker(payload))
	switch {
	case err != nil && exampleErr != nil:
		return apiOperation{}, err
	case err != nil: // The format refuses members that it does not know.
		probe = example
	}

	body, _ := probe.describe(probe.body)
	// A format may have members for what only some events have.
	p.optional = "example"
	if full, err := p.sign(info.Type, withMarker(payload)); err == nil {
		more, _ := full.describe(full.body)
		body.allow(more)
	}
	var parameters []apiParameter
	for _, name := range p.format.Headers() {
		if name != "Content-Type" { // OpenAPI takes that from the request body.
			parameters = append(parameters, apiParameter{
				Name: name, In: "header", Required: probe.header.Get(name) != "",
				Schema: apiSchema{Type: "string"}, Example: example.header.Get(name),
			})
		}
	}
	if p.version != "" && !slices.Contains(p.format.Headers(), versionHeader) {
		parameters = append(parameters, apiParameter{Name: versionHeader, In: "header", Required: true, Schema: apiSchema{Type: "string", Const: p.version}})
	}
	for _, name := range []string{signer.TestHeader, signer.AccountHeader} {
		if !slices.Contains(p.format.Headers(), name) && (name == signer.TestHeader || !p.format.SignsMarks()) {
			parameters = append(parameters, apiParameter{Name: name, In: "header", Description: markDescriptions[name], Schema: apiSchema{Type: "string"}})
		}
	}
	return apiOperation{
		OperationID: info.Type,
		Description: info.Description,
		Parameters:  parameters,
		RequestBody: apiRequestBody{
			Required: true,
			Content:  map[string]apiMediaType{probe.header.Get("Content-Type"): {Schema: body, Example: example.text}},
		},
		Responses: map[string]apiResponse{
			"2XX":     {"The event is accepted. It may still arrive again, with the same Webhook-Id."},
			"default": {"The attempt has failed, and is repeated as the endpoint's retry policy allows. A redirect is not followed."},
		},
	}, nil
}

// allow adds the members that only other has, as optional ones.
func (s apiSchema) allow(other apiSchema) {
	if s.Items != nil && other.Items != nil {
		s.Items.allow(*other.Items)
	}
	for name, member := range other.Properties {
		if own, ok := s.Properties[name]; ok {
			own.allow(member)
		} else if s.Properties != nil {
			s.Properties[name] = member
		}
	}
}

func withMarker(payload []byte) []byte {
	member := `{"` + payloadMarker + `":true`
	if len(payload) > len("{}") {
		member += ","
	}
	return append([]byte(member), payload[1:]...)
}

// describe returns the schema of a part of the body, and reports whether the
// payload lies within that part.
func (s signedExample) describe(part any) (schema apiSchema, hasPayload bool) {
	switch part := part.(type) {
	case map[string]any:
		return s.describeObject(part)
	case []any:
		schema.Type = "array"
		if len(part) == 1 { // A batch of one. Several elements need not be alike.
			schema.Items = new(apiSchema)
			*schema.Items, hasPayload = s.describe(part[0])
		}
	case string:
		schema.Type = "string"
		if part == s.eventType {
			schema.Const = part
		} else if _, err := time.Parse(time.RFC3339, part); err == nil {
			schema.Format = "date-time"
		}
	case float64:
		schema.Type = "number"
	case bool:
		schema.Type = "boolean"
	}
	return schema, hasPayload
}

func (s signedExample) describeObject(object map[string]any) (schema apiSchema, hasPayload bool) {
	schema = apiSchema{Type: "object", Properties: make(map[string]apiSchema)}
	rest := maps.Clone(object)
	delete(rest, payloadMarker)
	if s.isPayload(object) {
		// What is left are members that the format has put among the payload's own.
		maps.DeleteFunc(rest, func(name string, _ any) bool { _, own := s.payload[name]; return own })
		schema.Ref, schema.Type, hasPayload = "#/components/schemas/"+s.eventType, "", true
	}
	for name, value := range rest {
		member, within := s.describe(value)
		schema.Properties[name], hasPayload = member, hasPayload || within
	}
	// Around the payload is the envelope, which is always there. Anything else may
	// have been made from members that are optional.
	if hasPayload {
		schema.Required = slices.Sorted(maps.Keys(rest))
	}
	return schema, hasPayload
}

// isPayload reports whether object has all of the payload's members, unchanged.
func (s signedExample) isPayload(object map[string]any) bool {
	for name, want := range s.payload {
		if got, ok := object[name]; !ok || !reflect.DeepEqual(got, want) {
			return false
		}
	}
	return len(s.payload) > 0
}
