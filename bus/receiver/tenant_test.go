package receiver_test

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/receiver"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/signer"
)

var tenantSecrets = map[string][]string{"org_1": {secret}, "org_2": {signer.NewSecret(), signer.NewSecret()}}

func byPath(r *http.Request) (string, []string, error) {
	name := strings.TrimPrefix(r.URL.Path, "/")
	return name, tenantSecrets[name], nil
}

func TestEachTenantHasItsOwnSecretsAndDuplicates(t *testing.T) {
	// exercise sends one event, with one id, to two tenants.
	exercise := func(t *testing.T, config receiver.Config) {
		config.Lookup = byPath
		s := serve(t, config)
		from := func(key string) webhook {
			body, header, err := signer.Standard().Sign(message("evt_1", "send.completed", `{"txHash":"0x11"}`), []string{key})
			check(t, err)
			return webhook{header, body}
		}
		wrong := s.wantAnswer("/org_2", from(secret), http.StatusUnauthorized)
		if unknown := s.wantAnswer("/org_3", from(secret), http.StatusUnauthorized); unknown != wrong {
			t.Errorf("an unknown tenant answers %q, and a known one %q", unknown, wrong)
		}
		for name, keys := range tenantSecrets {
			for _, key := range slices.Concat(keys, keys) {
				s.wantAnswer("/"+name, from(key), http.StatusOK)
			}
		}
	}

	t.Run("function", func(t *testing.T) {
		var got record
		exercise(t, receiver.Config{Handle: func(_ context.Context, m receiver.Message) error { return got.add(m.Tenant) }})
		got.want(t, "org_1", "org_2")
	})
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		var got record
		b := rig.Start(t, bus.Config{Store: db.Open()})
		check(t, bus.Subscribe(t.Context(), b.Bus, "inbox", func(_ context.Context, m bus.Message[events.SendCompleted]) error { return got.add(m.Tenant) }))
		exercise(t, receiver.Config{Bus: b.Bus, Source: "acme"})
		b.Settle()
		got.want(t, "org_1", "org_2")
	})
}

func TestAFailedLookupAsksForARetry(t *testing.T) {
	for says, c := range map[string]struct {
		tenant, secret string
		err            error
	}{
		"the vault is down":         {tenant, secret, errors.New("the vault is down")},
		"invalid secret":            {tenant, "whsec_hunter2!", nil},
		"it is empty":               {tenant, "", nil},
		"tenant from Config.Lookup": {"", secret, nil},
		"control characters":        {"a\nb", secret, nil},
	} {
		t.Run(says, func(t *testing.T) {
			inBothModes(t, func(t *testing.T, open mode) {
				mended := false
				in := open(t, receiver.Config{Lookup: func(*http.Request) (string, []string, error) {
					if mended {
						return tenant, []string{secret}, nil
					}
					return c.tenant, []string{c.secret}, c.err
				}})
				w := invoice(t, "inv_1")
				if got := w.post(t.Context(), in); got.Code != http.StatusInternalServerError || strings.Contains(got.Body.String(), says) {
					t.Errorf("answered %d %q, want 500 without the cause", got.Code, got.Body)
				}
				in.wantTaken()
				in.wantLog("level=ERROR", says)
				if strings.Contains(in.log.String(), "hunter2") {
					t.Errorf("the log has a secret:\n%s", &in.log)
				}

				mended = true
				in.wantAnswer(w, http.StatusOK)
				in.wantTaken(`invoice.paid {"id":"inv_1"}`)
			})
		})
	}
}

func TestLookupMayFindTheTenantInTheBody(t *testing.T) {
	inBothModes(t, func(t *testing.T, open mode) {
		in := open(t, receiver.Config{Format: signer.Conto(), Lookup: func(r *http.Request) (string, []string, error) {
			var body struct{ Account string }
			err := json.NewDecoder(r.Body).Decode(&body)
			return body.Account, tenantSecrets[body.Account], err
		}})
		in.wantAnswer(fromConto(`{"account":"org_1","event":"invoice.paid","data":{"id":"1"}}`), http.StatusOK)
		in.wantAnswer(fromConto(`{"account":"org_9","event":"invoice.paid","data":{"id":"2"}}`), http.StatusUnauthorized)
		in.wantTaken(`invoice.paid {"id":"1"}`)
		in.wantLog("tenant=org_9", "the tenant is unknown")
	})
}
