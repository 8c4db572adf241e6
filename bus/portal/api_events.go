package portal

import (
	_ "embed"
	"encoding/json"
	"net/http"
	"time"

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
	version, err := p.versionParam(r, "")
	if err != nil {
		return nil, err
	}
	document, err := p.bus.OpenAPI(bus.OpenAPIOptions{Format: format, PayloadVersion: version})
	return web.Document{ContentType: "application/json", Body: document}, err
}

func (p portal) listEventTypes(r *web.Request) (web.Response, error) {
	types, err := p.catalog(r)
	if err != nil {
		return nil, err
	}
	return web.JSON(http.StatusOK, struct {
		Version    string        `json:"version,omitempty"`
		EventTypes []events.Info `json:"eventTypes"`
	}{types.Version(), types.All()}), nil
}

func (p portal) listVersions(*web.Request) (web.Response, error) {
	return web.JSON(http.StatusOK, map[string][]events.Version{"versions": p.types.Versions()}), nil
}

func (p portal) publish(r *web.Request) (web.Response, error) {
	var body struct {
		Type           string          `json:"type"`
		Data           json.RawMessage `json:"data"`
		Subject        string          `json:"subject"`
		AgentID        string          `json:"agentId"`
		IdempotencyKey string          `json:"idempotencyKey"`
		OrderingKey    string          `json:"orderingKey"`
		DeliverAt      *string         `json:"deliverAt"`
		ShareWith      *string         `json:"shareWith"`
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
	var answer struct {
		ID        string `json:"id"`
		Repeat    bool   `json:"repeat"`
		OtherData bool   `json:"otherData"`
	}
	options := []bus.PublishOption{
		bus.Subject(web.Trim(body.Subject)), bus.Agent(web.Trim(body.AgentID)), bus.IdempotencyKey(key), bus.OrderingKey(body.OrderingKey),
		bus.OnRepeat(func(repeat bus.Repeat) { answer.Repeat, answer.OtherData = true, repeat.OtherData }),
	}
	if body.DeliverAt != nil {
		at, err := deliveryTime(*body.DeliverAt)
		if err != nil {
			return nil, err
		}
		options = append(options, bus.DeliverAt(at))
	}
	if platform := body.ShareWith; platform != nil {
		if *platform == "" || *platform != r.Principal.Platform {
			return nil, web.Errorf(web.InsufficientScope, "shareWith is %.80q, which is not the platform of these credentials", *platform)
		}
		options = append(options, bus.ShareWith(*platform))
	}
	if answer.ID, err = p.bus.Publish(r.Context(), r.Principal.Tenant, event, options...); err != nil {
		return nil, blame(err)
	}
	if answer.Repeat {
		r.Repeated()
	}
	return web.JSON(http.StatusAccepted, answer), nil
}

// deliveryTime refuses a blank, which would send at once what was meant for later.
func deliveryTime(text string) (time.Time, error) {
	if web.Trim(text) == "" {
		return time.Time{}, web.Invalidf("deliverAt is empty (to publish now, leave it out)")
	}
	return web.Time("deliverAt", text)
}

func (p portal) cancelEvent(r *web.Request) (web.Response, error) {
	if err := r.ReadJSON(&struct{}{}); err != nil {
		return nil, err
	}
	e, err := p.event(r)
	if err != nil {
		return nil, err
	}
	inTime, err := p.bus.CancelEvent(r.Context(), e.Tenant, bus.EventRef{ID: e.ID})
	if err == nil && !inTime {
		err = web.Errorf(web.Conflict, "it is too late to cancel the event, which has been published")
	}
	return web.JSON(http.StatusOK, map[string]string{"id": e.ID}), err
}
