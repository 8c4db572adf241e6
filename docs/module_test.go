package docs_test

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// folder is where a test writes files and runs commands, with env added to their
// environment.
type folder struct {
	dir string
	env []string
}

// module is a temporary Go module that depends on hookbus as a user's would, so a
// block cannot reach an internal package.
type module struct{ folder }

// newModule returns a module that takes hookbus from the folder source.
func newModule(t *testing.T, source string) module {
	t.Helper()
	m := module{folder{dir: t.TempDir()}}
	// With hookbus's own requirements, the module cache has all that is needed.
	requirements := strings.Replace(readFile(t, filepath.Join(source, "go.mod")), "module "+hookbus, "module docs.test", 1)
	m.write(t, "go.mod", fmt.Sprintf("%s\nrequire %s v0.0.0\nreplace %[2]s => %q\n", requirements, hookbus, source))
	m.write(t, "go.sum", readFile(t, filepath.Join(source, "go.sum")))
	dependOnSource(t, root(t))
	return m
}

// dependOnSource keeps "go test" from reusing a result after the library has
// changed. It notices the folders that a test reads, but not what a child does.
func dependOnSource(t *testing.T, checkout string) {
	t.Helper()
	err := fs.WalkDir(os.DirFS(checkout), ".", func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && entry.Name() == ".git" {
			return fs.SkipDir
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

// addPage writes a package for each block that is a whole file, and one for the rest.
func (m module) addPage(t *testing.T, p page) {
	t.Helper()
	dir := strings.TrimSuffix(filepath.Base(p.path), ".md")
	var declarations []block
	for _, b := range p.blocks {
		if b.isFile() {
			m.write(t, fmt.Sprintf("%s/line%d/file.go", dir, b.line), b.source())
		} else {
			declarations = append(declarations, b)
		}
	}
	for i, file := range completeFiles(t, declarations) {
		m.write(t, fmt.Sprintf("%s/block%d.go", dir, i), file)
	}
}

func (f folder) write(t *testing.T, name, content string) {
	t.Helper()
	path := filepath.Join(f.dir, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
}

func (f folder) command(ctx context.Context, name string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Dir = f.dir
	cmd.Env = slices.Concat(cmd.Environ(), []string{"GOWORK=off"}, f.env)
	return cmd
}

// run returns the output of a command that must succeed.
func (f folder) run(t *testing.T, name string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := f.command(t.Context(), name, args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, out, &stderr)
	}
	return strings.TrimSpace(string(out))
}
