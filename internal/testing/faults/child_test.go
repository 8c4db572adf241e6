//go:build linux

package faults

import (
	"context"
	"fmt"
	"os/exec"
)

// run runs a program to its end, and names it in the error.
func run(cmd *exec.Cmd) error {
	if err := cmd.Run(); err != nil {
		return fmt.Errorf("%s: %w", cmd.Path, err)
	}
	return nil
}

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
