package interop_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// checkout returns the folder of hookbus's own module, for a test that has a child
// process build it. "go test" notices the folders that a test reads, but not what a
// child does, so this reads them to keep a stale result from being reused.
func checkout(t *testing.T) string {
	t.Helper()
	root, err := filepath.Abs("../../..")
	check(t, err)
	for _, dir := range []string{"bus", "cmd", "internal", "outbox"} {
		check(t, fs.WalkDir(os.DirFS(root), dir, func(_ string, _ fs.DirEntry, err error) error { return err }))
	}
	return root
}

func storesPage(t *testing.T) string {
	t.Helper()
	page, err := os.ReadFile("../../../docs/stores.md")
	check(t, err)
	return strings.ReplaceAll(string(page), "\r\n", "\n")
}

// documented returns the fenced block of docs/stores.md that begins with the text.
func documented(t *testing.T, beginning string) string {
	t.Helper()
	for i, part := range strings.Split(storesPage(t), "```") {
		_, block, _ := strings.Cut(part, "\n")
		if block = strings.TrimSpace(block); i%2 == 1 && strings.HasPrefix(block, beginning) {
			return block
		}
	}
	t.Fatalf("no block of docs/stores.md begins with %q", beginning)
	return ""
}
