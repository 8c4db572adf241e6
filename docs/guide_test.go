package docs_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const guide = "guide.md"

func TestTheGuideShowsItsExampleFileForFile(t *testing.T) {
	paths, err := filepath.Glob("../examples/guide/*.go")
	if err != nil {
		t.Fatal(err)
	}
	paths = slices.DeleteFunc(paths, func(path string) bool {
		return slices.Contains([]string{"doc.go", "replicas_test.go"}, filepath.Base(path))
	})
	text := readFile(t, guide)
	for _, path := range paths {
		if want := fmt.Sprintf("`%s`:\n\n```go\n%s```\n", filepath.Base(path), readFile(t, path)); !strings.Contains(text, want) {
			t.Errorf("%s does not show %s as it is. It should have:\n%s", guide, path, want)
		}
	}
	if blocks := readPage(t, guide).blocks; len(blocks) != len(paths) {
		t.Errorf("%s has %d Go blocks, and its example has %d files to show", guide, len(blocks), len(paths))
	}
}
