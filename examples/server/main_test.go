package main

import (
	"fmt"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/signer"
)

const twoKeys = "HOOKBUS_KEYS=key1=org_123,key2=org_456"

func TestServer(t *testing.T) {
	server := build(t)
	for name, test := range map[string]func(*testing.T, program){
		"starts with nothing set and prints a way in":    testDefaults,
		"gives each key its own tenant":                  testKeys,
		"keeps the console and the tenants apart":        testConsole,
		"delivers an event and counts it":                testDelivery,
		"keeps endpoints and pending events in -dir":     testRestart,
		"finishes an attempt after SIGTERM":              testShutdown,
		"runs on PostgreSQL and NATS and reports health": testOutsideServers,
		"puts every event on NATS only with -forward":    testForward,
		"raises alerts only with -alert-rules":           testAlertRules,
		"sends alerts by mail and to Slack":              testChannels,
		"explains bad settings":                          testBadSettings,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, server)
		})
	}
	t.Run("with -mysql", func(t *testing.T) { testOnMySQL(t, server) })
}

func testDefaults(t *testing.T, server program) {
	s := server.start(t)
	s.await("", "/healthz", "ok")
	key := s.printed(`Key: +(\S+)`)
	if got := s.want(200, key, "GET", "/api/endpoints", ""); got != `{"endpoints":[]}`+"\n" {
		t.Errorf("the endpoints are %s, want none", got)
	}
	if got := s.want(400, key, "POST", "/api/endpoints", `{"url":"`+newReceiver(t).On("/", nil)+`"}`); !strings.Contains(got, "https") {
		t.Errorf("without -allow-local, the refusal is %s", got)
	}

	s.want(401, "", "GET", "/", "")
	s.want(401, "", "GET", "/signin?token=wrong", "")
	s.want(401, " ", "GET", "/console/overview", "")
	s.want(401, key, "GET", "/console/overview", "")
	browser := newBrowser(t)
	status, page := fetch(t, browser, "", "GET", s.printed(`Portal: +(http://127\.0\.0\.1:\S+)`), "")
	if status != 200 || !strings.Contains(page, "No endpoints yet") {
		t.Errorf("the link leads to a %d:\n%s", status, page)
	}
	if status, _ := fetch(t, browser, "", "GET", s.url+"/alerts", ""); status != 200 {
		t.Errorf("the alerts are a %d, want 200", status)
	}
	if status, _ := fetch(t, browser, "", "POST", s.url+"/api/events", "{}"); status != 403 {
		t.Errorf("publishing with the link's cookie is a %d, want 403", status)
	}

	s.stop()
	if left, err := os.ReadDir(s.home); err != nil || len(left) > 0 {
		t.Errorf("it left %v behind (error: %v)", left, err)
	}
	if help := server.launch(t, "-help"); help.exitCode() != 0 || !strings.Contains(help.stderr.String(), `(default "127.0.0.1:8080")`) {
		t.Error("-help does not give loopback as the default address")
	}
}

func testKeys(t *testing.T, server program) {
	s := server.start(t, "HOOKBUS_KEYS=key1=org_123, a2V5Mg===org_456,key3=org_123,", "-allow-local")
	path := "/api/endpoints/" + s.addEndpoint(newReceiver(t).On("/", nil)).ID
	for key, status := range map[string]int{"key1": 200, "key3": 200, "a2V5Mg==": 404, "key": 401, "org_123": 401, "": 401} {
		s.want(status, key, "GET", path, "")
	}
	s.want(201, "key1", "POST", "/api/alerts", `{"type":"WALLET_LOW_BALANCE","title":"Low","message":"Top it up"}`)

	for tenant, want := range map[string]int{"org_123": 200, "org_456": 404} {
		browser := newBrowser(t)
		fetch(t, browser, "", "GET", s.printed(`Portal: +(\S+) \(`+tenant), "")
		if status, _ := fetch(t, browser, "", "GET", s.url+path, ""); status != want {
			t.Errorf("by the link of %s the endpoint is a %d, want %d", tenant, status, want)
		}
	}
	if printed := s.stdout.String() + s.stderr.String(); strings.Contains(printed, "key1") || strings.Contains(printed, "a2V5Mg") {
		t.Error("it printed a key that it was given")
	}
}

func testDelivery(t *testing.T, server program) {
	s := server.start(t, twoKeys, "-allow-local")
	checkDelivery(t, s)
	for _, line := range []string{
		`hookbus_events_published_total{type="payment.confirmed"} 1`,
		`hookbus_attempts_total{kind="endpoint",outcome="succeeded"} 1`,
		`hookbus_delivery_latency_seconds_count{kind="endpoint"} 1`,
		`hookbus_backlog 0`,
	} {
		s.await("", "/metrics", "\n"+line+"\n")
	}
}

