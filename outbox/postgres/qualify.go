package postgres

import (
	"cmp"
	"strings"

	"github.com/hookbus/hookbus/outbox/internal/alike"
)

// prefix begins the name of each of hookbus's tables, sequences, functions and types.
const prefix = "hookbus_"

// schemas says where hookbus's objects are.
type schemas struct {
	// usual has those that byName lacks.
	usual  string
	byName map[string]string
}

// qualify puts its schema before each name that has the [prefix], so that no search_path
// decides what the statement means. Text in quotes stays as it is, unless it names a
// relation as in nextval('hookbus_x') or 'hookbus_x'::regclass.
func (s *schemas) qualify(query string) string {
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
		case strings.HasPrefix(token, prefix) && !strings.HasSuffix(before, "."):
			qualified = s.name(token)
		case strings.HasPrefix(token, "'"+prefix) && (strings.HasSuffix(before, "nextval(") || strings.HasPrefix(query[end:], "::regclass")):
			qualified = literal(s.name(strings.Trim(token, "'")))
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

func (s *schemas) name(name string) string {
	return alike.Identifier(cmp.Or(s.byName[name], s.usual)) + "." + name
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

// literal quotes text, whatever standard_conforming_strings is set to.
func literal(text string) string {
	return `E'` + strings.ReplaceAll(strings.ReplaceAll(text, `\`, `\\`), `'`, `''`) + `'`
}
