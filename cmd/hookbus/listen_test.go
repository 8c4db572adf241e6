package main

import (
	"io/fs"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/signer"
)

// newDeveloper returns a shell with a config folder of its own, and a key that cannot read secrets.
func (s shell) newDeveloper() shell {
	return s.with("HOOKBUS_CONFIG", filepath.Join(s.t.TempDir(), "config")).with("HOOKBUS_KEY", developerKey)
}

// listen starts a listener, and waits until it is ready.
func (s shell) listen(to string, args ...string) *run {
	s.t.Helper()
	return s.start(append([]string{"listen", "--forward-to", to, "--lease", "5s"}, args...)...).await("Ready")
}

func (r *run) stop() *run {
	r.t.Helper()
	r.interrupt()
	return r.exits(exitOK)
}

type printedSecret struct{ EndpointID, Secret string }

func (s shell) printSecret() printedSecret {
	s.t.Helper()
	return result[printedSecret](s.want(exitOK, "listen", "--print-secret", "--json"))
}

func (p printedSecret) endpoint(t *testing.T, b *rig.Rig) bus.Endpoint {
	t.Helper()
	ep, err := b.Endpoint(t.Context(), rig.Tenant, p.EndpointID)
	check(t, err)
	return ep
}

func TestAListenerKeepsItsEndpointAndSecret(t *testing.T) {
	t.Parallel()
	b, sh := newApplication(t)
	sh, rx := sh.newDeveloper(), newReceiver(t)
	own := sh.printSecret()
	rx.On("/", func(w http.ResponseWriter, _ rig.Request) { _, _ = w.Write([]byte(own.Secret)) })
	unasked := b.Send(rig.Note{})
	b.Settle()
	sh.listen(rx.URL).stop().lacks(unasked)
	waited := b.Send(rig.Note{})
	first := sh.listen(strings.TrimPrefix(rx.URL, "http://") + "/?token=hunter2").await(waited + ": 200 OK").lacks(unasked)
	sh.want(exitNo, "listen", "--forward-to", rx.URL).says("is running already")
	sh.want(exitNo, "listen", "--remove").says("stop it first")
	sh.want(exitOK, "listen", "--print-secret").says(own.Secret + "\n")
	first.stop().says("listen --remove").lacks("hunter2")
	b.AwaitEvent(waited, bus.DeliverySucceeded)

	// Another key of the tenant's, and another spelling of the URL, find the same endpoint.
	sh = sh.with("HOOKBUS_KEY", key).with("HOOKBUS_API", sh.env["HOOKBUS_API"]+"/api/")
	second := sh.listen(rx.URL+"/", "--events", "test.*,agent.frozen", "--format", "Conto", "--json")
	id := b.Send(rig.Note{})
	if line := result[forwarded](second.await(id).stop().lacks(own.Secret)); line.ID != id || line.StatusCode != http.StatusOK || line.Type != "test.note" {
		t.Errorf("the line is %+v", line)
	}
	for i, format := range []signer.Format{signer.Standard(), signer.Conto()} {
		got := rx.Got("/")[i]
		_, err := format.Verify(got.Header, got.Body, []string{own.Secret}, time.Now())
		check(t, err)
	}
	if ep := own.endpoint(t, b); !slices.Equal(ep.Events, []string{"test.*", "agent.frozen"}) {
		t.Errorf("the endpoint gets %v", ep.Events)
	}
	sh.listen(rx.URL).says("forwarding * from " + own.EndpointID + " (format standard)").stop()
	sh.want(exitUsage, "listen", "--forward-to", rx.URL, "--events", "paymnet.*").says("paymnet")

	check(t, filepath.Walk(sh.env["HOOKBUS_CONFIG"], func(path string, info fs.FileInfo, err error) error {
		if text, _ := os.ReadFile(path); err == nil && (info.Mode()&0o077 != 0 && runtime.GOOS != "windows" || strings.Contains(string(text), key)) {
			t.Errorf("%s is not private, or holds the key", path)
		}
		return err
	}))
	sh.want(exitOK, "listen", "--remove").says(own.EndpointID)
	sh.want(exitNotFound, "listen", "--remove").says("has no endpoint")
	if left, err := b.Endpoints(t.Context(), rig.Tenant); err != nil || len(left) > 0 {
		t.Errorf("the endpoints are %v, %v", left, err)
	}
}

