package releases

import (
	"archive/zip"
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	// With this, the test imports all that the replica does, so "go test" reuses no
	// result after a change to any of it.
	_ "github.com/hookbus/hookbus/transport/nats"
)

// root is the top of the repository.
const root = "../../.."

// release is a commit that users run.
type release struct{ name, commit string }

// version is the replica as built with one state of the library.
type version struct{ name, binary string }

func buildCheckout(t *testing.T) version {
	t.Helper()
	return build(t, "checkout", "replica")
}

// buildRelease puts the checkout's replica into a copy of the release's module.
func buildRelease(t *testing.T, r release) version {
	t.Helper()
	archive, err := output(t, root, "git", "archive", "--format=zip", "-0", r.commit)
	if err != nil {
		if os.Getenv("CI") != "" {
			t.Fatalf("CI must not skip %s, and needs a clone with its commit: %v", r.name, err)
		}
		t.Skipf("%s is not in this clone: %v", r.name, err)
	}
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	must(t, err)
	module := t.TempDir()
	must(t, os.CopyFS(module, files))
	replica := filepath.Join(module, "replica")
	must(t, os.CopyFS(replica, os.DirFS("replica")))
	return build(t, r.name, replica)
}

func build(t *testing.T, name, dir string) version {
	t.Helper()
	v := version{name, filepath.Join(t.TempDir(), name)}
	_, err := output(t, dir, "go", "build", "-buildvcs=false", "-o", v.binary, ".")
	must(t, err)
	return v
}

// output runs a command in dir. An error includes what the command complained of.
func output(t *testing.T, dir, name string, args ...string) ([]byte, error) {
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	cmd.Env = append(cmd.Environ(), "GOWORK=off")
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w\n%s", cmd, err, &stderr)
	}
	return out, nil
}
