// Package child runs a function of this program in a process of its own, by
// executing the program again.
//
// The parent writes one JSON value to the child's standard input and reads one
// from its standard output. The child's context ends when that input closes, so
// no child outlives its parent.
package child

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"time"
)

const (
	roleVariable = "HOOKBUS_BENCH_ROLE"

	// exitPatience is how long a child has to leave before it is killed.
	exitPatience = 20 * time.Second
)

// A Role is a job that a child can do.
type Role[In, Out any] struct {
	Name string
	// Run calls reply once, unless it fails first. A server then goes on until
	// ctx ends.
	Run func(ctx context.Context, in In, reply func(Out) error) error
}

// Assigned reports whether this process was started to play r.
func (r Role[In, Out]) Assigned() bool { return os.Getenv(roleVariable) == r.Name }

// Play is the child's side of [Role.Start].
func (r Role[In, Out]) Play(ctx context.Context) error {
	var in In
	if err := json.NewDecoder(os.Stdin).Decode(&in); err != nil {
		return fmt.Errorf("read the parent's request: %w", err)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		defer cancel()
		_, _ = io.Copy(io.Discard, os.Stdin) // An error also means that the parent has gone.
	}()
	return r.Run(ctx, in, func(out Out) error { return json.NewEncoder(os.Stdout).Encode(out) })
}

// Start starts a child and waits for its reply. Unless there is an error, the
// caller must call stop, which ends the child and waits for it.
func (r Role[In, Out]) Start(ctx context.Context, in In) (out Out, stop func(), err error) {
	self, err := os.Executable()
	if err != nil {
		return out, nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	cmd := exec.CommandContext(ctx, self)
	cmd.Env = append(os.Environ(), roleVariable+"="+r.Name)
	cmd.Stderr = os.Stderr
	stdin, inErr := cmd.StdinPipe()
	stdout, outErr := cmd.StdoutPipe()
	if err = errors.Join(inErr, outErr); err == nil {
		cmd.Cancel, cmd.WaitDelay = stdin.Close, exitPatience
		err = cmd.Start()
	}
	if err != nil {
		cancel()
		return out, nil, fmt.Errorf("start the %s: %w", r.Name, err)
	}
	stop = func() {
		cancel()
		_ = cmd.Wait() // A child reports its own failure, on standard error.
	}

	if err = json.NewEncoder(stdin).Encode(in); err == nil {
		err = json.NewDecoder(stdout).Decode(&out)
	}
	if err != nil {
		stop()
		return out, nil, fmt.Errorf("the %s gave no reply (%v): %w", r.Name, cmd.ProcessState, err)
	}
	return out, stop, nil
}
