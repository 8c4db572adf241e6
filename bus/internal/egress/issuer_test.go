package egress

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

type issuerReply struct {
	status int
	code   string
}

func (r issuerReply) String() string {
	return strings.TrimSuffix(fmt.Sprintf("the token URL answered %s (%s)", status(r.status), r.code), " ()")
}

// oneStyle returns an issuer that leaves requests in the style that it takes to next, and
// gives the others the reply wrong.
func oneStyle(takes style, wrong issuerReply, next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if _, _, basic := r.BasicAuth(); r.URL.Path == "/token" && basic != (takes == inHeader) {
			wrong.ServeHTTP(w, r)
		} else {
			next.ServeHTTP(w, r)
		}
	}
}

func (r issuerReply) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	w.WriteHeader(r.status)
	fmt.Fprintf(w, `{"error": %q}`, r.code)
}

func wantIssuerError(t *testing.T, issuer http.Handler, want string) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		err := postWithToken(t.Context(), oneServer(handling(issuer)).client(t), bankOrigin).Err
		if fmt.Sprint(err) != "cannot get an OAuth 2 token: "+want {
			t.Errorf("got %v, want %s", err, want)
		}
	})
}

func TestTrueCauseIsReportedForAnIssuerOfEitherStyle(t *testing.T) {
	for _, takes := range []style{inHeader, inForm} {
		for _, wrong := range []issuerReply{{401, "invalid_client"}, {400, "invalid_request"}, {401, ""}, {400, ""}, {403, ""}} {
			for _, cause := range []issuerReply{
				{400, "invalid_scope"}, {400, "invalid_target"}, {400, "unauthorized_client"}, {429, ""}, {500, ""}, {503, ""}, wrong,
			} {
				wantIssuerError(t, oneStyle(takes, wrong, cause), cause.String())
			}
		}
	}
}

// This is a wrong secret at an issuer that takes Basic, or a missing audience at one that does not.
func TestBothAnswersAreReportedIfEitherMayBeTheCause(t *testing.T) {
	wantIssuerError(t, oneStyle(inHeader, issuerReply{400, "invalid_request"}, issuerReply{401, "invalid_client"}),
		"with the secret as Basic authentication, the token URL answered 401 Unauthorized (invalid_client); "+
			"with it in the form, the token URL answered 400 Bad Request (invalid_request)")
}

func TestFormIsTriedHoweverOddlyBasicIsRefused(t *testing.T) {
	for _, wrong := range []issuerReply{{200, ""}, {302, ""}, {400, "invalid_scope"}, {404, ""}, {500, ""}} {
		synctest.Test(t, func(t *testing.T) {
			mustPostWithToken(t, oneServer(handling(oneStyle(inForm, wrong, new(bank)))).client(t), bankOrigin)
		})
	}
}

func TestBusyIssuerIsNotAskedInTheOtherStyle(t *testing.T) {
	// The first request to an issuer that takes the form is spent on finding that out.
	for takes, want := range map[style]int32{inHeader: 3, inForm: 4} {
		for _, busy := range []issuerReply{{429, ""}, {503, ""}} {
			synctest.Test(t, func(t *testing.T) {
				var asked atomic.Int32
				c := oneServer(handling(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
					asked.Add(1)
					oneStyle(takes, issuerReply{401, "invalid_client"}, busy)(w, r)
				}))).client(t)
				for range 3 {
					postWithToken(t.Context(), c, bankOrigin)
					time.Sleep(maxTokenWait)
				}
				if got := asked.Load(); got != want {
					t.Errorf("%s, %v: %d requests, want %d", takes, busy, got, want)
				}
			})
		}
	}
}
