//go:build linux

package faults

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"testing"
)

// journal collects what child processes log. They write to it through a pipe,
// which a limit on the size of files does not touch.
type journal struct {
	mu   sync.Mutex
	text []byte
}

// newJournal returns a journal that ends up among the test's artifacts, and whose
// last lines are shown if the test fails.
func newJournal(t *testing.T, name string) *journal {
	j := new(journal)
	path := filepath.Join(t.ArtifactDir(), name+".log")
	t.Cleanup(func() {
		j.mu.Lock()
		defer j.mu.Unlock()
		if err := os.WriteFile(path, j.text, 0o600); err != nil {
			t.Error(err)
		}
		if t.Failed() {
			t.Logf("the end of the log of %s:\n%s", name, j.text[max(0, len(j.text)-8<<10):])
		}
	})
	return j
}

func (j *journal) Write(p []byte) (int, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.text = append(j.text, p...)
	return len(p), nil
}

// bookmark is a place in a journal.
type bookmark struct {
	journal *journal
	offset  int
}

func (j *journal) bookmark() bookmark {
	j.mu.Lock()
	defer j.mu.Unlock()
	return bookmark{j, len(j.text)}
}

// has reports whether text has been logged since the bookmark was made.
func (b bookmark) has(text string) bool {
	b.journal.mu.Lock()
	defer b.journal.mu.Unlock()
	return bytes.Contains(b.journal.text[b.offset:], []byte(text))
}

func (b bookmark) await(ctx context.Context, text string) error {
	return await(ctx, "the log to say "+strconv.Quote(text), func() bool { return b.has(text) })
}
