package portal

import (
	_ "embed"
	"encoding/json"
	"net/http"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/events"
)

//go:embed openapi.yaml
var apiDescription []byte

func describeAPI(*web.Request) (web.Response, error) {
	return web.Document{ContentType: "application/yaml", Body: apiDescription}, nil
}

func (p portal) describeWebhooks(r *web.Request) (web.Response, error) {
	format, err := p.formats.choose("format", r.Param("format"), "")
	if err != nil {
		return nil, err
	}
	document, err := p.bus.OpenAPI(bus.OpenAPIOptions{Format: format})
	return web.Document{ContentType: "application/json", Body: document}, err
}

func (p portal) listEventTypes(*web.Request) (web.Response, error) {
	return web.JSON(http.StatusOK, map[string][]events.Info{"eventTypes": p.types.All()}), nil
}

func (p portal) publish(r *web.Request) (web.Response, error) {
	var body struct {
		Type           string          `json:"type"`
		Data           json.RawMessage `json:"data"`
		Subject        string          `json:"subject"`
		AgentID        string          `json:"agentId"`
		IdempotencyKey string          `json:"idempotencyKey"`
		OrderingKey    string          `json:"orderingKey"`
	}
	if err := r.ReadJSON(&body); err != nil {
		return nil, err
	}
	event := events.Raw{Type: p.spell(body.Type), Data: body.Data}
	switch {
	case event.Type == "":
		return nil, web.Invalidf("type is required")
	case events.Reserved(event.Type):
		return nil, web.Invalidf("type is %.80q, which only the bus itself publishes", event.Type)
	case event.Data == nil:
		return nil, web.Invalidf("data is required")
	}
	if err := p.checkType(event.Type); err != nil {
		return nil, err
	}
	key, err := r.IdempotencyKey(body.IdempotencyKey)
	if err != nil {
		return nil, err
	}
	id, err := p.bus.Publish(r.Context(), r.Principal.Tenant, event, bus.Subject(web.Trim(body.Subject)),
		bus.Agent(web.Trim(body.AgentID)), bus.IdempotencyKey(key), bus.OrderingKey(body.OrderingKey))
	if err != nil {
		return nil, blame(err)
	}
	return web.JSON(http.StatusAccepted, map[string]string{"id": id}), nil
}
