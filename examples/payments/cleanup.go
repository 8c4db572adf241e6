package main

import (
	"context"
	"crypto/rand"
	"errors"
	"os"
	"slices"
	"strings"
	"time"
)

// cleanup is like a list of deferred calls, but outlives the function that adds
// to it, and keeps their errors.
type cleanup []func() error

func (c *cleanup) add(step func() error) { *c = append(*c, step) }

// run takes every step, the last one first.
func (c *cleanup) run() (err error) {
	for _, step := range slices.Backward(*c) {
		err = errors.Join(err, step())
	}
	return err
}

// tempDir makes a folder that run removes.
func (c *cleanup) tempDir() (string, error) {
	dir, err := os.MkdirTemp("", "hookbus-payments-")
	if err != nil {
		return "", err
	}
	c.add(func() error { return os.RemoveAll(dir) })
	return dir, nil
}

// uninterrupted returns a context for a short step that Ctrl-C must not cut off.
func uninterrupted() (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.Background(), 2*time.Second)
}

// scratchName returns a name that no application and no other run is using.
func scratchName() string { return "payments_demo_" + strings.ToLower(rand.Text()[:10]) }
