package main

import (
	"context"
	_ "embed"
	"errors"
	"net/http"
	"path/filepath"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/console"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/transport"
)

const liveMode, testMode = "live", "test"

var (
	//go:embed site/logo.svg
	logo []byte
	//go:embed site/portal.css
	stylesheet []byte
)

// mode is the whole company once over, with real money or without. The modes share only the accounts.
type mode struct {
	name     string
	accounts accounts
	bus      *bus.Bus
	portal   http.Handler
	console  *console.Console
}

func openMode(ctx context.Context, name, dir string, broker transport.Transport, accounts accounts) (*mode, error) {
	other, options := testMode, []outbox.Option(nil)
	if name == testMode {
		other, options = liveMode, []outbox.Option{outbox.TestMode()}
	}
	store, err := sqlite.Open(ctx, filepath.Join(dir, name+".db"), options...)
	if err != nil {
		return nil, err
	}
	m := &mode{name: name, accounts: accounts}
	m.bus, err = bus.New(bus.Config{
		Store: store, Transport: broker,
		Events: []events.Event{ChargeSucceeded{ID: "ch_example", Cents: 1000, Currency: "EUR"}}, Builtins: []string{},
		CheckChange:  accounts.checkPlan,
		NoTestEvents: name == liveMode, // A live endpoint gets only real charges.
		AllowLocal:   true,             // For receivers on your own machine. Leave it out in production.
	})
	if err == nil {
		err = m.openLedger(ctx)
	}
	if err == nil {
		err = m.openPages(other)
	}
	if err != nil {
		return nil, errors.Join(err, store.Close())
	}
	return m, nil
}

func (m *mode) openPages(other string) (err error) {
	m.portal, err = portal.New(m.bus, portal.Config{
		Authenticate: m.customer, Formats: []string{"standard"}, Policies: []string{"standard"},
		Name: "Bazaar Pay", Color: "#b4451f", Logo: logo, Stylesheet: stylesheet,
		BackURL: "/", OtherModeURL: "/" + other + "/webhooks/",
	})
	if err != nil {
		return err
	}
	m.console, err = console.New(m.bus, console.Config{
		Authenticate: m.operator, Name: "Bazaar Pay staff", HomeURL: "/", OtherModeURL: "/" + other + "/console/",
	})
	return err
}

func (m *mode) mount(mux *http.ServeMux) {
	root := "/" + m.name
	mux.Handle(root+"/webhooks/", http.StripPrefix(root+"/webhooks", m.portal))
	mux.Handle(root+"/console/", http.StripPrefix(root+"/console", m.console))
	mux.HandleFunc("POST "+root+"/charges", m.postCharge)
	mux.HandleFunc("GET "+root+"/balance", m.getBalance)
}

// customer names the user as well as the tenant, so that an endpoint's history says who changed it.
func (m *mode) customer(r *http.Request) (portal.Principal, error) {
	scopes := []portal.Scope{portal.ScopeRead, portal.ScopeWrite, portal.ScopeSecrets}
	if a, ok := m.accounts.byKey(r, m.name); ok {
		return portal.Principal{Tenant: a.tenant, UserID: "key", UserName: "API key", Scopes: scopes}, nil
	}
	if a, ok := m.accounts.bySession(r); ok && !a.staff {
		return portal.Principal{Tenant: a.tenant, UserID: a.email, UserName: a.email, Scopes: scopes}, nil
	}
	return portal.Principal{}, errors.New("not a customer")
}

func (m *mode) operator(r *http.Request) (console.Operator, error) {
	if a, ok := m.accounts.bySession(r); ok && a.staff {
		return console.Operator{Name: a.email, CanRead: true, CanAct: true}, nil
	}
	return console.Operator{}, errors.New("not one of the staff")
}

func (m *mode) close() error {
	m.console.Close()
	return m.bus.Store().Close()
}
