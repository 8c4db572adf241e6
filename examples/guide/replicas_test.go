package main

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/signer"
)

// asReplica is the variable that makes the test binary run the program.
const asReplica = "HOOKBUS_TEST_GUIDE_REPLICA"

func TestMain(m *testing.M) {
	server := os.Getenv("HOOKBUS_TEST_POSTGRES")
	switch {
	case os.Getenv(asReplica) != "":
		main()
	case server == "" && os.Getenv("CI") == "":
		fmt.Println("skipped: HOOKBUS_TEST_POSTGRES is not set")
	default:
		os.Setenv("TEST_DATABASE_URL", server)
		m.Run()
	}
}

func TestOneReplicaCarriesOnWithoutTheOther(t *testing.T) {
	env := append(deployment(t), "LAPTOP=1")
	first, second := start(t, env), start(t, env)
	customer := rig.NewReceiver(t)
	customer.On("/hook", rig.Status(http.StatusOK))
	plain := httptest.NewServer(customer) // The replicas do not trust the receiver's certificate.
	defer plain.Close()
	add := fmt.Sprintf(`{"url": "%s/hook"}`, plain.URL)
	var endpoint struct{ Secret string }
	check(t, json.Unmarshal([]byte(first.want(http.StatusCreated, "POST", "/webhooks/api/endpoints", add)), &endpoint))

	first.want(http.StatusOK, "POST", "/pay/inv_1", "")
	second.want(http.StatusOK, "POST", "/pay/inv_1", "")
	customer.Await("/hook", 1)
	check(t, first.cmd.Process.Signal(os.Interrupt))
	check(t, first.cmd.Wait())
	second.want(http.StatusOK, "POST", "/pay/inv_2", "")

	for i, got := range customer.Await("/hook", 2) {
		_, err := signer.Standard().Verify(got.Header, got.Body, []string{endpoint.Secret}, time.Now())
		if want := fmt.Sprintf(`{"invoiceId":"inv_%d"}`, i+1); err != nil || !strings.Contains(string(got.Body), want) {
			t.Errorf("got %s, want %s with a valid signature (error: %v)", got.Body, want, err)
		}
	}
	second.want(http.StatusOK, "GET", "/webhooks/", "")
	healthy := regexp.MustCompile(`(?m)^hookbus_health\{.*\} 1$`)
	rig.Eventually(t, "all four parts to be healthy", func() bool {
		return len(healthy.FindAllString(second.want(http.StatusOK, "GET", "/metrics", ""), -1)) == 4
	})
}

func TestTheStandInsAreOffOutsideALaptop(t *testing.T) {
	r := start(t, append(deployment(t), "LAPTOP="))
	r.want(http.StatusUnauthorized, "GET", "/webhooks/api/endpoints", "")
	r.want(http.StatusNotFound, "POST", "/pay/inv_1", "")
	r.want(http.StatusNotFound, "POST", "/print", "")
}

// deployment returns the environment that replicas share.
func deployment(t *testing.T) []string {
	db := storetest.Postgres(t)
	_, err := db.Connect().ExecContext(t.Context(), `CREATE TABLE paid (tenant text, id text, PRIMARY KEY (tenant, id))`)
	check(t, err)
	return []string{
		asReplica + "=1", "HOOKBUS_DATABASE=" + db.Source, "HOOKBUS_NATS=" + natstest.Start(t),
		"MASTER_KEY=" + base64.StdEncoding.EncodeToString([]byte(signer.NewSecret())),
	}
}

type replica struct {
	t    *testing.T
	cmd  *exec.Cmd
	addr string
}

// start returns once the replica answers. It is killed when the test ends.
func start(t *testing.T, env []string) replica {
	r := replica{t: t, cmd: exec.CommandContext(t.Context(), os.Args[0]), addr: natstest.FreeAddr(t)}
	r.cmd.Env = append(append(r.cmd.Environ(), env...), "ADDR="+r.addr)
	r.cmd.Stderr, r.cmd.SysProcAttr = t.Output(), natstest.DieWithParent()
	check(t, r.cmd.Start())
	t.Cleanup(func() { _ = r.cmd.Wait() }) // It was killed, or has been waited for.
	rig.Eventually(t, "the replica to answer", func() bool {
		_, _, err := r.call("GET", "/", "")
		return err == nil
	})
	return r
}

func (r replica) call(method, path, body string) (status int, answer string, err error) {
	req, err := http.NewRequestWithContext(r.t.Context(), method, "http://"+r.addr+path, strings.NewReader(body))
	check(r.t, err)
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return 0, "", err
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	return resp.StatusCode, string(text), err
}

// want returns the body of an answer that must have the status.
func (r replica) want(status int, method, path, body string) string {
	r.t.Helper()
	got, answer, err := r.call(method, path, body)
	if err != nil || got != status {
		r.t.Fatalf("%s %s: got %d, want %d (error: %v)\n%s", method, path, got, status, err, answer)
	}
	return answer
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
