//go:build linux

package faults

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"sync/atomic"
	"syscall"

	"golang.org/x/sys/unix"
)

// process is the test's hold on one life of an application process.
type process struct {
	*child
	config appConfig
	stdin  io.Closer
	quiet  atomic.Bool
	// doomed says that the test means the process to end.
	doomed atomic.Bool
}

// startProcess runs the test binary as the application, and hands its reports to heed.
func startProcess(config appConfig, log io.Writer, heed func(report)) (*process, error) {
	binary, err := os.Executable()
	if err != nil {
		return nil, err
	}
	encoded, err := json.Marshal(config)
	if err != nil {
		return nil, err
	}
	p := &process{config: config}
	cmd := exec.Command(binary) //nolint:noctx // how and when it ends is the subject of the test
	// A process that is killed never gets to fail for a race at its exit.
	cmd.Env = append(os.Environ(), appVariable+"="+string(encoded), "GORACE=halt_on_error=1")
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	cmd.Stderr = log
	cmd.Stdout = &reportParser{heed: func(r report) {
		heed(r)
		if r.Quiet {
			p.quiet.Store(true)
		}
	}}
	if p.stdin, err = cmd.StdinPipe(); err != nil {
		return nil, err
	}
	p.child, err = startChild(cmd)
	return p, err
}

// kill is kill -9. It fails if the process ended in any other way.
func (p *process) kill() error {
	p.doomed.Store(true)
	_ = p.cmd.Process.Kill() // the status tells whether it worked
	<-p.exited
	if status, ok := p.cmd.ProcessState.Sys().(syscall.WaitStatus); !ok || status.Signal() != syscall.SIGKILL {
		return fmt.Errorf("the process was not killed, but ended with %v", p.cmd.ProcessState)
	}
	return nil
}

// freeze returns once the kernel has stopped every thread of the process.
func (p *process) freeze() error {
	if err := p.cmd.Process.Signal(syscall.SIGSTOP); err != nil {
		return err
	}
	return unix.Waitid(unix.P_PID, p.pid(), new(unix.Siginfo), unix.WSTOPPED, nil)
}

func (p *process) thaw() error { return p.cmd.Process.Signal(syscall.SIGCONT) }

// limitFiles makes every write past the given offset of any file fail, until the
// returned function is called.
func (p *process) limitFiles(size uint64) (lift func() error, err error) {
	var old unix.Rlimit
	if err := unix.Prlimit(p.pid(), unix.RLIMIT_FSIZE, nil, &old); err != nil {
		return nil, err
	}
	lift = func() error { return unix.Prlimit(p.pid(), unix.RLIMIT_FSIZE, &old, nil) }
	return lift, unix.Prlimit(p.pid(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: size, Max: old.Max}, nil)
}

func (p *process) stopPublishing(ctx context.Context) error {
	if err := p.stdin.Close(); err != nil {
		return err
	}
	return await(ctx, "the publishers to stop", p.quiet.Load)
}

// shutDown fails unless the process ends cleanly.
func (p *process) shutDown(ctx context.Context) error {
	p.doomed.Store(true)
	if err := p.cmd.Process.Signal(syscall.SIGTERM); err != nil {
		return err
	}
	if err := p.awaitExit(ctx); err != nil {
		return err
	}
	return p.err
}

// reportParser decodes the lines written to it. One that a kill cut short was
// never sent.
type reportParser struct {
	heed    func(report)
	partial []byte
}

func (p *reportParser) Write(data []byte) (int, error) {
	p.partial = append(p.partial, data...)
	for {
		text, rest, whole := bytes.Cut(p.partial, []byte("\n"))
		if !whole {
			return len(data), nil
		}
		var r report
		if err := json.Unmarshal(text, &r); err != nil {
			return 0, fmt.Errorf("read the report %q: %w", text, err)
		}
		p.heed(r)
		p.partial = rest
	}
}