func checkDelivery(t *testing.T, s *process) {
	t.Helper()
	receiver := newReceiver(t)
	ep := s.addEndpoint(receiver.On("/", nil))
	id := s.publish()
	checkWebhook(t, receiver.Await("/", 1)[0], id, ep.Secret)
	s.await("key1", "/api/deliveries?status=succeeded", id)
}

func checkWebhook(t *testing.T, got rig.Request, eventID, secret string) {
	t.Helper()
	event, err := signer.Standard().Verify(got.Header, got.Body, []string{secret}, time.Now())
	if err != nil || event.ID != eventID || string(event.Data) != payment {
		t.Errorf("got the event %s with %s (error: %v), want %s with %s", event.ID, event.Data, err, eventID, payment)
	}
}

func testRestart(t *testing.T, server program) {
	words := []string{twoKeys, "-allow-local", "-dir", filepath.Join(t.TempDir(), "not", "there yet")}
	s, receiver := server.start(t, words...), newReceiver(t)
	ep := s.addEndpoint(receiver.On("/", nil))
	s.want(200, "key1", "PATCH", "/api/endpoints/"+ep.ID, `{"status":"paused"}`)
	id := s.publish()
	checkRefusal(t, server.launch(t, words...), "-dir: ", "is using the folder")
	s.stop()

	s = server.start(t, words...)
	s.want(200, "key1", "PATCH", "/api/endpoints/"+ep.ID, `{"status":"active"}`)
	checkWebhook(t, receiver.Await("/", 1)[0], id, ep.Secret)
}

func testShutdown(t *testing.T, server program) {
	words := []string{twoKeys, "-allow-local", "-dir", t.TempDir()}
	s, receiver := server.start(t, words...), newReceiver(t)
	held := make(chan struct{})
	unblock := sync.OnceFunc(func() { close(held) })
	defer unblock()
	s.addEndpoint(receiver.On("/", func(http.ResponseWriter, rig.Request) { <-held }))
	id := s.publish()
	receiver.Await("/", 1)

	s.terminate()
	rig.Eventually(t, "the port to close", func() bool {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", strings.TrimPrefix(s.url, "http://"))
		if err == nil {
			conn.Close()
		}
		return err != nil
	})
	unblock()
	if code := s.exitCode(); code != 0 {
		t.Errorf("the exit code is %d, want 0", code)
	}

	server.start(t, words...).await("key1", "/api/deliveries?status=succeeded", id)
	if n := len(receiver.Got("/")); n != 1 {
		t.Errorf("the event was sent %d times, want once", n)
	}
}

func testOutsideServers(t *testing.T, server program) {
	db, broker := storetest.Postgres(t), natstest.NewServer(t, "")
	s := server.start(t, twoKeys, "-allow-local", "-postgres", db.Source, "-nats", broker.URL)
	checkDelivery(t, s)
	var events int
	if err := db.Connect().QueryRowContext(t.Context(), "SELECT count(*) FROM hookbus_events").Scan(&events); err != nil || events != 1 {
		t.Errorf("PostgreSQL has %d events (error: %v), want 1", events, err)
	}

	broker.Kill()
	s.await("", "/healthz", "the broker is not carrying work")
	s.want(503, "", "GET", "/healthz", "")
	broker.Restart()
	rig.Eventually(t, "health to return", func() bool {
		status, _ := s.call("", "GET", "/healthz", "")
		return status == 200
	})
	s.stop()
}

func testAlertRules(t *testing.T, server program) {
	dir := t.TempDir()
	for i, run := range []struct{ flag, total string }{
		{"-alert-rules=false", `"total":0`},
		{"-alert-rules", `"total":1`},
		{"-alert-rules=false", `"total":1`},
		{"-alert-rules", `"total":2`},
	} {
		s := server.start(t, twoKeys, "-dir", dir, run.flag)
		s.want(202, "key1", "POST", "/api/events", fmt.Sprintf(`{"type":"payment.failed","data":{"paymentId":"pay_%d"}}`, i))
		s.await("", "/metrics", "\nhookbus_backlog 0\n")
		if got := s.want(200, "key1", "GET", "/api/alerts?type=FAILED_TRANSACTION", ""); !strings.Contains(got, run.total) {
			t.Fatalf("with %s the alerts are %s, want %s", run.flag, got, run.total)
		}
		s.stop()
	}
}

// newReceiver is a receiver without TLS, which the server reaches by -allow-local.
func newReceiver(t *testing.T) *rig.Receiver {
	receiver := rig.NewReceiver(t)
	plain := httptest.NewServer(receiver)
	t.Cleanup(plain.Close)
	receiver.URL = plain.URL
	return receiver
}

func newBrowser(t *testing.T) *http.Client {
	t.Helper()
	jar, err := cookiejar.New(nil)
	if err != nil {
		t.Fatal(err)
	}
	return &http.Client{Jar: jar}
}