func TestEachDeveloperNameAndTenantHasItsOwnListener(t *testing.T) {
	t.Parallel()
	b, sh := newApplication(t)
	ada, bob, rx := sh.newDeveloper(), sh.newDeveloper(), newReceiver(t)
	own := ada.printSecret()
	ada.listen(rx.On("/ada", nil))
	ada.listen(rx.On("/billing", nil), "--name", "billing")
	ada.with("HOOKBUS_KEY", strangerKey).listen(rx.On("/stranger", nil))
	bob.listen(rx.On("/bob", nil))

	all := b.Send(rig.Note{})
	b.Settle()
	sent := result[sentToListener](ada.want(exitOK, "trigger", "test.note", "--name", "billing", "--set", "text=<b>", "--json"))
	b.Settle()
	for path, want := range map[string][]string{"/ada": {all}, "/billing": {all, sent.ID}, "/bob": {all}, "/stranger": nil} {
		if got := rx.IDs(path); !slices.Equal(got, want) {
			t.Fatalf("%s got %v, want %v", path, got, want)
		}
	}
	if got := rx.Got("/billing")[1]; sent.Status != "succeeded" || got.Header.Get("Webhook-Test") != "true" || !strings.Contains(string(got.Body), `"text":"<b>"`) {
		t.Errorf("the test is %+v, and came as %v %s", sent, got.Header, got.Body)
	}
	if again := ada.printSecret(); again != own {
		t.Errorf("after another tenant's run, the listener has the endpoint %s, want %s", again.EndpointID, own.EndpointID)
	}
}

func TestTriggerSaysWhatBecameOfItsEvent(t *testing.T) {
	t.Parallel()
	_, sh := newApplication(t)
	sh, rx := sh.newDeveloper(), newReceiver(t)
	sh.want(exitNotFound, "trigger", "test.note").says("hookbus listen --forward-to URL makes one")
	sh.printSecret()
	sh.want(exitOK, "trigger", "test.note").says("not running", ": pending")
	sh.want(exitUsage, "trigger", "test.notes", "--data", "{}").says(`the nearest is "test.note"`)

	listener := sh.listen(rx.On("/", nil)).await("(test): 200 OK")
	rx.On("/", func(w http.ResponseWriter, _ rig.Request) {
		http.Error(w, "no\x1b[2J\nroom", http.StatusInternalServerError)
	})
	sh.want(exitNo, "trigger", "test.note").says(": failed", "500 Internal Server Error")
	listener.says(`no\u001b[2J room (to retry now: hookbus replay `).lacks("warning")
	unblock := make(chan struct{})
	defer close(unblock)
	rx.On("/", func(http.ResponseWriter, rig.Request) { <-unblock })
	sh.want(exitFailed, "trigger", "test.note", "--timeout", "1ms").says("still waits")
}

func TestNoCutLeavesAPartOfAnEchoedSecret(t *testing.T) {
	t.Parallel()
	b, sh := newApplication(t)
	sh, rx := sh.newDeveloper(), newReceiver(t)
	own := result[printedSecret](sh.want(exitOK, "listen", "--print-secret", "--events", "test.*", "--json"))
	// Wherever this is cut, it is almost surely inside a secret.
	to := rx.On("/", func(w http.ResponseWriter, _ rig.Request) {
		http.Error(w, "no"+strings.Repeat(own.Secret, 2000), http.StatusBadRequest)
	})
	id := b.Send(rig.Note{})
	b.AwaitEvent(id, bus.DeliveryPending)
	sh.listen(to).await(id + ": 400").stop().says("no***").lacks("whsec")
	b.AwaitAttempts(id, 1)
	sh.want(exitOK, "events", id, "--json").says("no***").lacks("whsec")
	sh.with("HOOKBUS_SECRET", own.Secret).want(exitNo, "trigger", "test.note", "--to", to, "--json").lacks("whsec")
}

