package releases

import (
	"bufio"
	"encoding/json"
	"io"
	"os/exec"
	"strings"
	"sync"
	"testing"
)

// process is a running replica, as its log shows it.
type process struct {
	name  string
	cmd   *exec.Cmd
	stdin io.WriteCloser
	// exited is closed once the process has ended and its log is read. Only then
	// may err be read.
	exited chan struct{}
	err    error

	mu       sync.Mutex
	activity activity
	troubles []string
}

// activity is what a process has logged so far.
type activity struct {
	// webhooks and calls count its attempts at endpoints and at the subscriber.
	webhooks, calls int
	led, quiet      bool
	// returned counts the calls that it was told to make, and count is the result of the last.
	returned, count int
}

// startProcess runs a replica, which is killed when the test ends. If the test
// binary dies, the end of the replica's input stops it.
func startProcess(t *testing.T, v version, name string, args ...string) *process {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), v.binary, append(args, "-name", name)...)
	stdin, err := cmd.StdinPipe()
	must(t, err)
	log, err := cmd.StdoutPipe()
	must(t, err)
	cmd.Stderr = cmd.Stdout
	must(t, cmd.Start())

	p := &process{name: name, cmd: cmd, stdin: stdin, exited: make(chan struct{})}
	go func() {
		defer close(p.exited)
		for lines := bufio.NewScanner(log); lines.Scan(); {
			p.read(lines.Text())
		}
		p.err = cmd.Wait()
	}()
	t.Cleanup(func() {
		<-p.exited
		if t.Failed() && len(p.troubles) > 0 {
			t.Logf("the last troubles of %s:\n%s", name, strings.Join(p.troubles[max(0, len(p.troubles)-30):], "\n"))
		}
	})
	return p
}

func (p *process) read(line string) {
	var record struct {
		Level, Msg, Subscriber string
		Count                  int
	}
	err := json.Unmarshal([]byte(line), &record)

	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case err != nil, record.Level == "WARN", record.Level == "ERROR":
		p.troubles = append(p.troubles, line)
	case record.Msg == "attempt" && record.Subscriber == "":
		p.activity.webhooks++
	case record.Msg == "attempt":
		p.activity.calls++
	case record.Msg == "leading the relay":
		p.activity.led = true
	case record.Msg == "stopped publishing":
		p.activity.quiet = true
	case record.Msg == "the call returned":
		p.activity.returned++
		p.activity.count = record.Count
	}
}

func (p *process) seen() activity {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.activity
}

func (p *process) hasExited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}
