package api

import (
	"context"

	"github.com/hookbus/hookbus/events"
)

// EventTypes describes the application's types, as they are in a version. An empty one is the newest.
func (c *Client) EventTypes(ctx context.Context, version string) ([]events.Info, error) {
	var answer struct{ EventTypes []events.Info }
	err := c.get(ctx, &answer, map[string]string{"version": version}, "event-types")
	return answer.EventTypes, err
}

// NewestVersion names the version that a new endpoint gets. It is empty if the application has none.
func (c *Client) NewestVersion(ctx context.Context) (string, error) {
	var answer struct{ Versions []events.Version }
	if err := c.get(ctx, &answer, nil, "versions"); err != nil && !IsNotFound(err) { // Release 2 lacks the route.
		return "", err
	}
	if len(answer.Versions) == 0 {
		return "", nil
	}
	return answer.Versions[len(answer.Versions)-1].Name, nil
}