func TestAListenerMendsOrNamesWhatChangesOnTheServer(t *testing.T) {
	t.Parallel()
	b, sh := newApplication(t)
	sh, rx := sh.newDeveloper(), newReceiver(t)
	own := sh.printSecret()
	ep := own.endpoint(t, b)

	b.SetStatus(ep, bus.EndpointDisabled)
	running := sh.listen(rx.URL).says("was disabled", "hookbus replay --endpoint "+ep.ID)
	b.SetStatus(ep, bus.EndpointPaused)
	running.await("PAUSED").stop()
	running = sh.listen(rx.URL).says("was paused")
	b.SetStatus(ep, bus.EndpointDisabled)
	running.await("DISABLED")
	check(t, b.DeleteEndpoint(t.Context(), rig.Tenant, ep.ID))
	running.exits(exitNotFound).says("was deleted on the server")

	running = sh.listen(rx.On("/", rig.Status(http.StatusUnauthorized))).says("was deleted")
	next := sh.printSecret()
	if next.EndpointID == own.EndpointID || next.Secret != own.Secret {
		t.Errorf("the new endpoint is %s, and has the same secret: %v", next.EndpointID, next.Secret == own.Secret)
	}
	rotated, err := b.RotateSecret(t.Context(), rig.Tenant, next.EndpointID, bus.Rotation{})
	check(t, err)
	b.Send(rig.Note{})
	running.await("secret or format was changed")
	sh.want(exitDenied, "trigger", "test.note", "--set", "n=1").says("the secret that the endpoint now signs with")
	sh.with("HOOKBUS_KEY", key).want(exitOK, "listen", "--print-secret").says(rotated, "was replaced")
}

func TestAListenerStartsThroughAnOutageAndLeavesNoStrayEndpoint(t *testing.T) {
	t.Parallel()
	b, sh := newApplication(t)
	application, err := url.Parse(sh.env["HOOKBUS_API"])
	check(t, err)
	var down, loseAnswer atomic.Bool
	proxy := httputil.NewSingleHostReverseProxy(application)
	proxy.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	proxy.ModifyResponse = func(r *http.Response) error {
		if down.Load() || r.StatusCode == http.StatusCreated && loseAnswer.Swap(false) {
			return http.ErrAbortHandler
		}
		return nil
	}
	sh, to := sh.newDeveloper().with("HOOKBUS_API", serve(t, proxy)), newReceiver(t).URL

	down.Store(true)
	sh.want(exitFailed, "listen", "--forward-to", to).says("502")
	down.Store(false)
	loseAnswer.Store(true)
	sh.listen(to).says("CUT OFF", "BACK").stop()
	down.Store(true)
	sh.start("listen", "--forward-to", to).await("CUT OFF").stop()
	if all, err := b.Endpoints(t.Context(), rig.Tenant); err != nil || len(all) != 1 {
		t.Errorf("the endpoints are %v, %v, want one", all, err)
	}
}

func TestAListenerNamesWhatItLacks(t *testing.T) {
	t.Parallel()
	_, sh := newApplication(t)
	listen := []string{"listen", "--forward-to", newReceiver(t).URL}
	sh.want(exitUsage, listen...).says("set HOOKBUS_CONFIG")
	sh.with("HOOKBUS_CONFIG", writeFile(t, "")).want(exitFailed, listen...).says("HOOKBUS_CONFIG can name another folder")
	sh = sh.newDeveloper()
	sh.want(exitUsage, "listen", "--forward-to", "3000").says("must be like http://")
	sh.with("HOOKBUS_KEY", readOnlyKey).want(exitDenied, listen...).says("webhooks:write")

	records, err := filepath.Glob(filepath.Join(sh.env["HOOKBUS_CONFIG"], "listeners", "*", "*.json"))
	check(t, err)
	check(t, os.WriteFile(records[0], []byte("{"), 0o600))
	sh.want(exitFailed, listen...).says(records[0] + " is damaged")
}
