package interop_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

const npmProject = "testdata/npm"

// runNode runs a script of npmProject, from JSON to JSON.
func runNode(t *testing.T, in, out any, args ...string) {
	t.Helper()
	input, err := json.Marshal(in)
	check(t, err)
	cmd := exec.CommandContext(t.Context(), "node", args...)
	cmd.Dir, cmd.Stdin, cmd.Stderr = npmProject, bytes.NewReader(input), t.Output()
	cmd.Env = append(cmd.Environ(), "NODE_PATH="+nodeModules(t))
	output, err := cmd.Output()
	check(t, err)
	check(t, json.Unmarshal(output, out))
}

// nodeModules returns the folder with npmProject's packages, which it installs in the
// user's cache once for each version of the lock file.
func nodeModules(t *testing.T) string {
	t.Helper()
	for _, program := range []string{"node", "npm"} {
		if _, err := exec.LookPath(program); err != nil && os.Getenv("CI") == "" {
			t.Skip(err)
		}
	}
	lock, err := os.ReadFile(filepath.Join(npmProject, "package-lock.json"))
	check(t, err)
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = t.TempDir()
	}
	modules := filepath.Join(cache, "hookbus", fmt.Sprintf("npm-%.8x", sha256.Sum256(lock)), "node_modules")
	if _, err := os.Stat(modules); err == nil {
		return modules
	}

	// They are moved into place whole, so that no run finds half of them.
	check(t, os.MkdirAll(filepath.Dir(modules), 0o755))
	dir, err := os.MkdirTemp(filepath.Dir(modules), "install") //nolint:usetesting // A rename needs one file system.
	check(t, err)
	defer os.RemoveAll(dir)
	check(t, os.CopyFS(dir, os.DirFS(npmProject)))
	install := exec.CommandContext(t.Context(), "npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund")
	install.Dir = dir
	if output, err := install.CombinedOutput(); err != nil {
		t.Fatalf("npm ci: %v\n%s", err, output)
	}
	if err := os.Rename(filepath.Join(dir, "node_modules"), modules); !os.IsExist(err) { // Another run may have been first.
		check(t, err)
	}
	return modules
}
