package browser

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/retry"
)

const (
	prefix = "/settings/webhooks"

	// Under these policies no retry comes unless a test asks for it.
	once    = "once"
	patient = "patient"
)

// site is an application that has mounted the portal under a prefix, and nothing else.
type site struct {
	*rig.Rig
	desk     *alerts.Desk
	receiver *rig.Receiver
	// url is the portal's, without the last slash.
	url       string
	signedOut atomic.Bool
}

func newSite(t *testing.T, versions ...events.Version) *site {
	t.Helper()
	s := &site{receiver: rig.NewReceiver(t)}
	s.Rig = rig.Start(t, bus.Config{
		Store: storetest.SQLite(t).Open(), RootCAs: s.receiver.Roots, Versions: versions,
		Policies: []retry.Policy{
			{Name: once, Timeout: rig.Patience},
			{Name: patient, Timeout: rig.Patience, Delays: []time.Duration{time.Hour, time.Hour}},
		},
	})
	var err error
	s.desk, err = alerts.New(t.Context(), s.Bus, alerts.Config{})
	s.Check(err)
	h, err := portal.New(s.Bus, portal.Config{Name: "Acme Pay", Authenticate: s.authenticate, Sections: []portal.Section{s.desk.Section()}})
	s.Check(err)

	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !strings.HasPrefix(r.URL.Path, prefix) {
			t.Errorf("the browser left the prefix for %s", r.URL)
		}
		http.StripPrefix(prefix, h).ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	s.url = server.URL + prefix
	return s
}

func (s *site) authenticate(*http.Request) (portal.Principal, error) {
	if s.signedOut.Load() {
		return portal.Principal{}, errors.New("signed out")
	}
	return portal.Principal{
		Tenant: rig.Tenant, UserID: "user_1", UserName: "ops@example.com",
		Scopes: []portal.Scope{
			portal.ScopeRead, portal.ScopeWrite, portal.ScopeSecrets, portal.ScopePull, portal.ScopePublish, alerts.ScopeRead, alerts.ScopeWrite,
		},
	}, nil
}

// endpoint returns the tenant's only endpoint, with its secret.
func (s *site) endpoint(t *testing.T) bus.Endpoint {
	t.Helper()
	all, err := s.Endpoints(t.Context(), rig.Tenant)
	if err != nil || len(all) != 1 {
		t.Fatalf("there are %d endpoints (error: %v), want 1", len(all), err)
	}
	all[0].Secret, err = s.RevealSecret(t.Context(), rig.Tenant, all[0].ID)
	s.Check(err)
	return all[0]
}

// answer answers every request alike.
func answer(status int, body string) rig.Answer {
	return func(w http.ResponseWriter, _ rig.Request) {
		w.WriteHeader(status)
		_, _ = w.Write([]byte(body))
	}
}
