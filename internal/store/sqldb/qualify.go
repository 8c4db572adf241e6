package sqldb

import (
	"cmp"
	"strings"
)

// Prefix begins the name of each of hookbus's tables, sequences, functions and types.
const Prefix = "hookbus_"

// Schemas says where hookbus's objects are in a PostgreSQL database.
type Schemas struct {
	// Default has those that ByName lacks.
	Default string
	ByName  map[string]string
}

// SetSchemas has all later statements qualified. It must be called before db is shared.
func (db *DB) SetSchemas(schemas Schemas) { db.schemas = &schemas }

// Qualify is needed only for a statement that does not go through a [DB] or a [Tx].
func (db *DB) Qualify(query string) string { return db.schemas.qualify(query) }

// qualify puts its schema before each name that has the [Prefix], so that no search_path
// decides what the statement means. Text in quotes stays as it is, unless it names a
// relation as in nextval('hookbus_x') or 'hookbus_x'::regclass.
func (s *Schemas) qualify(query string) string {
	if s == nil {
		return query
	}
	var b strings.Builder
	b.Grow(len(query) + 256)
	copied := 0
	for end := 0; end < len(query); {
		start := end
		end += tokenLength(query[start:])
		var qualified string
		switch before, token := query[:start], query[start:end]; {
		case strings.HasPrefix(token, Prefix) && !strings.HasSuffix(before, "."):
			qualified = s.name(token)
		case strings.HasPrefix(token, "'"+Prefix) && (strings.HasSuffix(before, "nextval(") || strings.HasPrefix(query[end:], "::regclass")):
			qualified = Literal(s.name(strings.Trim(token, "'")))
		default:
			continue
		}
		b.WriteString(query[copied:start])
		b.WriteString(qualified)
		copied = end
	}
	b.WriteString(query[copied:])
	return b.String()
}

func (s *Schemas) name(name string) string {
	return Identifier(cmp.Or(s.ByName[name], s.Default)) + "." + name
}

// tokenLength measures the word, quotation, comment or other character that sql begins with.
func tokenLength(sql string) (n int) {
	var closer byte
	switch {
	case sql[0] == '\'' || sql[0] == '"':
		closer = sql[0]
	case strings.HasPrefix(sql, "--"):
		closer = '\n'
	default:
		for n < len(sql) && inWord(sql[n]) {
			n++
		}
		return max(n, 1)
	}
	if n = strings.IndexByte(sql[1:], closer); n < 0 {
		return len(sql)
	}
	return n + 2
}

func inWord(c byte) bool {
	return c == '_' || 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9'
}

// Identifier quotes a name for PostgreSQL.
func Identifier(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }

// Literal quotes text for PostgreSQL, whatever standard_conforming_strings is set to.
func Literal(text string) string {
	return `E'` + strings.ReplaceAll(strings.ReplaceAll(text, `\`, `\\`), `'`, `''`) + `'`
}
