package main

import (
	"database/sql"
	"errors"
	"net/http"
	"os"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
)

// signedIn stands in for your login.
func signedIn(*http.Request) (portal.Principal, error) {
	if !laptop {
		return portal.Principal{}, errors.New("not signed in")
	}
	scopes := []portal.Scope{portal.ScopeRead, portal.ScopeWrite, portal.ScopeSecrets}
	return portal.Principal{Tenant: "org_1", Scopes: scopes}, nil
}

func routes(db *sql.DB, b *bus.Bus) *http.ServeMux {
	mux := http.NewServeMux()
	pages := must(portal.New(b, portal.Config{Name: "Shop", Authenticate: signedIn}))
	mux.Handle("/webhooks/", http.StripPrefix("/webhooks", pages))
	if laptop {
		mux.HandleFunc("POST /pay/{id}", func(w http.ResponseWriter, r *http.Request) {
			if err := pay(r.Context(), db, b, "org_1", r.PathValue("id")); err != nil {
				http.Error(w, err.Error(), http.StatusInternalServerError)
			}
		})
		mux.HandleFunc("POST /print", func(_ http.ResponseWriter, r *http.Request) {
			_ = r.Write(os.Stdout)
		})
	}
	return mux
}
