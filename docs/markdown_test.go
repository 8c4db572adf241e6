package docs_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// page is what the tests need of a Markdown file.
type page struct {
	path    string
	blocks  []block
	links   []link
	anchors []string
}

// block is a fenced block of Go.
type block struct {
	path string
	line int
	code string
}

type link struct {
	line   int
	target string
}

var (
	packageClause = regexp.MustCompile(`(?m)^package \w+`)
	heading       = regexp.MustCompile(`^#+ +(.+)`)
	codeSpan      = regexp.MustCompile("`[^`]*`")
	linkTarget    = regexp.MustCompile(`(?:\]\(|^\[[^\]]+\]: +)([^\s)]+)`)
	notInAnchor   = regexp.MustCompile(`[^\pL\pN _-]`)
)

func (b block) isFile() bool { return packageClause.MatchString(b.code) }

// source returns the code under a directive that makes errors name the page's line.
func (b block) source() string { return fmt.Sprintf("//line %s:%d:1\n%s", b.path, b.line, b.code) }

// root returns the folder of the checkout.
func root(t *testing.T) string {
	t.Helper()
	dir, err := filepath.Abs("..")
	if err != nil {
		t.Fatal(err)
	}
	return dir
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func readPages(t *testing.T) []page {
	t.Helper()
	names, err := filepath.Glob("*.md")
	if err != nil || len(names) == 0 {
		t.Fatalf("found no pages (error: %v)", err)
	}
	pages := []page{readPage(t, filepath.Join(root(t), "README.md")), readPage(t, filepath.Join(root(t), "CONTRIBUTING.md"))}
	for _, name := range names {
		pages = append(pages, readPage(t, filepath.Join(root(t), "docs", name)))
	}
	return pages
}

func readPage(t *testing.T, path string) page {
	t.Helper()
	p := page{path: path}
	var fenced *block
	var isGo bool
	for i, line := range strings.Split(readFile(t, path), "\n") {
		language, isFence := strings.CutPrefix(strings.TrimSpace(line), "```")
		switch {
		case fenced == nil && isFence:
			fenced, isGo = &block{path: path, line: i + 2}, language == "go"
		case fenced == nil:
			p.readProse(i+1, line)
		case !isFence:
			fenced.code += line + "\n"
		default:
			if isGo {
				p.blocks = append(p.blocks, *fenced)
			}
			fenced = nil
		}
	}
	if fenced != nil {
		t.Fatalf("%s:%d: the block is never closed", path, fenced.line)
	}
	return p
}

func (p *page) readProse(number int, line string) {
	if match := heading.FindStringSubmatch(line); match != nil {
		// This is how GitHub names a heading.
		words := notInAnchor.ReplaceAllString(strings.ToLower(match[1]), "")
		p.anchors = append(p.anchors, strings.ReplaceAll(words, " ", "-"))
	}
	for _, match := range linkTarget.FindAllStringSubmatch(codeSpan.ReplaceAllString(line, "code"), -1) {
		p.links = append(p.links, link{line: number, target: match[1]})
	}
}
