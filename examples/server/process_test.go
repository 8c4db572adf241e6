package main

import (
	"encoding/json"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/hookbus/hookbus/internal/testing/rig"
)

// program is the built server.
type program struct {
	path string
	// words are given to each run.
	words []string
}

func build(t *testing.T) program {
	t.Helper()
	// Windows needs the suffix, and no other system minds it.
	path := filepath.Join(t.TempDir(), "server.exe")
	if out, err := exec.CommandContext(t.Context(), "go", "build", "-o", path, ".").CombinedOutput(); err != nil {
		t.Fatalf("go build: %v\n%s", err, out)
	}
	return program{path: path}
}

// process is one run of the server.
type process struct {
	t   *testing.T
	cmd *exec.Cmd
	// home is its working, home and temporary folder.
	home           string
	stdout, stderr output
	exited         chan struct{}
	// url is where it serves.
	url string
}

type output struct {
	mu   sync.Mutex
	text strings.Builder
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// launch runs the server on a free port. As in a shell, words that start with
// HOOKBUS_ or MYSQL_ set its environment.
func (p program) launch(t *testing.T, words ...string) *process {
	t.Helper()
	s := &process{t: t, home: t.TempDir(), exited: make(chan struct{})}
	s.cmd = exec.CommandContext(t.Context(), p.path, "-listen", "127.0.0.1:0")
	s.cmd.Dir, s.cmd.Stdout, s.cmd.Stderr = s.home, &s.stdout, &s.stderr
	s.cmd.Env = slices.DeleteFunc(os.Environ(), isVariable)
	s.cmd.Env = append(s.cmd.Env, "TMPDIR="+s.home, "TMP="+s.home, "HOME="+s.home)
	for _, word := range slices.Concat(p.words, words) {
		if isVariable(word) {
			s.cmd.Env = append(s.cmd.Env, word)
		} else {
			s.cmd.Args = append(s.cmd.Args, word)
		}
	}
	if err := s.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		defer close(s.exited)
		_ = s.cmd.Wait() // ProcessState has the outcome.
	}()
	t.Cleanup(func() {
		if <-s.exited; t.Failed() {
			t.Logf("stdout:\n%s\nstderr:\n%s", &s.stdout, &s.stderr)
		}
	})
	return s
}

func isVariable(word string) bool {
	return strings.HasPrefix(word, "HOOKBUS_") || strings.HasPrefix(word, "MYSQL_")
}

// start launches the server, and waits until it says where it is.
func (p program) start(t *testing.T, words ...string) *process {
	t.Helper()
	s := p.launch(t, words...)
	rig.Eventually(t, "the server to start", func() bool { return s.ended() || strings.Contains(s.stdout.String(), "Transport:") })
	s.url = s.printed(`API: +(\S+)/api/`)
	return s
}

// printed returns the first group of a pattern in the output.
func (s *process) printed(pattern string) string {
	s.t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(s.stdout.String())
	if match == nil {
		s.t.Fatalf("the output does not match %s", pattern)
	}
	return match[1]
}

func (s *process) ended() bool {
	select {
	case <-s.exited:
		return true
	default:
		return false
	}
}

func (s *process) exitCode() int {
	s.t.Helper()
	rig.Eventually(s.t, "the server to exit", s.ended)
	return s.cmd.ProcessState.ExitCode()
}

// stop sends SIGTERM, and expects a clean exit.
func (s *process) stop() {
	s.t.Helper()
	s.terminate()
	if code := s.exitCode(); code != 0 {
		s.t.Fatalf("the exit code after SIGTERM is %d, want 0", code)
	}
}

func (s *process) terminate() {
	s.t.Helper()
	if runtime.GOOS == "windows" {
		s.t.Skip("Windows has no SIGTERM")
	}
	if err := s.cmd.Process.Signal(syscall.SIGTERM); err != nil {
		s.t.Fatal(err)
	}
}

// call makes a request with a bearer key, unless that is empty.
func (s *process) call(key, method, path, body string) (status int, answer string) {
	s.t.Helper()
	return fetch(s.t, http.DefaultClient, key, method, s.url+path, body)
}

// want is call for a request that must get the status.
func (s *process) want(status int, key, method, path, body string) string {
	s.t.Helper()
	got, answer := s.call(key, method, path, body)
	if got != status {
		s.t.Fatalf("%s %s answered %d, want %d: %s", method, path, got, status, answer)
	}
	return answer
}

// await waits until a GET answers with a text in its body.
func (s *process) await(key, path, text string) {
	s.t.Helper()
	rig.Eventually(s.t, text+" at "+path, func() bool {
		_, answer := s.call(key, http.MethodGet, path, "")
		return strings.Contains(answer, text)
	})
}

func fetch(t *testing.T, client *http.Client, key, method, url, body string) (status int, answer string) {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	if key != "" {
		req.Header.Set("Authorization", "Bearer "+key)
	}
	resp, err := client.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	if err != nil {
		t.Fatal(err)
	}
	return resp.StatusCode, string(text)
}

// created is what the tests need of a new endpoint or event.
type created struct{ ID, Secret string }

// create makes a POST as key1.
func (s *process) create(status int, path, body string) (c created) {
	s.t.Helper()
	if err := json.Unmarshal([]byte(s.want(status, "key1", http.MethodPost, path, body)), &c); err != nil {
		s.t.Fatal(err)
	}
	return c
}

func (s *process) addEndpoint(url string) created {
	s.t.Helper()
	return s.create(http.StatusCreated, "/api/endpoints", `{"url":"`+url+`"}`)
}

const payment = `{"paymentId":"pay_1","amount":1234567890123456789}`

func (s *process) publish() string {
	s.t.Helper()
	return s.create(http.StatusAccepted, "/api/events", `{"type":"payment.confirmed","data":`+payment+`}`).ID
}
