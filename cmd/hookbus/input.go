package main

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/capture"
)

// maxInput is several times the largest webhook, so that one which was pretty-printed fits.
const maxInput = 8 << 20

// readFile returns the bytes of a file, or for "-" of standard input.
func (a *app) readFile(ctx context.Context, path string) ([]byte, error) {
	return a.readUpTo(ctx, path, maxInput)
}

func (a *app) readUpTo(ctx context.Context, path string, limit int) ([]byte, error) {
	type result struct {
		data []byte
		err  error
	}
	read := make(chan result, 1)
	// No signal ends a read from a keyboard or a pipe.
	go func() {
		data, err := a.readAll(path, limit)
		read <- result{data, err}
	}()
	select {
	case r := <-read:
		return r.data, r.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (a *app) readAll(path string, limit int) ([]byte, error) {
	from := a.stdin
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, exitUsage.errorf("%w", err)
		}
		defer file.Close()
		from = file
	}
	data, err := io.ReadAll(io.LimitReader(from, int64(limit)+1))
	switch {
	case err != nil:
		return nil, exitUsage.errorf("%w", err)
	case len(data) > limit:
		return nil, exitUsage.errorf("the input is over %d MiB", limit>>20)
	}
	return data, nil
}

// A secretSource is where keys or secrets come from: a file if one is named, or else a variable.
type secretSource struct{ variable, flag, file string }

// readSecrets returns a source's lines, of which there is at least one, and keeps them out of all output.
func (a *app) readSecrets(ctx context.Context, from secretSource) (secrets []string, err error) {
	text := a.getenv(from.variable)
	if from.file != "" {
		data, err := a.readFile(ctx, from.file)
		if failure, ok := errors.AsType[*fs.PathError](err); ok {
			err = failure.Err // What was given as the path may be the secret itself.
		}
		if err != nil {
			return nil, exitUsage.errorf("read the file of --%s: %w", from.flag, err)
		}
		text = string(capture.Decode(data))
	}
	for line := range strings.Lines(text) {
		if line = strings.TrimSpace(line); line != "" {
			a.term.Conceal(line)
			secrets = append(secrets, line)
		}
	}
	switch {
	case len(secrets) > 0:
		return secrets, nil
	case from.file != "":
		return nil, exitUsage.errorf("the file of --%s is empty", from.flag)
	}
	return nil, exitUsage.errorf("%s is not set (set it, or give --%s)", from.variable, from.flag)
}
