package backend

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// unportable has what some database rejects, misreads or cannot plan, each with an example.
var unportable = []struct{ pattern, example string }{
	{`\bRETURNING\b`, `DELETE FROM t RETURNING id`},
	{`\bON (CONFLICT|DUPLICATE)\b|\bINSERT (OR|IGNORE)\b|\bREPLACE INTO\b`, ` ON CONFLICT DO NOTHING`},
	{`\|\|`, `tenant || '' = `},
	{` [-+] 0\b`, ` AND due_at + 0 > 0`},
	{`\bSET (LOCAL|SESSION|STATEMENT)\b|\bPRAGMA\b|@@|\b(current_setting|set_config)\(`, `SET LOCAL jit = off`},
	{`\b(pg|sqlite|pragma)_\w|\binformation_schema\b|\b(rowid|ctid)\b`, `SELECT 1 FROM pg_class`},
	{`\bCAST\(|\w::\w`, `$1::text`},
	{`\b(WITH|RECURSIVE|MATERIALIZED|LATERAL)\b|\(VALUES\b`, `WITH wanted AS (`},
	{`\) ?[<>]=? ?\(`, `(a, b) > (`},
	{`\bIN\s*\(\s*SELECT\b[^()]*\bLIMIT\b`, `id IN (SELECT id FROM t LIMIT 1)`},
	{`\bFOR (SHARE|UPDATE)\b|\bLOCK IN\b|\bSKIP LOCKED\b`, ` FOR SHARE`},
	{`\bINDEXED BY\b|\b(FORCE|USE) INDEX\b|\bSTRAIGHT_JOIN\b`, `t INDEXED BY i`},
	{`\bDISTINCT (FROM|ON)\b|\bFILTER \(|\bILIKE\b|\bNULLS (FIRST|LAST)\b|\b(ANY|ARRAY) ?[(\[]`, `a IS DISTINCT FROM b`},
	{`\b(iif|instr|strpos|locate|chr|greatest|least|nextval|unnest|string_agg|group_concat|json_\w+)\(`, `iif(a, b, c)`},
	{`(?s)\bSELECT\b.* / `, `SELECT a / 2`},
	{`(?s)\b(SELECT|UPDATE|DELETE|INSERT)\b.*(;|\?|[ (]"\w+"[ ,)])`, `UPDATE t SET a = 1; DELETE FROM t`},
}

func TestSharedCodeHasNoSQLOfOneDatabase(t *testing.T) {
	rules := make([]*regexp.Regexp, len(unportable))
	for i, u := range unportable {
		if rules[i] = regexp.MustCompile(u.pattern); !rules[i].MatchString(u.example) {
			t.Errorf("%s misses %q", u.pattern, u.example)
		}
	}
	statements := 0
	for _, folder := range []string{"..", "../../../bus"} {
		eachLiteral(t, folder, func(at token.Position, text string) {
			if strings.HasPrefix(text, `\n`) {
				return // It is a pattern for a line of a migration.
			}
			if strings.Contains(text, "FROM hookbus_") {
				statements++
			}
			for _, rule := range rules {
				if found := rule.FindString(text); found != "" {
					t.Errorf("%v: %q is not for every database (see this package's comment)", at, found)
				}
			}
		})
	}
	if statements < 50 {
		t.Errorf("only %d statements were found", statements)
	}
}

// eachLiteral reads the strings of the store's packages, and of the files that import one. It leaves out tests.
func eachLiteral(t *testing.T, folder string, each func(token.Position, string)) {
	t.Helper()
	files := token.NewFileSet()
	err := filepath.WalkDir(folder, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		ofStore := func(i *ast.ImportSpec) bool { return strings.Contains(i.Path.Value, "/internal/store") }
		if folder != ".." && !slices.ContainsFunc(file.Imports, ofStore) {
			return nil
		}
		for node := range ast.Preorder(file) {
			if literal, ok := node.(*ast.BasicLit); ok && literal.Kind == token.STRING {
				text, err := strconv.Unquote(literal.Value)
				if err != nil {
					return err
				}
				each(files.Position(literal.Pos()), text)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}
