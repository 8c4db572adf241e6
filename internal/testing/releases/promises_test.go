package releases

import (
	"bytes"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
)

// Package promises holds the checkout to the files in this folder, which a commit could
// change together with the code. These tests hold the files to what each release had.
// Release 2's include release 1's API and its samples.
const promised = "internal/testing/promises/testdata"

func TestTheListedAPIIncludesEachReleases(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		lines := func(module fs.FS) []string {
			return strings.Split(string(read(t, module, path.Join(promised, "api.txt"))), "\n")
		}
		listed := lines(os.DirFS(root))
		wantNone(t, "lines are no longer listed", slices.DeleteFunc(lines(r.files(t)), func(line string) bool { return slices.Contains(listed, line) }))
	})
}

func TestTheSamplesAreAsEachReleaseLeftThem(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		released := r.files(t)
		samples, err := fs.Glob(released, path.Join(promised, "v*", "*"))
		must(t, err)
		if len(samples) == 0 {
			t.Fatal("the release has no samples")
		}
		for _, name := range samples {
			if !bytes.Equal(read(t, os.DirFS(root), name), read(t, released, name)) {
				t.Errorf("%s has changed since the release", name)
			}
		}
	})
}

func read(t *testing.T, files fs.FS, name string) []byte {
	t.Helper()
	content, err := fs.ReadFile(files, name)
	must(t, err)
	return content
}
