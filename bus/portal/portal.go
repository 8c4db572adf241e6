package portal

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/http"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/internal/store"
)

// Principal is who a request comes from. Package alerts has the same type, so one
// function can authenticate for both.
//
//	type Principal struct {
//		Tenant           string  // whose data the request sees; required
//		UserID, UserName string  // the person or the key, where that is shown or recorded
//		Scopes           []Scope // what the request may do
//		Platform         string  // the one tenant, if any, with which it may share an event that it publishes
//	}
//
//	func (p Principal) Can(scope Scope) bool // whether scope is among p.Scopes
type Principal = web.Principal

// Scope is a string type that names a permission. None implies another.
type Scope = web.Scope

const (
	// ScopeRead ("webhooks:read") reads endpoints, events, the log and the catalogue.
	ScopeRead Scope = web.WebhooksRead
	// ScopeWrite ("webhooks:write") adds, changes and deletes endpoints, sends test
	// events, and retries, cancels, flushes, replays and backfills.
	ScopeWrite Scope = web.WebhooksWrite
	// ScopeSecrets ("webhooks:secrets") reveals and replaces an endpoint's secret. Beside
	// ScopeRead, it shows the signatures and the URL's query in what an attempt sent.
	//
	// It is also needed to send stored credentials elsewhere, on the pages, in the API and in the
	// preferences of the alerts' webhook:
	//
	//   - to move an endpoint to another origin with its headers, its OAuth 2 client secret or its
	//     client certificate, which only Go code can set or remove, as it can root CAs
	//   - to set or change the token URL under that secret or certificate, since both go there
	//   - to move an endpoint whose custom format sends the secret itself, or to choose such a format
	//
	// A format is known to send the secret only if a sample request has it as plain text or as
	// Basic credentials. [bus.Bus.UpdateEndpoint] and the alerts' Desk.UpdatePreferences make
	// none of these checks.
	ScopeSecrets Scope = web.WebhooksSecrets
	// ScopePull ("webhooks:pull") pulls and acknowledges the deliveries of the tenant's pull
	// endpoints. Like any receiver, its holder sees their signatures and their headers' values.
	// The form that adds an endpoint offers that kind only to those who have it.
	//
	// With ScopeWrite and a pull endpoint's secret, its holder can have a test signed that has
	// data of their own, as they could sign it themselves. That does not hold of a custom format
	// that signs with a key of its own, so offer none to customers who can pull.
	ScopePull Scope = web.WebhooksPull
	// ScopePublish ("events:publish") publishes events, which are then signed as the
	// application's, and schedules and cancels them. It is for the application's own
	// programs, not for its customers.
	ScopePublish Scope = web.EventsPublish
)

// Section is a set of pages and routes that another package of hookbus, such as
// alerts, adds to the portal. It has no fields or methods to use.
type Section = web.Section

// Config configures a portal. Only Authenticate is required.
type Config struct {
	// Authenticate says who a request comes from. An error, or a principal without a
	// tenant, refuses the request with a 401. The error's text is never shown.
	Authenticate func(*http.Request) (Principal, error)
	// TrustedOrigins lists other origins, such as "https://app.example.com", whose
	// pages may make changes. Answering their CORS requests is up to the application.
	TrustedOrigins []string

	// Name heads every page. The default is "Webhooks".
	Name string
	// Color is the accent, written as #rgb or #rrggbb. Text in it is lightened or
	// darkened to a contrast of 4.5 to 1.
	Color string
	// HomeURL, if set, is where the name leads, and where a visitor is sent to sign in.
	HomeURL string
	// Logo is the contents of a PNG, JPEG, GIF, WebP or SVG file of up to 1 MiB. It stands before
	// the name, and is the pages' icon. The portal serves it and Stylesheet to anyone.
	Logo []byte
	// Stylesheet is up to 1 MiB of CSS, which follows the portal's own. The pages' content
	// security policy allows images and imports only from the same origin, and no web fonts, so
	// [New] refuses one that asks for more.
	//
	//	:root { --font: Georgia, serif; --radius: 2px; }
	//
	// These variables on :root will keep their meaning, while classes and markup may change in
	// any release:
	//
	//	--page, --card, --sunken        backgrounds
	//	--text, --muted, --link         text
	//	--line, --edge                  the borders of cards, and of controls
	//	--accent, --on-accent           the main button, and its text
	//	--font, --mono                  font families
	//	--radius                        of a control's corners
	//	--logo-height, --logo-filter    such as 32px, and invert(1)
	//	--name-display                  none, for a logo that spells the name
	//
	// Set each colour for "@media (prefers-color-scheme: dark)" too.
	Stylesheet []byte
	// BackURL, if set, is a link at the top of every page: a path from the root, or an http or https
	// URL. BackLabel is its text, by default "Back to" and the name.
	BackURL, BackLabel string
	// OtherModeURL, if set, leads from the portal of a live bus to that of the test one, or the reverse.
	OtherModeURL string
	// Agents says whether the pages offer to choose events by agent. By default they do if one of the
	// event types has the member "agentId", as built-in ones have. The API takes an agent either way.
	Agents *bool

	// Formats names those of the bus's formats that tenants can choose. The first is the
	// default. Without it they can choose any, and the default is "standard". The API refuses
	// a name that is not listed, and with only one name the form hides the field.
	//
	// An endpoint that already has another keeps it, and can be edited. Once its tenant has
	// changed it to a listed one, there is no way back. The list does not restrict
	// [bus.Bus.AddEndpoint], or the alerts' webhook.
	Formats []string
	// Policies does the same for retry policies. Without it, the default is the format's.
	Policies []string

	// Sections adds pages, after the portal's own. Those of the alerts are from Desk.Section.
	Sections []Section
	// Logger gets the errors behind a 500, and why an event could not be shown in a version.
	// The default is [slog.Default].
	Logger *slog.Logger
}

// New returns the handler of a portal onto b. It does no I/O.
func New(b *bus.Bus, config Config) (http.Handler, error) {
	if b == nil {
		return nil, errors.New("portal: the bus is nil")
	}
	offer, err := newOffer(b, config)
	if err != nil {
		return nil, fmt.Errorf("portal: %w", err)
	}
	p := portal{b, cmp.Or(config.Logger, slog.Default()), offer}
	features := web.FeaturesOf(b)
	if config.Agents != nil {
		features.Agents = *config.Agents
	}
	h, err := web.NewSite(
		web.Config{
			Authenticate: config.Authenticate, TrustedOrigins: config.TrustedOrigins, Features: features,
			Store: (*store.Store)(b.Store()), Logger: p.logger,
		},
		web.Brand{
			Name: config.Name, Color: config.Color, HomeURL: config.HomeURL, Logo: config.Logo, Stylesheet: config.Stylesheet,
			BackURL: config.BackURL, BackLabel: config.BackLabel, OtherModeURL: config.OtherModeURL,
		},
		append([]Section{web.NewSection(tabs, p.routes()...)}, config.Sections...)...,
	)
	if err != nil {
		return nil, fmt.Errorf("portal: %w", err)
	}
	return h, nil
}

// portal has a method for each route.
type portal struct {
	bus    *bus.Bus
	logger *slog.Logger
	offer
}
