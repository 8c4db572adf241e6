package alerts

import (
	"errors"
	"log/slog"
	"net/http"

	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/events"
)

type (
	// Principal is who a request comes from. It is the portal's type, so one function
	// can authenticate for both.
	//
	//	type Principal struct {
	//		Tenant           string  // whose alerts the request sees; required
	//		UserID, UserName string  // who is recorded as acknowledging or resolving one
	//		Scopes           []Scope // what the request may do
	//	}
	//
	//	func (p Principal) Can(scope Scope) bool // whether scope is among p.Scopes
	Principal = web.Principal
	// Scope is a string type that names a permission. None implies another.
	Scope = web.Scope
	// Section is a part of the portal, to be listed in its Config.Sections. It has no
	// fields or methods to use.
	Section = web.Section
)

const (
	// ScopeRead is "alerts:read". It allows reading alerts, statistics and preferences.
	ScopeRead Scope = web.AlertsRead
	// ScopeWrite is "alerts:write". It allows acknowledging, resolving and changing preferences.
	ScopeWrite Scope = web.AlertsWrite
	// ScopeRaise is "alerts:raise". It allows raising alerts.
	ScopeRaise Scope = web.AlertsRaise
)

// HandlerConfig configures [Desk.Handler].
type HandlerConfig struct {
	// Authenticate says who a request comes from. It is required. An error, or a
	// principal without a tenant, refuses the request with a 401.
	Authenticate func(*http.Request) (Principal, error)
	// TrustedOrigins lists the other origins, such as "https://app.example.com",
	// whose pages may make changes.
	TrustedOrigins []string
	// Logger gets the errors behind a 500. The default is [slog.Default].
	Logger *slog.Logger
}

// Handler returns the JSON API, whose paths start with /api/alerts. To mount it
// under a prefix, use [http.StripPrefix].
func (d *Desk) Handler(config HandlerConfig) (http.Handler, error) {
	h, err := web.NewAPI(web.Config{
		Authenticate: config.Authenticate, TrustedOrigins: config.TrustedOrigins, Features: web.FeaturesOf(d.bus), Store: d.store, Logger: config.Logger,
	}, d.apiRoutes()...)
	if err != nil {
		return nil, invalidf("HandlerConfig: %w", err)
	}
	return h, nil
}

// Section returns the pages of alerts, with the routes of [Desk.Handler], for the
// portal to serve. The pages have the list of alerts, their trend and the preferences.
//
// Their forms behave as the portal's do, and warn before clearing the webhook's URL deletes its
// secret. An alert with an endpointId in its metadata shows that endpoint's URL to whoever has
// the scope webhooks:read.
func (d *Desk) Section() Section {
	tabs := []web.Tab{{Label: "Alerts", Path: "alerts", Scope: ScopeRead}}
	return web.NewSection(tabs, append(d.apiRoutes(), d.pageRoutes()...)...)
}

func (d *Desk) apiRoutes() []web.Route {
	return []web.Route{
		{Pattern: "GET /api/alerts", Scope: ScopeRead, Handle: d.serveList},
		{Pattern: "POST /api/alerts", Scope: ScopeRaise, Handle: d.serveRaise, Unkept: true},
		{Pattern: "GET /api/alerts/{id}", Scope: ScopeRead, Handle: d.serveAlert},
		{Pattern: "POST /api/alerts/{id}/acknowledge", Scope: ScopeWrite, Handle: d.serveAcknowledge, Recall: d.recallAlert},
		{Pattern: "POST /api/alerts/{id}/resolve", Scope: ScopeWrite, Handle: d.serveResolve, Recall: d.recallAlert},
		{Pattern: "POST /api/alerts/bulk/acknowledge", Scope: ScopeWrite, Handle: d.serveBulkAcknowledge},
		{Pattern: "POST /api/alerts/bulk/resolve", Scope: ScopeWrite, Handle: d.serveBulkResolve},
		{Pattern: "GET /api/alerts/stats", Scope: ScopeRead, Handle: d.serveStats},
		{Pattern: "GET /api/alerts/preferences", Scope: ScopeRead, Handle: d.servePreferences},
		{Pattern: "PUT /api/alerts/preferences", Scope: ScopeWrite, Handle: d.serveUpdatePreferences},
	}
}

func (d *Desk) pageRoutes() []web.Route {
	return []web.Route{
		{Pattern: "GET /alerts", Scope: ScopeRead, Handle: d.showList},
		{Pattern: "POST /alerts", Scope: ScopeWrite, Handle: d.submitList, Fields: statusFields},
		{Pattern: "GET /alerts/{id}", Scope: ScopeRead, Handle: d.showAlert},
		{Pattern: "POST /alerts/{id}", Scope: ScopeWrite, Handle: d.submitAlert, Fields: statusFields},
		{Pattern: "GET /alerts/preferences", Scope: ScopeRead, Handle: d.showPreferences},
		{Pattern: "POST /alerts/preferences", Scope: ScopeWrite, Handle: d.submitPreferences, Fields: preferencesFields},
	}
}

// coded gives [ErrAlreadyResolved] its code. Package web knows those of the bus's errors.
func coded(err error) error {
	if errors.Is(err, ErrAlreadyResolved) {
		return web.Errorf(web.AlreadyResolved, "%v", err)
	}
	return err
}

func userOf(r *web.Request) events.Ref {
	return events.Ref{ID: r.Principal.UserID, Name: r.Principal.UserName}
}
