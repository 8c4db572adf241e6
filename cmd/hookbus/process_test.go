package main

import (
	"fmt"
	"net/http"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// realShell returns one that runs processes, on a database where the example server would keep it.
func realShell(t *testing.T, db *storetest.Database) shell {
	if db.Name == "sqlite" {
		db.Source = filepath.Join(filepath.Dir(db.Source), "hookbus.db")
	}
	sh := shellOn(t, *db)
	sh.real = true
	return sh
}

// startServer runs examples/server, and returns a shell that is set up for it.
func (s shell) startServer(db storetest.Database, args ...string) (*run, shell) {
	s.t.Helper()
	where := []string{"-dir", filepath.Dir(db.Source)}
	if db.Name != "sqlite" {
		where = []string{"-dir", s.t.TempDir(), "-" + kindOf(db).Name, db.Source}
	}
	args = append(append([]string{"-listen", "127.0.0.1:0", "-allow-local"}, where...), args...)
	server := s.with("HOOKBUS_KEYS", key+"="+rig.Tenant).startProgram("server", args...).await("Transport:")
	printed := regexp.MustCompile(`API: +(\S+)`).FindStringSubmatch(server.stdout.String())
	if printed == nil {
		s.t.Fatalf("the server has not started: %s", server)
	}
	return server, s.with("HOOKBUS_API", printed[1]).with("HOOKBUS_KEY", key)
}

// post calls a route of the API, such as "events".
func (s shell) post(route, body string) {
	s.t.Helper()
	check(s.t, s.tryPost(route, body))
}

func (s shell) tryPost(route, body string) error {
	request, err := http.NewRequestWithContext(s.t.Context(), http.MethodPost, s.env["HOOKBUS_API"]+route, strings.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+key)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("POST %s answered %s", route, response.Status)
	}
	return nil
}

func TestTheProgramWorksWithTheExampleServer(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		sh, rx := realShell(t, &db).with("HOOKBUS_SECRET", secret), newReceiver(t)
		sh.want(exitOK, "migrate", "up")
		sh.want(exitNo, "doctor").says("no process is relaying")
		server, sh := sh.startServer(db, "-versions")
		sh.want(exitOK, "migrate", "status").says("alerts: version")

		sh.post("endpoints", `{"url":"`+rx.On("/", nil)+`","secret":"`+secret+`"}`)
		sh.post("events", `{"type":"payment.confirmed","data":{"paymentId":"pay_1","amount":12.50}}`)
		got := rx.Await("/", 1)[0]
		sh.eventually("is the relay", "doctor")
		sh.eventually("succeeded to", "events", "pay_1")
		sh.want(exitOK, "deliveries").says("pay_1")
		sh.want(exitNotFound, "replay", "pay_1")
		sh.want(exitOK, "replay", "pay_1", "--all")
		if again := rx.Await("/", 2)[1]; again.ID() != got.ID() {
			t.Errorf("the replay has the id %s, want %s", again.ID(), got.ID())
		}
		head, body := rawRequest(got)
		sh.piping(head+body).want(exitOK, "verify", "-")
		sh.want(exitOK, "trigger", "invoice.paid", "--to", rx.URL+"/", "--json").says(`"amountMinor":1250`, `"version":"2026-07"`)
		sh.want(exitOK, "trigger", "invoice.paid", "--to", rx.On("/old", nil), "--version", "2026-01")
		if old := rx.Got("/old")[0]; old.Header.Get("Webhook-Version") != "2026-01" || !strings.Contains(string(old.Body), `"total":"12.50"`) {
			t.Errorf("the earlier version came as %v %s", old.Header, old.Body)
		}
		sh.want(exitUsage, "trigger", "invoice.paid", "--to", rx.URL, "--version", "2025").says("2026-01, 2026-07")
		sh.with("HOOKBUS_KEY", "wrong").want(exitDenied, "events")

		sh = sh.with("HOOKBUS_CONFIG", t.TempDir())
		listener := sh.listen(rx.On("/local", nil), "--version", "2026-01")
		sh.want(exitOK, "trigger", "invoice.paid", "--set", "total=7.25")
		sh.want(exitOK, "trigger", "invoice.paid", "--set", "amountMinor=725", "--version", "2026-07")
		if got := rx.Got("/local"); !strings.Contains(string(got[0].Body), `"total":"7.25"`) || !strings.Contains(string(got[1].Body), `"amountMinor":725`) {
			t.Errorf("the listener got %s and %s", got[0].Body, got[1].Body)
		}
		listener.stop()
		sh.listen(rx.URL).says("version 2026-07").stop()

		waiting := sh.start("trigger", "invoice.paid", "--to", rx.On("/hang", rig.Hang))
		rx.Await("/hang", 1)
		waiting.interrupt()
		waiting.exits(exitInterrupted)

		server.interrupt()
		server.exits(exitOK)
		sh.want(exitFailed, "events").says("did not answer")
	})
}
