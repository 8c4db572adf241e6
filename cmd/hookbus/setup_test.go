package main

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/term"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

const (
	secret      = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"
	key         = "key-with-every-scope"
	readOnlyKey = "key-that-only-reads"
	// These have what a listener needs, and the second is another tenant's.
	developerKey = "key-of-a-developer"
	strangerKey  = "key-of-a-stranger"
)

// binaries is the folder of the programs that [build] makes.
var binaries string

func TestMain(m *testing.M) {
	if address := os.Getenv(receiverVariable); address != "" {
		panic(receive(address))
	}
	var err error
	if binaries, err = os.MkdirTemp("", "hookbus-command"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(binaries)
	m.Run()
}

var build = sync.OnceValue(func() error {
	out, err := exec.CommandContext(context.Background(), "go", "build", "-o", binaries, ".", "../../examples/server").CombinedOutput()
	if err != nil {
		return fmt.Errorf("go build: %w\n%s", err, out)
	}
	return nil
})

// A shell runs the command, in this process unless it is real.
type shell struct {
	t     *testing.T
	env   map[string]string
	stdin string
	real  bool
}

func newShell(t *testing.T) shell { return shell{t: t, env: map[string]string{}} }

// with returns a shell that has one more variable.
func (s shell) with(name, value string) shell {
	s.env = maps.Clone(s.env)
	s.env[name] = value
	return s
}

func (s shell) piping(stdin string) shell {
	s.stdin = stdin
	return s
}

// A run is the command or the example server, at work or ended.
type run struct {
	t              *testing.T
	args           []string
	stdout, stderr rig.Buffer
	// interrupt is Ctrl-C.
	interrupt func()
	// kill is kill -9, for a process. It waits for the end.
	kill  func()
	ended chan struct{}
	code  exitCode
}

// start begins a run, which ends with the test at the latest.
func (s shell) start(args ...string) *run {
	s.t.Helper()
	if s.real {
		return s.startProgram("hookbus", args...)
	}
	ctx, cancel := context.WithCancel(s.t.Context())
	r := &run{t: s.t, args: args, interrupt: cancel, ended: make(chan struct{})}
	a := &app{getenv: func(name string) string { return s.env[name] }, stdin: strings.NewReader(s.stdin), term: term.New(&r.stdout, &r.stderr)}
	a.configDir = func() (string, error) { return "", os.ErrNotExist }
	go func() {
		defer close(r.ended)
		r.code = a.run(ctx, args)
	}()
	s.t.Cleanup(func() { <-r.ended })
	return r
}

// startProgram begins "hookbus", "server" or "receiver" as a process.
func (s shell) startProgram(name string, args ...string) *run {
	s.t.Helper()
	check(s.t, build())
	r := &run{t: s.t, args: args, ended: make(chan struct{})}
	path, err := os.Executable()
	if check(s.t, err); name != "receiver" {
		path = filepath.Join(binaries, name)
	}
	cmd := exec.CommandContext(s.t.Context(), path, args...)
	cmd.Dir, cmd.Stdin, cmd.Stdout, cmd.Stderr = s.t.TempDir(), strings.NewReader(s.stdin), &r.stdout, &r.stderr
	cmd.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool { return strings.HasPrefix(variable, "HOOKBUS_") })
	for name, value := range s.env {
		cmd.Env = append(cmd.Env, name+"="+value)
	}
	check(s.t, cmd.Start())
	r.interrupt = func() {
		if err := cmd.Process.Signal(os.Interrupt); err != nil {
			s.t.Skipf("this system cannot interrupt a process: %v", err)
		}
	}
	r.kill = func() {
		check(s.t, cmd.Process.Kill())
		<-r.ended
	}
	go func() {
		defer close(r.ended)
		_ = cmd.Wait() // ProcessState has the outcome.
		r.code = exitCode(cmd.ProcessState.ExitCode())
	}()
	s.t.Cleanup(func() { <-r.ended })
	return r
}

