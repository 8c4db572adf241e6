package promises

import (
	"errors"
	"flag"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

var update = flag.Bool("update", false, "add what is new to "+apiFile)

const apiFile = "testdata/api.txt"

func TestAPIKeepsAllThatIsListed(t *testing.T) {
	text, err := os.ReadFile(apiFile)
	if !*update || !errors.Is(err, fs.ErrNotExist) {
		check(t, err)
	}
	listed := linesOf(text)
	d := compare(listed, slices.Concat(describe(publicPackages(t)...), routes(t), serverFlags(t)))

	for _, line := range d.Lost {
		t.Errorf("removed or changed, which breaks its users:\n\t%s", line)
	}
	for _, line := range d.Demanded {
		t.Errorf("added to an interface, which breaks its implementations:\n\t%s", line)
	}
	switch {
	case !*update:
		for _, line := range d.Added {
			t.Errorf("not listed (to promise it for good, run this test with -update):\n\t%s", line)
		}
	case !t.Failed():
		all := slices.Sorted(slices.Values(append(listed, d.Added...)))
		check(t, os.WriteFile(apiFile, []byte(strings.Join(all, "\n")+"\n"), 0o644))
	}
}

// difference is how an API departs from its listing. A change is a line lost and
// a line added.
type difference struct {
	Lost, Added []string
	// Demanded holds the new methods of interfaces that were already listed.
	Demanded []string
}

func compare(listed, current []string) (d difference) {
	for _, line := range listed {
		if !slices.Contains(current, line) {
			d.Lost = append(d.Lost, line)
		}
	}
	for _, line := range current {
		owner, _, required := strings.Cut(line, requires)
		switch {
		case slices.Contains(listed, line):
		case required && slices.ContainsFunc(listed, func(l string) bool { return strings.HasPrefix(l, owner+" type") }):
			d.Demanded = append(d.Demanded, line)
		default:
			d.Added = append(d.Added, line)
		}
	}
	return d
}

func TestComparisonTellsBreakageFromGrowth(t *testing.T) {
	const before = `package p
		const Limit = 5
		func Send(to string, done func(err error)) {}
		type Sink interface{ Put() }
		type Config struct{ Name string; base }
		type base struct{ Depth int }
		type Handle = hidden
		type hidden struct{ Size []int }
		func (*hidden) Close() {}`
	for name, c := range map[string]struct {
		old, new string
		want     difference
	}{
		"renamed parameters": {"to string, done func(err error)", "url string, f func(e error)", difference{}},
		"a removal":          {"func (*hidden) Close() {}", "", difference{Lost: []string{"p.hidden.Close method (pointer) func()"}}},
		"a changed value": {"= 5", "= 6", difference{
			Lost: []string{"p.Limit const untyped int = 5"}, Added: []string{"p.Limit const untyped int = 6"},
		}},
		"a changed parameter": {"to string", "to []byte", difference{
			Lost: []string{"p.Send func(string, func(error))"}, Added: []string{"p.Send func([]byte, func(error))"},
		}},
		"a change behind an alias": {"Size []int", "Size []uint", difference{
			Lost: []string{"p.hidden.Size field []int"}, Added: []string{"p.hidden.Size field []uint"},
		}},
		"a lost promoted field": {"Depth int", "", difference{Lost: []string{"p.Config.Depth field int"}}},
		"a lost comparability":  {"Name string", "Name string; f func()", difference{Lost: []string{"p.Config comparable"}}},
		"a wider interface":     {"Put()", "Put(); Flush()", difference{Demanded: []string{"p.Sink requires Flush()"}}},
		"a new interface": {"type Sink", "type Source interface{ Get() }; type Sink", difference{
			Added: []string{"p.Source requires Get()", "p.Source type interface"},
		}},
	} {
		t.Run(name, func(t *testing.T) {
			got := compare(describeSource(t, before), describeSource(t, strings.Replace(before, c.old, c.new, 1)))
			if diff := cmp.Diff(c.want, got); diff != "" {
				t.Errorf("(-want +got)\n%s", diff)
			}
		})
	}
}

func describeSource(t *testing.T, source string) []string {
	t.Helper()
	fset := token.NewFileSet()
	file, err := parser.ParseFile(fset, "p.go", source, 0)
	check(t, err)
	pkg, err := new(types.Config).Check(module+"/p", fset, []*ast.File{file}, nil)
	check(t, err)
	return describe(pkg)
}

func linesOf(text []byte) []string {
	return strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
