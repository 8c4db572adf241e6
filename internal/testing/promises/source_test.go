package promises

import (
	"bytes"
	"encoding/json"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const (
	module = "github.com/hookbus/hookbus"
	root   = "../../.."
)

type listedPackage struct {
	ImportPath, Name, Dir, Export string
	GoFiles                       []string
}

func goList(t *testing.T, args ...string) (packages []listedPackage) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "go", append([]string{"list", "-json=ImportPath,Name,Dir,Export,GoFiles"}, args...)...)
	cmd.Dir, cmd.Stderr = root, t.Output()
	out, err := cmd.Output()
	check(t, err)
	for decoder := json.NewDecoder(bytes.NewReader(out)); decoder.More(); {
		var p listedPackage
		check(t, decoder.Decode(&p))
		packages = append(packages, p)
	}
	return packages
}

// publicPackages returns every package that another module can import.
func publicPackages(t *testing.T) (public []*types.Package) {
	t.Helper()
	var paths []string
	for _, p := range goList(t, "./...") {
		// The cache of test results knows only of what this process has read.
		_, err := os.ReadDir(p.Dir)
		check(t, err)
		if p.Name != "main" && len(p.GoFiles) > 0 && !isInternal(p.ImportPath) {
			paths = append(paths, p.ImportPath)
		}
	}
	exports := make(map[string]string)
	for _, p := range goList(t, append([]string{"-export", "-deps"}, paths...)...) {
		exports[p.ImportPath] = p.Export
	}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	for _, path := range paths {
		pkg, err := compiled.Import(path)
		check(t, err)
		public = append(public, pkg)
	}
	return public
}

func isInternal(path string) bool { return slices.Contains(strings.Split(path, "/"), "internal") }

var apiRoute = regexp.MustCompile(`^[A-Z]+ /api/\S+$`)

// routes returns a line for each route of the JSON APIs.
func routes(t *testing.T) (lines []string) {
	t.Helper()
	for _, dir := range []string{"bus/alerts", "bus/portal"} {
		for _, node := range syntaxOf(t, dir) {
			if pattern := stringOf(node); apiRoute.MatchString(pattern) {
				lines = append(lines, dir+" route "+pattern)
			}
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(lines)))
}

// serverFlags returns a line for each call of package flag that defines one.
func serverFlags(t *testing.T) (lines []string) {
	t.Helper()
	const dir = "examples/server"
	for _, node := range syntaxOf(t, dir) {
		call, ok := node.(*ast.CallExpr)
		if !ok || len(call.Args) < 3 {
			continue
		}
		if kind, ok := strings.CutPrefix(types.ExprString(call.Fun), "flag."); ok {
			name := call.Args[0]
			if strings.HasSuffix(kind, "Var") {
				name = call.Args[1]
			}
			line := dir + " flag -" + stringOf(name)
			if !strings.HasPrefix(kind, "Bool") {
				line += " value"
			}
			lines = append(lines, line)
		}
	}
	return lines
}

// syntaxOf returns every node of a package's files, tests aside.
func syntaxOf(t *testing.T, dir string) (nodes []ast.Node) {
	t.Helper()
	names, err := filepath.Glob(filepath.Join(root, dir, "*.go"))
	check(t, err)
	for _, name := range names {
		if !strings.HasSuffix(name, "_test.go") {
			file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.SkipObjectResolution)
			check(t, err)
			nodes = slices.AppendSeq(nodes, ast.Preorder(file))
		}
	}
	return nodes
}

// stringOf returns the value of a string literal, and "" for any other node.
func stringOf(node ast.Node) (s string) {
	if literal, ok := node.(*ast.BasicLit); ok && literal.Kind == token.STRING {
		s, _ = strconv.Unquote(literal.Value) // The parser has accepted it.
	}
	return s
}
