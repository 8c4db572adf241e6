package web

import (
	"net/http"
	"slices"
)

// Scope is a permission. None implies another.
type Scope string

// The scopes. Packages portal and alerts export and document their own.
const (
	WebhooksRead    Scope = "webhooks:read"
	WebhooksWrite   Scope = "webhooks:write"
	WebhooksSecrets Scope = "webhooks:secrets"
	WebhooksPull    Scope = "webhooks:pull"
	EventsPublish   Scope = "events:publish"
	AlertsRead      Scope = "alerts:read"
	AlertsWrite     Scope = "alerts:write"
	AlertsRaise     Scope = "alerts:raise"
	ConsoleRead     Scope = "console:read"
	ConsoleAct      Scope = "console:act"
	ConsoleErase    Scope = "console:erase"
	ConsoleImport   Scope = "console:import"
)

// Principal is who a request comes from.
type Principal struct {
	// Tenant is whose data the request sees. It is required.
	Tenant string
	// UserID and UserName name the person or the key, where that is shown or recorded.
	UserID   string
	UserName string
	// Scopes is what the request may do.
	Scopes []Scope
	// Platform is the one tenant, if any, with which the request may share an event that it publishes.
	Platform string
}

// Can reports whether the principal has a scope.
func (p Principal) Can(scope Scope) bool { return slices.Contains(p.Scopes, scope) }

// Authenticator says who a request comes from. An error, or a principal without a
// tenant, refuses the request with a 401. The error's text is never shown.
type Authenticator = func(*http.Request) (Principal, error)
