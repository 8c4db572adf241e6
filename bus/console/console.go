package console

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

// Operator is the member of staff that a request comes from.
type Operator struct {
	_ [0]func() // Not comparable, so that it can gain fields of any type.

	// Name is recorded with each action. It is required.
	Name string
	// CanRead opens the pages, and with them every tenant's payloads and URLs, but no endpoint's secrets.
	CanRead bool
	// CanAct allows the actions, and unmasks the signatures that were sent. It does not
	// imply CanRead.
	CanAct bool
	// CanErase allows erasing a subject or an event, which cannot be undone. It implies no other permission.
	CanErase bool
	// CanImport allows hookbus import, and so to send any tenant's events anywhere. Grant it only
	// while you move in. It implies no other permission.
	CanImport bool
}

// Config configures a [Console]. Only Authenticate is required.
type Config struct {
	// Authenticate says who a request comes from. An error, or an operator without a
	// name, refuses the request with a 401. The error's text is never shown.
	Authenticate func(*http.Request) (Operator, error)

	// Name heads every page. The default is "Console".
	Name string
	// Color is the accent, written as #rgb or #rrggbb.
	Color string
	// HomeURL, if set, is where the name leads, and where a visitor is sent to sign in.
	HomeURL string
	// OtherModeURL, if set, leads from the console of a live bus to that of the test one, or the reverse.
	OtherModeURL string

	// Logger gets each action, and the errors behind a 500. The default is [slog.Default].
	Logger *slog.Logger
}

// Console is an [http.Handler] for the console's pages.
type Console struct {
	_ [0]func() // Not comparable, so that it can gain fields of any type.

	site   http.Handler
	runner *runner
}

// New returns a console onto b, which need not be running. It does no I/O and starts no
// goroutine.
func New(b *bus.Bus, config Config) (*Console, error) {
	if b == nil {
		return nil, errors.New("console: the bus is nil")
	}
	s, logger := (*store.Store)(b.Store()), cmp.Or(config.Logger, slog.Default())
	p := pages{bus: b, store: s, runner: newRunner(journal{s}, logger)}
	site, err := web.NewSite(
		web.Config{Authenticate: authenticator(config.Authenticate), Staff: true, Features: web.FeaturesOf(b), Store: s, Logger: logger},
		web.Brand{Name: cmp.Or(config.Name, "Console"), Color: config.Color, HomeURL: config.HomeURL, OtherModeURL: config.OtherModeURL},
		web.NewSection(tabs, p.routes()...),
	)
	if err != nil {
		return nil, fmt.Errorf("console: %w", err)
	}
	return &Console{site: site, runner: p.runner}, nil
}

// ServeHTTP serves the pages. Strip the prefix that the console is mounted under first.
func (c *Console) ServeHTTP(w http.ResponseWriter, r *http.Request) { c.site.ServeHTTP(w, r) }

// Close interrupts the actions that this console is running, and waits for them to record
// how far they came. It takes no more after that. Call it before closing the store.
func (c *Console) Close() { c.runner.close() }

func authenticator(authenticate func(*http.Request) (Operator, error)) web.Authenticator {
	if authenticate == nil {
		return nil
	}
	return func(r *http.Request) (web.Principal, error) {
		operator, err := authenticate(r)
		p := web.Principal{UserName: operator.Name}
		if operator.CanRead {
			p.Scopes = append(p.Scopes, web.ConsoleRead)
		}
		if operator.CanAct {
			p.Scopes = append(p.Scopes, web.ConsoleAct)
		}
		if operator.CanErase {
			p.Scopes = append(p.Scopes, web.ConsoleErase)
		}
		if operator.CanImport {
			p.Scopes = append(p.Scopes, web.ConsoleImport)
		}
		return p, err
	}
}
