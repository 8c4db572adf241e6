package api

import (
	"context"
	"net/http"
	"time"
)

// importTimeout leaves room for an application that checks each endpoint slowly.
const importTimeout = 5 * time.Minute

// An Import is an endpoint as the console's import takes it. What is empty has its default, or stays as it is stored.
type Import struct {
	Tenant         string            `json:"tenant"`
	Name           string            `json:"name"`
	URL            string            `json:"url"`
	Secret         string            `json:"secret,omitempty"`
	Description    string            `json:"description,omitempty"`
	Events         []string          `json:"events,omitempty"`
	Filter         Filter            `json:"filter,omitempty"`
	Version        string            `json:"version,omitempty"`
	AgentID        string            `json:"agentId,omitempty"`
	Format         string            `json:"format,omitempty"`
	Retry          string            `json:"retry,omitempty"`
	Headers        map[string]string `json:"headers,omitempty"`
	RateLimit      int               `json:"rateLimit,omitempty"`
	MaxConcurrency int               `json:"maxConcurrency,omitempty"`
	Status         string            `json:"status,omitempty"`
}

// ImportOptions are those of the bus.
type ImportOptions struct {
	DryRun bool `json:"dryRun"`
	Update bool `json:"update"`
}

// Imported says what has become of an [Import].
type Imported struct {
	ID, Outcome, Error string
	Fields             []string
}

// Import is for a client of the console. It returns a result for each endpoint.
func (c *Client) Import(ctx context.Context, endpoints []Import, o ImportOptions) ([]Imported, error) {
	request := struct {
		ImportOptions
		Endpoints []Import `json:"endpoints"`
	}{o, endpoints}
	var answer struct{ Results []Imported }
	ctx, cancel := context.WithTimeout(ctx, importTimeout)
	defer cancel()
	err := c.send(ctx, http.MethodPut, &answer, request, "import")
	if IsNotFound(err) {
		return nil, unreached("%s has no import (give the URL at which the console is mounted, or upgrade its hookbus)", c.URL())
	}
	if err == nil && len(answer.Results) != len(endpoints) {
		return nil, unreached("%s answered, but not as hookbus's console does", c.base.Host)
	}
	return answer.Results, err
}
