// Package natstest runs nats-server as a separate process for a test.
//
// Each server has JetStream, a loopback port and a temporary folder of its
// own, and is killed when the test ends. If nats-server is not installed the
// test is skipped, unless the environment variable CI is set: then it fails.
package natstest

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
)

// Start runs a server and returns its URL once JetStream answers there.
func Start(t testing.TB) (url string) {
	t.Helper()
	url = NewServer(t, "").URL
	awaitAnswer(t, url, "$JS.API.INFO")
	return url
}

// StartHubAndLeaf runs two servers, in the JetStream domains "hub" and "leaf", and
// returns their URLs once each can reach the other's.
func StartHubAndLeaf(t testing.TB) (hub, leaf string) {
	t.Helper()
	link := FreeAddr(t)
	hub = NewServer(t, fmt.Sprintf("server_name: hub\njetstream { domain: hub }\nleafnodes { listen: %q }", link)).URL
	leaf = NewServer(t, fmt.Sprintf("server_name: leaf\njetstream { domain: leaf }\nleafnodes { remotes: [{url: %q}] }", "nats://"+link)).URL
	awaitAnswer(t, leaf, "$JS.hub.API.INFO")
	awaitAnswer(t, hub, "$JS.leaf.API.INFO")
	return hub, leaf
}

// awaitAnswer returns once JetStream answers a request.
func awaitAnswer(t testing.TB, url, subject string) {
	t.Helper()
	conn, err := nats.Connect(url, nats.Timeout(time.Minute))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	// Version 2.9 now and then loses its replies to the first requests it gets.
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		if _, err = conn.Request(subject, nil, time.Second); err == nil {
			return
		}
	}
	t.Fatalf("JetStream does not answer: %v", err)
}

// A Server is a nats-server that a test can kill and bring back.
// Its methods must be called from the test's goroutine.
type Server struct {
	// URL stays the same across restarts.
	URL string

	t      testing.TB
	binary string
	addr   string
	dir    string
	cmd    *exec.Cmd // nil while the server is down
	exited chan struct{}
}

// NewServer runs a server whose configuration file holds config, which may be
// empty, and returns once it accepts clients.
func NewServer(t testing.TB, config string) *Server {
	t.Helper()
	s := &Server{t: t, binary: findBinary(t), addr: FreeAddr(t), dir: t.TempDir()}
	s.URL = "nats://" + s.addr
	if err := os.WriteFile(s.path("nats.conf"), []byte("listen: "+s.addr+"\n"+config+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Kill)
	s.Restart()
	return s
}

// NewCluster runs n servers as one cluster. They may not have chosen a leader
// by the time it returns.
func NewCluster(t testing.TB, n int) []*Server {
	t.Helper()
	addrs := make([]string, n)
	for i := range addrs {
		addrs[i] = FreeAddr(t)
	}
	routes := "nats://" + strings.Join(addrs, ", nats://")
	servers := make([]*Server, n)
	for i, addr := range addrs {
		servers[i] = NewServer(t, fmt.Sprintf(
			"server_name: n%d\ncluster {\nname: test\nlisten: %s\nroutes: [%s]\n}", i, addr, routes))
	}
	return servers
}

// Kill ends the process without warning, if it is running, and waits for it.
func (s *Server) Kill() {
	if s.cmd == nil {
		return
	}
	_ = s.cmd.Process.Kill() // fails only if it has already exited
	<-s.exited
	s.cmd = nil
}

// Wipe kills the server and deletes all that it has stored.
func (s *Server) Wipe() {
	s.t.Helper()
	s.Kill()
	if err := os.RemoveAll(s.path("store")); err != nil {
		s.t.Fatal(err)
	}
}

// Restart kills the server, starts it again and returns once it accepts clients.
func (s *Server) Restart() {
	s.t.Helper()
	s.Kill()
	log, err := os.Create(s.path("log"))
	if err != nil {
		s.t.Fatal(err)
	}
	defer log.Close()

	// Not the test's context, which ends before the clients' cleanups have run.
	cmd := exec.Command(s.binary, "-c", s.path("nats.conf"), "-js", "-sd", s.path("store")) //nolint:noctx // see above
	cmd.Stdout, cmd.Stderr = log, log
	cmd.SysProcAttr = DieWithParent()
	if err := cmd.Start(); err != nil {
		s.t.Fatal(err)
	}
	exited := make(chan struct{})
	go func() {
		defer close(exited)
		_ = cmd.Wait() // being killed is how it ends
	}()
	s.cmd, s.exited = cmd, exited
	s.awaitReady()
}

// awaitReady reads the log, since an open port could be another program's.
func (s *Server) awaitReady() {
	s.t.Helper()
	deadline := time.After(time.Minute)
	for !strings.Contains(s.log(), "Server is ready") {
		select {
		case <-s.exited:
			s.t.Fatalf("nats-server exited:\n%s", s.log())
		case <-deadline:
			s.t.Fatalf("nats-server did not become ready:\n%s", s.log())
		case <-time.After(5 * time.Millisecond):
		}
	}
}

func (s *Server) log() string {
	s.t.Helper()
	log, err := os.ReadFile(s.path("log"))
	if err != nil {
		s.t.Fatal(err)
	}
	return string(log)
}

func (s *Server) path(name string) string {
	return filepath.Join(s.dir, name)
}

func findBinary(t testing.TB) string {
	t.Helper()
	// Debian installs it outside an ordinary user's PATH.
	for _, name := range []string{"nats-server", "/usr/sbin/nats-server"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if os.Getenv("CI") != "" {
		t.Fatal("nats-server is not installed, and CI must not skip its tests")
	}
	t.Skip("nats-server is not installed")
	return ""
}

// FreeAddr picks a port below those that the system gives to outgoing
// connections, so that none of them takes it while the server is down.
func FreeAddr(t testing.TB) string {
	t.Helper()
	var config net.ListenConfig
	for range 100 {
		addr := fmt.Sprintf("127.0.0.1:%d", 10_000+rand.N(22_000))
		if l, err := config.Listen(t.Context(), "tcp", addr); err == nil {
			l.Close()
			return addr
		}
	}
	t.Fatal("found no free port on the loopback interface")
	return ""
}
