package egress

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"testing"
)

// A nodeServer is testdata/server.js, running on loopback.
type nodeServer struct {
	url    string
	ca     authority
	client *Client
}

// A nodeAnswer is what the server saw of a request.
type nodeAnswer struct {
	Protocol, Target, Client string
	Length, TurnedDown       int
}

func startNode(t *testing.T) nodeServer {
	t.Helper()
	if _, err := exec.LookPath("node"); err != nil && os.Getenv("CI") == "" {
		t.Skip("node is not installed")
	}
	ca := newAuthority(t)
	cmd := exec.CommandContext(t.Context(), "node", "testdata/server.js")
	cmd.Stderr = t.Output()
	stdin, stdout := must(cmd.StdinPipe()), must(cmd.StdoutPipe())
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() }) // The end of the test has killed it.
	if err := json.NewEncoder(stdin).Encode(ca.identity("server")); err != nil {
		t.Fatal(err)
	}
	var port int
	if _, err := fmt.Fscan(stdout, &port); err != nil {
		t.Fatalf("the server printed no port: %v", err)
	}
	c := New(Config{AllowLocal: true, RootCAs: ca.pool()})
	t.Cleanup(c.Close)
	return nodeServer{fmt.Sprintf("https://127.0.0.1:%d", port), ca, c}
}

func (s nodeServer) post(t *testing.T, id Identity, target string, length int) (answer nodeAnswer) {
	t.Helper()
	got := s.client.PostAs(t.Context(), id, Tidy(s.url+target), nil, make([]byte, length))
	if got.StatusCode != http.StatusOK || json.Unmarshal(got.Body, &answer) != nil || answer.Length != length {
		t.Errorf("%s: got %d %q, %v", target, got.StatusCode, got.Body, got.Err)
	}
	return answer
}
