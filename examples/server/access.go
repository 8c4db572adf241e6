package main

import (
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/bus/portal"
)

var (
	// pageScopes are all that the pages use.
	pageScopes = []portal.Scope{portal.ScopeRead, portal.ScopeWrite, portal.ScopeSecrets, portal.ScopePull, alerts.ScopeRead, alerts.ScopeWrite}
	everyScope = append(slices.Clone(pageScopes), portal.ScopePublish, alerts.ScopeRaise)
)

// access says who may come in, as a P: programs by a bearer key, and people by a link. A
// link has a token of its own, good until the process ends, so that no key is left
// in a log or a browser's history.
type access[P any] struct {
	keys, sessions credentials[P]
	links          []link
	// The cookie is for the pages beneath home.
	cookie, home string
}

// link signs a browser in.
type link struct{ whose, path string }

// credentials are looked up by their hashes, so the time that takes gives nothing away.
type credentials[P any] map[[sha256.Size]byte]P

func (c credentials[P]) add(secret string, p P) { c[sha256.Sum256([]byte(secret))] = p }

func (c credentials[P]) find(secret string) (P, error) {
	p, ok := c[sha256.Sum256([]byte(secret))]
	if !ok {
		return p, errors.New("unknown credentials")
	}
	return p, nil
}

func emptyAccess[P any](cookie, home string) *access[P] {
	return &access[P]{keys: credentials[P]{}, sessions: credentials[P]{}, cookie: cookie, home: home}
}

func (a *access[P]) addLink(whose string, p P) {
	token := rand.Text()
	a.sessions.add(token, p)
	a.links = append(a.links, link{whose, a.home + "signin?token=" + token})
}

// newTenants lets each key in as its tenant, and gives each tenant a link.
func newTenants(keys []key, port int) *access[portal.Principal] {
	// A browser shares a host's cookies among all its ports.
	a := emptyAccess[portal.Principal](fmt.Sprintf("hookbus_%d", port), "/")
	linked := make(map[string]bool)
	for i, k := range keys {
		a.keys.add(k.secret, portal.Principal{
			Tenant: k.tenant, UserID: fmt.Sprintf("key_%d", i+1), UserName: fmt.Sprintf("Key %d", i+1), Scopes: everyScope,
		})
		if !linked[k.tenant] {
			linked[k.tenant] = true
			a.addLink(k.tenant, portal.Principal{Tenant: k.tenant, UserID: "portal", UserName: k.tenant, Scopes: pageScopes})
		}
	}
	return a
}

// authenticate is the one function that the portal, or the console, needs of an application.
func (a *access[P]) authenticate(r *http.Request) (nobody P, _ error) {
	if scheme, secret, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return a.keys.find(strings.TrimSpace(secret))
	}
	cookie, err := r.Cookie(a.cookie)
	if err != nil {
		return nobody, err
	}
	return a.sessions.find(cookie.Value)
}

// signIn moves a link's token into a cookie.
func (a *access[P]) signIn(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	token := r.URL.Query().Get("token")
	if _, err := a.sessions.find(token); err != nil {
		http.Error(w, "This link is not valid. The server prints a new one each time it starts.", http.StatusUnauthorized)
		return
	}
	http.SetCookie(w, &http.Cookie{Name: a.cookie, Value: token, Path: a.home, HttpOnly: true, SameSite: http.SameSiteLaxMode})
	http.Redirect(w, r, a.home, http.StatusSeeOther)
}
