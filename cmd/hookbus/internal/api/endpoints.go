package api

import (
	"context"
	"encoding/json"
	"net/http"
)

// An Endpoint has the members that the command reads.
type Endpoint struct {
	ID, Description, Format, Version string
	Status, HoldReason               string
	Events                           []string
	Filter                           Filter
	Pull                             bool
}

// A Filter maps a path in the payload to a list of the values allowed there.
type Filter map[string]json.RawMessage

// The statuses of an [Endpoint].
const (
	Active   = "active"
	Paused   = "paused"
	Disabled = "disabled"
	Held     = "held"
)

// Settings say what an endpoint gets. An empty format is the application's usual one, and an empty
// version its newest. A nil filter leaves the endpoint's as it is.
type Settings struct {
	Events  []string `json:"events"`
	Format  string   `json:"format"`
	Version string   `json:"version,omitempty"`
	Filter  Filter   `json:"filter,omitzero"`
}

// Endpoints returns the tenant's, oldest first.
func (c *Client) Endpoints(ctx context.Context) ([]Endpoint, error) {
	var answer struct{ Endpoints []Endpoint }
	err := c.get(ctx, &answer, nil, "endpoints")
	return answer.Endpoints, err
}

// Endpoint returns one.
func (c *Client) Endpoint(ctx context.Context, id string) (ep Endpoint, err error) {
	err = c.get(ctx, &ep, nil, "endpoints", id)
	return ep, err
}

// AddPullEndpoint adds one with a secret of the caller's.
func (c *Client) AddPullEndpoint(ctx context.Context, description, secret string, s Settings) (ep Endpoint, err error) {
	request := struct {
		Settings
		Pull        bool   `json:"pull"`
		Description string `json:"description"`
		Secret      string `json:"secret"`
	}{s, true, description, secret}
	err = c.edit(ctx, http.MethodPost, &ep, request, "endpoints")
	return ep, err
}

// Activate gives an endpoint its settings, and makes it as active as a hold allows.
func (c *Client) Activate(ctx context.Context, was Endpoint, s Settings) (ep Endpoint, err error) {
	if s.Version == "" { // To the API, that would leave the version as it is.
		if s.Version, err = c.NewestVersion(ctx); err != nil {
			return ep, err
		}
	}
	request := struct {
		Settings
		Status string `json:"status"`
	}{s, Active}
	if was.HoldReason != "" {
		request.Status = Held
	}
	err = c.edit(ctx, http.MethodPatch, &ep, request, "endpoints", was.ID)
	return ep, err
}

// DeleteEndpoint deletes one.
func (c *Client) DeleteEndpoint(ctx context.Context, id string) error {
	return c.edit(ctx, http.MethodDelete, nil, struct{}{}, "endpoints", id)
}

// Secret returns what an endpoint's receiver verifies with.
func (c *Client) Secret(ctx context.Context, id string) (string, error) {
	var answer struct{ Secret string }
	err := c.get(ctx, &answer, nil, "endpoints", id, "secret")
	return answer.Secret, err
}

// A Test is an event for one endpoint alone. Without Data it is the type's example, and needs no Secret.
type Test struct {
	Type    string          `json:"type"`
	Version string          `json:"version,omitempty"`
	Data    json.RawMessage `json:"data,omitempty"`
	Secret  string          `json:"secret,omitempty"`
}

// SendTest returns the id of the test's delivery.
func (c *Client) SendTest(ctx context.Context, endpointID string, t Test) (string, error) {
	var answer struct{ DeliveryID string }
	err := c.edit(ctx, http.MethodPost, &answer, t, "endpoints", endpointID, "test")
	return answer.DeliveryID, err
}