// want runs the command to its end, and checks its exit code.
func (s shell) want(code exitCode, args ...string) *run {
	s.t.Helper()
	return s.start(args...).exits(code)
}

// eventually repeats the command until it succeeds and prints a text.
func (s shell) eventually(text string, args ...string) (r *run) {
	s.t.Helper()
	rig.Eventually(s.t, text, func() bool {
		r = s.start(args...)
		<-r.ended
		return r.code == exitOK && strings.Contains(r.printed(), text)
	})
	return r.exits(exitOK)
}

func (r *run) String() string {
	return fmt.Sprintf("hookbus %q\nstdout:\n%s\nstderr:\n%s", r.args, &r.stdout, &r.stderr)
}

func (r *run) hasEnded() bool {
	select {
	case <-r.ended:
		return true
	default:
		return false
	}
}

// exits waits for the end. No run may print a key or a secret.
func (r *run) exits(code exitCode) *run {
	r.t.Helper()
	if rig.Eventually(r.t, "the command to end", r.hasEnded); r.code != code {
		r.t.Fatalf("the exit code is %d, want %d: %s", r.code, code, r)
	}
	return r.lacks(key, developerKey, secret)
}

// await waits until a run prints a text.
func (r *run) await(text string) *run {
	r.t.Helper()
	rig.Eventually(r.t, text, func() bool { return r.hasEnded() || strings.Contains(r.printed(), text) })
	return r.says(text)
}

func (r *run) printed() string { return r.stdout.String() + r.stderr.String() }

func (r *run) says(texts ...string) *run {
	r.t.Helper()
	for _, text := range texts {
		if !strings.Contains(r.printed(), text) {
			r.t.Errorf("the output lacks %q: %s", text, r)
		}
	}
	return r
}

func (r *run) lacks(texts ...string) *run {
	r.t.Helper()
	for _, text := range texts {
		if strings.Contains(r.printed(), text) {
			r.t.Errorf("the output has %q: %s", text, r)
		}
	}
	return r
}

// result decodes what a run with --json has printed.
func result[T any](r *run) (v T) {
	r.t.Helper()
	if err := json.Unmarshal([]byte(r.stdout.String()), &v); err != nil {
		r.t.Fatalf("%v: %s", err, r)
	}
	return v
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeFile(t *testing.T, content string) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "file")
	check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// serve starts an HTTP server on loopback, and returns its URL.
func serve(t *testing.T, handler http.Handler) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

// newReceiver returns one on plain HTTP, which a process can reach too.
func newReceiver(t *testing.T) *rig.Receiver {
	rx := rig.NewMemoryReceiver(t)
	rx.URL = serve(t, rx)
	return rx
}

// newApplication runs a bus and its portal in this process, and returns a shell that is set up for them.
func newApplication(t *testing.T) (*rig.Rig, shell) { return newApplicationWith(t, bus.Config{}) }

func newApplicationWith(t *testing.T, config bus.Config) (*rig.Rig, shell) {
	store, err := sqlite.Open(t.Context(), sqlite.Memory)
	check(t, err)
	t.Cleanup(func() { store.Close() })
	config.Store = store
	b := rig.Start(t, config)
	listening := []portal.Scope{portal.ScopeRead, portal.ScopeWrite, portal.ScopePull}
	principals := map[string]portal.Principal{
		key:          {Tenant: rig.Tenant, Scopes: append([]portal.Scope{portal.ScopeSecrets, portal.ScopePublish}, listening...)},
		readOnlyKey:  {Tenant: rig.Tenant, Scopes: []portal.Scope{portal.ScopeRead}},
		developerKey: {Tenant: rig.Tenant, Scopes: listening},
		strangerKey:  {Tenant: "org_2", Scopes: listening},
	}
	site, err := portal.New(b.Bus, portal.Config{Authenticate: func(r *http.Request) (portal.Principal, error) {
		return principals[strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")], nil // One without a tenant is refused.
	}})
	check(t, err)
	return b, newShell(t).with("HOOKBUS_API", serve(t, site)).with("HOOKBUS_KEY", key)
}
