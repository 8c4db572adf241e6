package api

import (
	"errors"

	"github.com/hookbus/hookbus/bus/puller"
)

// PullConfig says how package puller reaches an endpoint.
func (c *Client) PullConfig(endpointID string) puller.Config {
	return puller.Config{URL: c.url([]string{"endpoints", endpointID}).String(), Key: c.key, Client: c.http}
}

// FromPuller makes an [*Error] of a refusal that package puller has met.
func FromPuller(err error) error {
	if refusal, ok := errors.AsType[*puller.Error](err); ok {
		return &Error{Status: refusal.StatusCode, Code: refusal.Code, Message: "pull the events: " + refusal.Error()}
	}
	return err
}
