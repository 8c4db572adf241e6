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
	pageScopes = []portal.Scope{portal.ScopeRead, portal.ScopeWrite, portal.ScopeSecrets, alerts.ScopeRead, alerts.ScopeWrite}
	everyScope = append(slices.Clone(pageScopes), portal.ScopePublish, alerts.ScopeRaise)
)

// access says who may come in: programs by a bearer key, and people by a link. A
// link has a token of its own, good until the process ends, so that no key is left
// in a log or a browser's history.
type access struct {
	keys, sessions credentials
	links          []link
	cookie         string
}

// link signs a browser in as a tenant.
type link struct{ tenant, path string }

// credentials are looked up by their hashes, so the time that takes gives nothing away.
type credentials map[[sha256.Size]byte]portal.Principal

func (c credentials) add(secret string, p portal.Principal) { c[sha256.Sum256([]byte(secret))] = p }

func (c credentials) find(secret string) (portal.Principal, error) {
	p, ok := c[sha256.Sum256([]byte(secret))]
	if !ok {
		return p, errors.New("unknown credentials")
	}
	return p, nil
}

func newAccess(keys []key, port int) *access {
	// A browser shares a host's cookies among all its ports.
	a := &access{keys: credentials{}, sessions: credentials{}, cookie: fmt.Sprintf("hookbus_%d", port)}
	linked := make(map[string]bool)
	for i, k := range keys {
		a.keys.add(k.secret, portal.Principal{
			Tenant: k.tenant, UserID: fmt.Sprintf("key_%d", i+1), UserName: fmt.Sprintf("Key %d", i+1), Scopes: everyScope,
		})
		if !linked[k.tenant] {
			token := rand.Text()
			a.sessions.add(token, portal.Principal{Tenant: k.tenant, UserID: "portal", UserName: k.tenant, Scopes: pageScopes})
			linked[k.tenant], a.links = true, append(a.links, link{k.tenant, "/signin?token=" + token})
		}
	}
	return a
}

// authenticate is the one function that the portal needs of an application.
func (a *access) authenticate(r *http.Request) (portal.Principal, error) {
	if scheme, secret, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return a.keys.find(strings.TrimSpace(secret))
	}
	cookie, err := r.Cookie(a.cookie)
	if err != nil {
		return portal.Principal{}, err
	}
	return a.sessions.find(cookie.Value)
}

// signIn moves a link's token into a cookie.
func (a *access) signIn(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	token := r.URL.Query().Get("token")
	if _, err := a.sessions.find(token); err != nil {
		http.Error(w, "This link is not valid. The server prints a new one each time it starts.", http.StatusUnauthorized)
		return
	}
	http.SetCookie(w, &http.Cookie{Name: a.cookie, Value: token, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode})
	http.Redirect(w, r, "/", http.StatusSeeOther)
}
