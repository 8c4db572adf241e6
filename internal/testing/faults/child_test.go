//go:build linux

package faults

import (
	"context"
	"os/exec"
)

// child is a process that the test started.
type child struct {
	cmd *exec.Cmd
	// exited is closed once the process has ended and all its output is read.
	// Only then may err be read.
	exited chan struct{}
	err    error
}

func startChild(cmd *exec.Cmd) (*child, error) {
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	c := &child{cmd: cmd, exited: make(chan struct{})}
	go func() {
		defer close(c.exited)
		c.err = cmd.Wait()
	}()
	return c, nil
}

func (c *child) pid() int { return c.cmd.Process.Pid }

func (c *child) hasExited() bool { return isClosed(c.exited) }

func (c *child) awaitExit(ctx context.Context) error {
	return await(ctx, c.cmd.Path+" to exit", c.hasExited)
}
