package mattn_test

import (
	"encoding/json"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/internal/testing/storetest"
)

const hookbus = "github.com/hookbus/hookbus"

func TestTheSuitesPassOnAMattnPool(t *testing.T) {
	if testing.Short() {
		t.Skip("-short leaves out the suites")
	}
	root, err := filepath.Abs("../../..")
	check(t, err)
	dependOnSource(t, root)

	args := []string{"test", "-count=1", "-vet=off", "-timeout=20m", "-parallel=4", "-overlay", linkDriver(t, root)}
	// The same build as this one shares its cache, and SQLite is slow to compile.
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, s := range info.Settings {
			if s.Key == "-race" || s.Key == "-gcflags" {
				args = append(args, s.Key+"="+s.Value)
			}
		}
	}
	for _, suite := range storetest.Suites {
		args = append(args, hookbus+strings.TrimPrefix(suite, "."))
	}
	cmd := exec.CommandContext(t.Context(), "go", args...)
	// Without the last two, the tests of PostgreSQL are skipped.
	cmd.Env = append(cmd.Environ(), "HOOKBUS_TEST_MATTN=1", "HOOKBUS_TEST_POSTGRES=", "CI=")
	cmd.Stdout, cmd.Stderr = t.Output(), t.Output()
	check(t, cmd.Run())
}

// linkDriver returns an overlay that has package storetest import the driver. A file
// under a build tag would do too, but "go mod tidy" would add it to hookbus's go.mod.
func linkDriver(t *testing.T, root string) string {
	t.Helper()
	overlay, err := json.Marshal(map[string]map[string]string{
		"Replace": {filepath.Join(root, "internal/testing/storetest/link.go"): "testdata/link.go"},
	})
	check(t, err)
	path := filepath.Join(t.TempDir(), "overlay.json")
	check(t, os.WriteFile(path, overlay, 0o600))
	return path
}

// dependOnSource keeps "go test" from reusing a result after a suite has changed. It
// notices the folders that a test reads, but not what a child does.
func dependOnSource(t *testing.T, root string) {
	t.Helper()
	for _, dir := range []string{"bus", "internal", "outbox"} {
		check(t, fs.WalkDir(os.DirFS(root), dir, func(_ string, _ fs.DirEntry, err error) error { return err }))
	}
}
