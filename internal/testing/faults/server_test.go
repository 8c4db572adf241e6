//go:build linux

package faults

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"syscall"
	"testing"
)

// A server is a database server of the test's own.
type server interface {
	addr() string
	// mark returns the present end of its log.
	bookmark() bookmark
	// start returns once it accepts connections.
	start(context.Context) error
	// stop signals it, unless it has ended by itself, and returns once it has ended.
	stop(context.Context, syscall.Signal) error
	dump() error
	// restore replaces all that the database holds with the last dump.
	restore() error
	// disconnectAll is called once the clients are cut off. It returns when none is
	// left that could still commit.
	disconnectAll(context.Context) error
}

const dumpFile = "dump"

func newServer(t *testing.T, d database) server {
	t.Helper()
	if d == onPostgres {
		return newPostgres(t)
	}
	return newMySQL(t, d)
}

// daemon is the process of a server. It is a direct child, so that it cannot outlive
// the test binary.
type daemon struct {
	port    int
	log     *journal
	process *child
}

func (d *daemon) addr() string { return fmt.Sprint("127.0.0.1:", d.port) }

func (d *daemon) bookmark() bookmark { return d.log.bookmark() }

// launch returns once the command has logged that it is ready.
func (d *daemon) launch(ctx context.Context, cmd *exec.Cmd, ready string) error {
	log := d.bookmark()
	process, err := startChild(cmd)
	if err != nil {
		return err
	}
	d.process = process
	if err := await(ctx, cmd.Path+" to start", func() bool { return log.has(ready) || process.hasExited() }); err != nil {
		return err
	}
	if process.hasExited() {
		return fmt.Errorf("%s ended as it started: %v", cmd.Path, cmd.ProcessState)
	}
	return nil
}

func (d *daemon) stop(ctx context.Context, mode syscall.Signal) error {
	if err := d.process.cmd.Process.Signal(mode); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return err
	}
	return d.process.awaitExit(ctx)
}

// dispose is stop for the end of a test, by when it may never have started.
func (d *daemon) dispose(mode syscall.Signal) {
	if d.process != nil {
		_ = d.process.cmd.Process.Signal(mode) // fails only if it has exited
		<-d.process.exited
	}
}

// freePort stays below the ports of outgoing connections and of other tests' NATS
// servers, so that none of them takes it while the server is down.
func freePort(ctx context.Context) (int, error) {
	for range 100 {
		port := 6000 + rand.N(4000)
		if l, err := new(net.ListenConfig).Listen(ctx, "tcp", fmt.Sprint("127.0.0.1:", port)); err == nil {
			return port, l.Close()
		}
	}
	return 0, errors.New("no port is free")
}

// skipWithout ends a test that lacks a server's programs.
func skipWithout(t *testing.T, what string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("CI must not skip the tests that need %s", what)
	}
	t.Skipf("this needs %s", what)
}
