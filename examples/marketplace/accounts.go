package main

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/bus"
)

const sessionCookie = "bazaar_session"

// account is a customer, or one of the staff.
type account struct {
	email, tenant string
	staff         bool
	// platform is the marketplace that a merchant sells on. No customer can set it.
	platform string
	// maxEndpoints is the plan's limit, in each mode.
	maxEndpoints int

	// A session opens the pages of both modes, and a key the API of one.
	session string
	keys    map[string]string
}

// accounts stands for the company's own tables and login.
type accounts []account

func newAccounts() accounts {
	all := accounts{
		{email: "owner@crafts.example", tenant: "crafts", maxEndpoints: 10},
		{email: "owner@pottery.example", tenant: "pottery", platform: "crafts", maxEndpoints: 2},
		{email: "owner@weaving.example", tenant: "weaving", platform: "crafts", maxEndpoints: 2},
		{email: "risk@bazaar.example", staff: true},
	}
	for i := range all {
		all[i].session = rand.Text()
		if !all[i].staff {
			all[i].keys = map[string]string{liveMode: "live_" + rand.Text(), testMode: "test_" + rand.Text()}
		}
	}
	return all
}

// checkPlan is asked before each change to an endpoint, by any route. The bus asks again if another
// change commits meanwhile, so the limit needs no lock.
func (all accounts) checkPlan(_ context.Context, p bus.Proposal) error {
	a, _ := all.find(func(a account) bool { return a.tenant == p.Tenant })
	if p.Kind == bus.ChangeAdded && p.Count >= a.maxEndpoints {
		return bus.Refuse(fmt.Sprintf("Your plan allows %d endpoints. Delete one, or upgrade.", a.maxEndpoints))
	}
	return nil
}

func (all accounts) byKey(r *http.Request, mode string) (account, bool) {
	key := strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
	return all.find(func(a account) bool { return sameSecret(key, a.keys[mode]) })
}

func (all accounts) bySession(r *http.Request) (account, bool) {
	cookie, err := r.Cookie(sessionCookie)
	return all.find(func(a account) bool { return err == nil && sameSecret(cookie.Value, a.session) })
}

func (all accounts) find(is func(account) bool) (account, bool) {
	if i := slices.IndexFunc(all, is); i >= 0 {
		return all[i], true
	}
	return account{}, false
}

func sameSecret(given, known string) bool {
	return known != "" && subtle.ConstantTimeCompare([]byte(given), []byte(known)) == 1
}

// signIn moves a link's token into a cookie.
func (all accounts) signIn(w http.ResponseWriter, r *http.Request) {
	a, ok := all.find(func(a account) bool { return sameSecret(r.FormValue("token"), a.session) })
	if !ok {
		http.Error(w, "This link is not valid. The program prints new ones each time it starts.", http.StatusUnauthorized)
		return
	}
	http.SetCookie(w, &http.Cookie{Name: sessionCookie, Value: a.session, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode})
	if a.staff {
		http.Redirect(w, r, "/test/console/", http.StatusSeeOther)
	} else {
		http.Redirect(w, r, "/test/webhooks/", http.StatusSeeOther)
	}
}

func (all accounts) print(out io.Writer, site string) {
	for _, a := range all {
		fmt.Fprintf(out, "%-22s %s/signin?token=%s\n", a.email, site, a.session)
		if !a.staff {
			fmt.Fprintf(out, "%-22s %s %s\n", "  keys", a.keys[testMode], a.keys[liveMode])
		}
	}
}
