package docs_test

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"maps"
	"slices"
	"strings"
	"testing"
)

const hookbus = "github.com/hookbus/hookbus"

// imports holds the packages that a block may use without importing them, by the
// name under which it uses them.
var imports = map[string]string{
	"atomic":   "sync/atomic",
	"base64":   "encoding/base64",
	"bytes":    "bytes",
	"cmp":      "cmp",
	"context":  "context",
	"errors":   "errors",
	"fmt":      "fmt",
	"fs":       "io/fs",
	"hex":      "encoding/hex",
	"hmac":     "crypto/hmac",
	"http":     "net/http",
	"httptest": "net/http/httptest",
	"io":       "io",
	"json":     "encoding/json",
	"log":      "log",
	"maps":     "maps",
	"net":      "net",
	"netip":    "net/netip",
	"os":       "os",
	"rand":     "crypto/rand",
	"sha256":   "crypto/sha256",
	"sha512":   "crypto/sha512",
	"signal":   "os/signal",
	"slices":   "slices",
	"slog":     "log/slog",
	"sql":      "database/sql",
	"strconv":  "strconv",
	"strings":  "strings",
	"sync":     "sync",
	"synctest": "testing/synctest",
	"syscall":  "syscall",
	"testing":  "testing",
	"time":     "time",
	"tls":      "crypto/tls",
	"url":      "net/url",
	"x509":     "crypto/x509",

	"errgroup": "golang.org/x/sync/errgroup",
	"message":  "github.com/ThreeDotsLabs/watermill/message",
	"metric":   "go.opentelemetry.io/otel/metric",
	"natsgo":   "github.com/nats-io/nats.go",
	"pgx":      "github.com/jackc/pgx/v5",
	"pgxpool":  "github.com/jackc/pgx/v5/pgxpool",
	"trace":    "go.opentelemetry.io/otel/trace",

	"bus":          hookbus + "/bus",
	"bustest":      hookbus + "/bus/bustest",
	"consumer":     hookbus + "/bus/consumer",
	"embedded":     hookbus + "/transport/embedded",
	"events":       hookbus + "/events",
	"eventstest":   hookbus + "/events/eventstest",
	"forwarder":    hookbus + "/bus/forwarder",
	"inproc":       hookbus + "/transport/inproc",
	"nats":         hookbus + "/transport/nats",
	"outbox":       hookbus + "/outbox",
	"portal":       hookbus + "/bus/portal",
	"mysql":        hookbus + "/outbox/mysql",
	"postgres":     hookbus + "/outbox/postgres",
	"postgrestest": hookbus + "/outbox/postgres/postgrestest",
	"puller":       hookbus + "/bus/puller",
	"receiver":     hookbus + "/bus/receiver",
	"retry":        hookbus + "/retry",
	"signer":       hookbus + "/signer",
	"sqlite":       hookbus + "/outbox/sqlite",
	"transport":    hookbus + "/transport",
}

// completeFiles turns blocks of declarations into the files of one package.
func completeFiles(t *testing.T, blocks []block) []string {
	t.Helper()
	const clause = "package page\n"
	fset := token.NewFileSet()
	parsed := make([]*ast.File, len(blocks))
	for i, b := range blocks {
		var err error
		if parsed[i], err = parser.ParseFile(fset, "", clause+b.source(), 0); err != nil {
			t.Errorf("a block must be a whole file or top-level declarations: %v", err)
			return nil
		}
	}
	// Without its imports the package is full of errors, but the checker still
	// finds which names it declares, such as a variable called url or message.
	info := types.Info{Uses: make(map[*ast.Ident]types.Object)}
	config := types.Config{Error: func(error) {}}
	_, _ = config.Check("page", fset, parsed, &info)

	files := make([]string, len(blocks))
	for i, b := range blocks {
		files[i] = clause + importsOf(parsed[i], info.Uses) + b.source()
	}
	return files
}

// importsOf returns an import for each name in the table that the file selects
// from but that nothing declares.
func importsOf(file *ast.File, declared map[*ast.Ident]types.Object) string {
	lines := make(map[string]bool)
	for node := range ast.Preorder(file) {
		selector, ok := node.(*ast.SelectorExpr)
		if !ok {
			continue
		}
		if x, ok := selector.X.(*ast.Ident); ok && declared[x] == nil && imports[x.Name] != "" {
			lines[fmt.Sprintf("import %s %q\n", x.Name, imports[x.Name])] = true
		}
	}
	return strings.Join(slices.Sorted(maps.Keys(lines)), "")
}
