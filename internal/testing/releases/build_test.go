package releases

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	// With this, the test imports all that the replica does, so "go test" reuses no
	// result after a change to any of it.
	_ "github.com/hookbus/hookbus/transport/nats"
)

// root is the top of the repository.
const root = "../../.."

// release is a commit that users run. Its name is also a build tag of the replica.
type release struct{ name, commit string }

// files returns the release's module.
func (r release) files(t *testing.T) fs.FS {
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
	return files
}

// version is the replica as built with one state of the library.
type version struct{ name, binary string }

// binaries is a folder of the versions that the tests have built so far.
var binaries struct {
	sync.Mutex
	dir string
}

func TestMain(m *testing.M) {
	var err error
	if binaries.dir, err = os.MkdirTemp("", "replicas"); err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(binaries.dir)
	m.Run()
}

func buildCheckout(t *testing.T) version {
	t.Helper()
	return build(t, "checkout", func() string { return "replica" })
}

// buildRelease puts the checkout's replica into a copy of the release's module.
func buildRelease(t *testing.T, r release) version {
	t.Helper()
	// With -trimpath, the build cache serves a copy in any folder.
	return build(t, r.name, func() string {
		module := t.TempDir()
		must(t, os.CopyFS(module, r.files(t)))
		replica := filepath.Join(module, "replica")
		must(t, os.CopyFS(replica, os.DirFS("replica")))
		return replica
	}, "-trimpath")
}

// build builds the folder that source returns, unless another test has.
func build(t *testing.T, name string, source func() string, flags ...string) version {
	t.Helper()
	binaries.Lock()
	defer binaries.Unlock()
	v := version{name, filepath.Join(binaries.dir, name)}
	if _, err := os.Stat(v.binary); err != nil {
		_, err := output(t, source(), "go", append([]string{"build", "-buildvcs=false", "-tags", name, "-o", v.binary}, flags...)...)
		must(t, err)
	}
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
