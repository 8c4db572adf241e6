package portal

import (
	"cmp"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

type endpointJSON struct {
	ID             string             `json:"id"`
	Name           string             `json:"name,omitempty"` // Release 2 would refuse one that is sent back.
	URL            string             `json:"url"`
	Pull           bool               `json:"pull,omitempty"` // Release 2 would refuse a false that is sent back.
	Description    string             `json:"description"`
	Events         []string           `json:"events"`
	Filter         bus.Filter         `json:"filter"`
	Version        string             `json:"version,omitempty"`
	AgentID        *string            `json:"agentId"`
	Format         string             `json:"format"`
	Retry          *string            `json:"retry"`
	Secret         string             `json:"secret"`
	Headers        map[string]string  `json:"headers"`
	OAuth2         *oauth2JSON        `json:"oauth2,omitempty"` // Release 1 would refuse a null that is sent back.
	RateLimit      int                `json:"rateLimit"`
	MaxConcurrency int                `json:"maxConcurrency"`
	Status         bus.EndpointStatus `json:"status"`
	DisabledReason *string            `json:"disabledReason"`
	HoldReason     string             `json:"holdReason,omitempty"`
	Unreadable     bool               `json:"unreadable,omitempty"` // Release 2 would refuse a false that is sent back.
	FailingSince   *time.Time         `json:"failingSince"`
	CreatedAt      time.Time          `json:"createdAt"`
	UpdatedAt      time.Time          `json:"updatedAt"`
}

func newEndpointJSON(ep bus.Endpoint) endpointJSON {
	return endpointJSON{
		ID: ep.ID, Name: ep.Name, URL: ep.URL, Pull: ep.Pull, Description: ep.Description, Events: append([]string{}, ep.Events...), Filter: ep.Filter,
		Version: ep.Version, AgentID: orNull(ep.Agent), Format: ep.Format, Retry: orNull(ep.Policy), Secret: ep.Secret, Headers: ep.Headers,
		OAuth2: newOAuth2JSON(ep.OAuth2), RateLimit: ep.RateLimit, MaxConcurrency: ep.MaxConcurrency, Status: ep.Status,
		DisabledReason: orNull(ep.DisabledReason), HoldReason: ep.HoldReason, Unreadable: ep.Unreadable != "", FailingSince: orNull(ep.FailingSince),
		CreatedAt: ep.CreatedAt, UpdatedAt: ep.UpdatedAt,
	}
}

// orNull makes a zero value null in JSON.
func orNull[T comparable](v T) *T {
	var zero T
	if v == zero {
		return nil
	}
	return &v
}

// readOnly lets an endpoint that was read be sent back whole.
type readOnly struct {
	ID             json.RawMessage `json:"id"`
	DisabledReason json.RawMessage `json:"disabledReason"`
	HoldReason     json.RawMessage `json:"holdReason"`
	FailingSince   json.RawMessage `json:"failingSince"`
	CreatedAt      json.RawMessage `json:"createdAt"`
	UpdatedAt      json.RawMessage `json:"updatedAt"`
}

func (p portal) listEndpoints(r *web.Request) (web.Response, error) {
	endpoints, err := p.findEndpoints(r)
	if err != nil {
		return nil, err
	}
	list := make([]endpointJSON, len(endpoints))
	for i, ep := range endpoints {
		list[i] = newEndpointJSON(ep)
	}
	return web.JSON(http.StatusOK, map[string][]endpointJSON{"endpoints": list}), nil
}

// findEndpoints takes an empty name for a slip, after which a caller would act on the first of all.
func (p portal) findEndpoints(r *web.Request) ([]bus.Endpoint, error) {
	name := r.Param("name")
	if err := r.CheckParams("name"); err != nil {
		return nil, err
	} else if !r.URL.Query().Has("name") {
		return p.bus.Endpoints(r.Context(), r.Principal.Tenant)
	}
	ep, err := p.bus.EndpointNamed(r.Context(), r.Principal.Tenant, name)
	if errors.Is(err, bus.ErrNotFound) {
		return nil, nil
	}
	return []bus.Endpoint{ep}, err
}

type addition struct {
	settings
	KeyType string `json:"keyType"`
}

func (p portal) addEndpoint(r *web.Request) (web.Response, error) {
	var body addition
	if err := r.ReadJSON(&body); err != nil {
		return nil, err
	}
	ep, err := p.add(r, body.settings, body.KeyType)
	if err != nil {
		return nil, err
	}
	return answerAdded(r, newEndpointJSON(ep)), nil
}

// putEndpoint is a PATCH of the endpoint that has the body's name, or else a POST, each with its
// own rules. It starts over if someone else gives or takes the name meanwhile.
func (p portal) putEndpoint(r *web.Request) (web.Response, error) {
	var body addition
	if err := r.ReadJSON(&body); err != nil {
		return nil, err
	}
	for name := web.Trim(body.Name.Value); ; {
		ep, err := p.bus.EndpointNamed(r.Context(), r.Principal.Tenant, name)
		if errors.Is(err, bus.ErrNotFound) {
			if ep, err = p.add(r, body.settings, body.KeyType); !errors.Is(err, bus.ErrNameTaken) {
				return web.Editable(http.StatusCreated, newEndpointJSON(ep)), err
			}
			continue
		} else if err != nil {
			return nil, err
		}
		r.SetPathValue("id", ep.ID)
		ep, err = p.update(r, body.settings, func(ep bus.Endpoint, _ settings) error {
			if ep.Name != name {
				return bus.ErrNotFound
			}
			return nil
		})
		if !errors.Is(err, bus.ErrNotFound) {
			return web.Editable(http.StatusOK, newEndpointJSON(ep)), err
		}
	}
}

// endpoint returns the endpoint that the path names.
func (p portal) endpoint(r *web.Request) (bus.Endpoint, error) {
	return p.bus.Endpoint(r.Context(), r.Principal.Tenant, r.PathValue("id"))
}

func (p portal) getEndpoint(r *web.Request) (web.Response, error) {
	ep, err := p.endpoint(r)
	if err != nil {
		return nil, err
	}
	return web.Editable(http.StatusOK, newEndpointJSON(ep)), nil
}

func (p portal) updateEndpoint(r *web.Request) (web.Response, error) {
	var body struct {
		settings
		readOnly
		Unreadable bool `json:"unreadable"`
	}
	if err := r.ReadJSON(&body); err != nil {
		return nil, err
	}
	if body.Unreadable && len(body.Events.Value) == 0 {
		body.Events = web.Optional[[]string]{} // They were unread.
	}
	ep, err := p.update(r, body.settings, func(ep bus.Endpoint, _ settings) error {
		if body.Unreadable && ep.Unreadable == "" {
			return web.Errorf(web.Conflict, "a part of the endpoint could not be read when you loaded it, and saving would erase that part; load it again")
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return web.Editable(http.StatusOK, newEndpointJSON(ep)), nil
}

func (p portal) deleteEndpoint(r *web.Request) (web.Response, error) {
	return web.NoContent{}, p.bus.DeleteEndpoint(r.Context(), r.Principal.Tenant, r.PathValue("id"))
}

func (p portal) revealSecret(r *web.Request) (web.Response, error) {
	ep, err := p.endpoint(r)
	if err != nil {
		return nil, err
	}
	key, err := p.reveal(r, ep)
	return web.JSON(http.StatusOK, secretJSON{key, orNull(ep.OldSecretExpiresAt)}), err
}

type secretJSON struct {
	Secret             string     `json:"secret"`
	OldSecretExpiresAt *time.Time `json:"oldSecretExpiresAt"`
}

func (p portal) secretJSON(r *web.Request, secret string) (secretJSON, error) {
	ep, err := p.endpoint(r)
	return secretJSON{p.verifyingKey(ep, secret), orNull(ep.OldSecretExpiresAt)}, err
}

func (p portal) rotateSecret(r *web.Request) (web.Response, error) {
	var body struct {
		GraceSeconds web.Optional[int] `json:"graceSeconds"`
		Secret       string            `json:"secret"`
	}
	if err := r.ReadJSON(&body); err != nil {
		return nil, err
	}
	secret, err := p.rotate(r, body.Secret, body.GraceSeconds.Value)
	if err != nil {
		return nil, err
	}
	answer, err := p.secretJSON(r, secret)
	return answerRotated(r, answer), err
}

func (p portal) rotate(r *web.Request, secret string, graceSeconds int) (string, error) {
	// The bus has the same limit, but seconds could overflow on their way to it.
	const year = 365 * 24 * 60 * 60
	if graceSeconds < 0 || graceSeconds > year {
		return "", web.Invalidf("graceSeconds is %d, and must be from 0 to %d", graceSeconds, year)
	}
	rotation := bus.Rotation{Secret: web.Trim(secret), Grace: time.Duration(graceSeconds) * time.Second}
	secret, err := p.bus.RotateSecret(r.Context(), r.Principal.Tenant, r.PathValue("id"), rotation)
	return secret, blame(err)
}

func (p portal) sendTest(r *web.Request) (web.Response, error) {
	var body testRequest
	if err := r.ReadJSON(&body); err != nil {
		return nil, err
	}
	id, err := p.test(r, body)
	if err != nil {
		return nil, err
	}
	return web.JSON(http.StatusAccepted, map[string]string{"deliveryId": id}), nil
}

type testRequest struct {
	Type    string           `json:"type"`
	Version string           `json:"version"`
	Data    *json.RawMessage `json:"data"`
	Secret  string           `json:"secret"`
}

func (p portal) test(r *web.Request, t testRequest) (deliveryID string, err error) {
	ep, err := p.endpoint(r)
	if err != nil {
		return "", err
	}
	version, err := p.version(t.Version, ep.Version)
	if err != nil {
		return "", err
	}
	eventType, o := cmp.Or(p.spell(t.Type), p.typicalType(ep)), bus.TestOptions{Version: cmp.Or(version, ep.Version)}
	if t.Data != nil {
		if err := p.admitTestData(r, ep, t); err != nil {
			return "", err
		}
		o.Data = *t.Data
	} else if o.Version != p.types.Version() && p.checkType(eventType) == nil && p.exampleShape(r, eventType, o.Version).Payload == nil {
		return "", web.Errorf(web.Conflict, "no test was sent, because the example of %s cannot be converted to the version %s at present", eventType, o.Version)
	}
	deliveryID, err = p.bus.SendTestWith(r.Context(), ep.Tenant, ep.ID, eventType, o)
	return deliveryID, blame(err)
}

// admitTestData lets nobody have data signed who could not get such a signature anyway: by
// publishing it, or by signing it with the secret. A pull endpoint may be in production too.
func (p portal) admitTestData(r *web.Request, ep bus.Endpoint, t testRequest) error {
	switch {
	case web.Trim(t.Type) == "":
		return web.Invalidf("type is required with data")
	case r.Principal.Can(ScopePublish):
		return nil
	case !ep.Pull || !r.Principal.Can(ScopePull):
		return web.Errorf(web.InsufficientScope, "data needs the scope %s, or else a pull endpoint, its secret and the scope %s", ScopePublish, ScopePull)
	}
	secret, err := web.PeekSecret(r.Context(), p.bus, ep)
	if err == nil && subtle.ConstantTimeCompare([]byte(web.Trim(t.Secret)), []byte(secret)) != 1 {
		return web.Errorf(web.InsufficientScope, "data needs the scope %s, or the secret that the endpoint now signs with", ScopePublish)
	}
	return err
}
