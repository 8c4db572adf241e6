//go:build linux

package interop_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// TestFailoverOnPQ runs the tests of a silent primary, from package faults, on lib/pq. An overlay
// gives that package the driver, and a workspace finds it, so hookbus's go.mod needs neither.
func TestFailoverOnPQ(t *testing.T) {
	t.Parallel()
	here, err := filepath.Abs(".")
	check(t, err)
	root, faults, dir := filepath.Join(here, "../../.."), filepath.Join(here, "../faults"), t.TempDir()
	overlay, err := json.Marshal(map[string]map[string]string{
		"Replace": {filepath.Join(faults, "pq_test.go"): filepath.Join(here, "testdata/pq_test.go")},
	})
	check(t, err)
	check(t, os.WriteFile(filepath.Join(dir, "overlay.json"), overlay, 0o600))
	workspace := fmt.Appendf(nil, "go 1.26.0\nuse %q\nuse %q\n", root, here)
	check(t, os.WriteFile(filepath.Join(dir, "go.work"), workspace, 0o600))

	cmd := exec.CommandContext(t.Context(), "go", "test", "-v", "-count=1", "-parallel=4", "-vet=off", "-overlay", filepath.Join(dir, "overlay.json"),
		"-run", "SilentPrimary|OnlySlow|TestPQ", faults)
	cmd.Env = append(cmd.Environ(), "GOWORK="+filepath.Join(dir, "go.work"))
	output, err := cmd.CombinedOutput()
	t.Logf("%s", output)
	if err != nil || !strings.Contains(string(output), "TestPQ") {
		t.Errorf("the tests failed, or did not run on lib/pq: %v", err)
	}
}
