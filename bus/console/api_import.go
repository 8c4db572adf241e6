package console

import (
	"net/http"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

// The limits on one request of hookbus import, which sends a list in parts.
const (
	maxImport     = 1000
	maxImportBody = 32 << 20
	importTime    = 5 * time.Minute
)

type importJSON struct {
	Tenant         string             `json:"tenant"`
	Name           string             `json:"name"`
	URL            string             `json:"url"`
	Secret         string             `json:"secret"`
	Description    string             `json:"description"`
	Events         []string           `json:"events"`
	Filter         bus.Filter         `json:"filter"`
	Version        string             `json:"version"`
	AgentID        string             `json:"agentId"`
	Format         string             `json:"format"`
	Retry          string             `json:"retry"`
	Headers        map[string]string  `json:"headers"`
	RateLimit      int                `json:"rateLimit"`
	MaxConcurrency int                `json:"maxConcurrency"`
	Status         bus.EndpointStatus `json:"status"`
}

type importedJSON struct {
	Outcome bus.ImportOutcome `json:"outcome"`
	ID      string            `json:"id,omitempty"`
	Fields  []string          `json:"fields,omitempty"`
	Error   string            `json:"error,omitempty"`
}

// serveImport is a PUT, since it is safe to repeat as it is.
func (p pages) serveImport(r *web.Request) (web.Response, error) {
	var body struct {
		Endpoints []importJSON `json:"endpoints"`
		DryRun    bool         `json:"dryRun"`
		Update    bool         `json:"update"`
	}
	if err := r.ReadJSON(&body); err != nil {
		return nil, err
	}
	if len(body.Endpoints) > maxImport {
		return nil, web.Errorf(web.TooLarge, "endpoints has %d members, and the limit is %d", len(body.Endpoints), maxImport)
	}
	endpoints := make([]bus.Endpoint, len(body.Endpoints))
	for i, e := range body.Endpoints {
		endpoints[i] = bus.Endpoint{
			Tenant: e.Tenant, Name: e.Name, URL: e.URL, Secret: e.Secret, Description: e.Description, Events: e.Events, Filter: e.Filter,
			Version: e.Version, Agent: e.AgentID, Format: e.Format, Policy: e.Retry, Headers: e.Headers,
			RateLimit: e.RateLimit, MaxConcurrency: e.MaxConcurrency, Status: e.Status,
		}
	}
	r.Linger(importTime)
	imported, err := p.bus.ImportEndpoints(r.Context(), endpoints, bus.ImportOptions{DryRun: body.DryRun, Update: body.Update})
	if err != nil {
		return nil, err
	}
	results := make([]importedJSON, len(imported))
	for i, result := range imported {
		if results[i] = (importedJSON{Outcome: result.Outcome, ID: result.ID, Fields: result.Fields}); result.Err != nil {
			results[i].Error = result.Err.Error()
		}
	}
	return web.JSON(http.StatusOK, map[string][]importedJSON{"results": results}), nil
}
