package mysql

import (
	"database/sql/driver"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"

	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Spell writes the arguments into the statement, but for those of type []byte, which may be secrets
// and so must not show where statements are traced. It leaves no value to a character set.
func (e *engine) Spell(query string, args []any) (_ string, parameters []any) {
	if !strings.Contains(query, "$") && !strings.Contains(query, "''") {
		return query, nil
	}
	text := make([]byte, 0, len(query)+64*len(args))
	for {
		start := strings.IndexAny(query, "$'")
		if start < 0 {
			return string(append(text, query...)), parameters
		}
		text, query = append(text, query[:start]...), query[start:]
		if query[0] == '\'' {
			end := quotationLength(query)
			// MariaDB can be set to take '' for NULL.
			if end == len("''") && (len(text) == 0 || text[len(text)-1] != 'x') {
				text = append(text, 'x')
			}
			text, query = append(text, query[:end]...), query[end:]
			continue
		}
		rest := strings.TrimLeft(query[1:], "0123456789")
		n, _ := strconv.Atoi(query[1 : len(query)-len(rest)])
		if bytes, ok := args[n-1].([]byte); ok && len(bytes) > 0 {
			text, parameters = append(text, "unhex(?)"...), append(parameters, hex.EncodeToString(bytes))
		} else {
			text = appendLiteral(text, args[n-1])
		}
		query = rest
	}
}

// quotationLength measures the one that query begins with. Statements escape a quote by doubling it.
func quotationLength(query string) (n int) {
	for n < len(query) && query[n] == '\'' {
		closer := strings.IndexByte(query[n+1:], '\'')
		if closer < 0 {
			return len(query)
		}
		n += closer + 2
	}
	return n
}

// An expression is SQL where a value could be. No text of a user's is ever made one.
type expression string

// appendLiteral writes text in hexadecimal, which means the same in every session and can never be taken for SQL.
func appendLiteral(text []byte, value any) []byte {
	switch v := value.(type) {
	case expression:
		return append(text, v...)
	case nil:
		return append(text, "NULL"...)
	case bool:
		return strconv.AppendBool(text, v)
	case int64:
		return strconv.AppendInt(text, v, 10)
	case string:
		return append(hex.AppendEncode(append(text, "x'"...), []byte(v)), '\'')
	case []byte:
		if v == nil {
			return append(text, "NULL"...)
		}
		return append(hex.AppendEncode(append(text, "x'"...), v), '\'')
	}
	switch plain, _ := driver.DefaultParameterConverter.ConvertValue(value); plain.(type) {
	case bool, int64, string, []byte:
		return appendLiteral(text, plain)
	}
	panic(fmt.Sprintf("hookbus stores no value of type %T", value))
}

func literal(value any) string { return string(appendLiteral(nil, value)) }

// A row has a value for each of some columns.
type row = sqldb.Args

func rowsOf[T any](items []T, convert func(*T) row) []row {
	rows := make([]row, len(items))
	for i := range items {
		rows[i] = convert(&items[i])
	}
	return rows
}

// values returns the VALUES of an INSERT.
func values(rows []row) string {
	text := append(make([]byte, 0, 1024), " VALUES "...)
	for i, r := range rows {
		if i > 0 {
			text = append(text, ',')
		}
		separator := byte('(')
		for _, value := range r {
			text, separator = appendLiteral(append(text, separator), value), ','
		}
		text = append(text, ')')
	}
	return string(text)
}

// table returns a subquery that has at least one row, with the named columns. Each is of text or of
// numbers. Both servers read JSON far faster than they plan a UNION.
func table(columns []string, rows []row) string {
	list, widths := []byte{'['}, make([]int, len(columns))
	for i, r := range rows {
		if i > 0 {
			list = append(list, ',')
		}
		separator := byte('[')
		for j, value := range r {
			start := len(list) + 1
			list, separator = appendLiteral(append(list, separator), value), ','
			if digits := len(list) - start - len("x''"); list[start] == 'x' {
				list[start], list[start+1], list[len(list)-1] = ' ', '"', '"'
				widths[j] = max(widths[j], digits, 1)
			}
		}
		list = append(list, ']')
	}
	selected, defined := make([]string, len(columns)), make([]string, len(columns))
	for j, name := range columns {
		kind, value := "bigint", fmt.Sprint("c", j)
		if widths[j] > 0 {
			kind, value = fmt.Sprintf("varbinary(%d)", widths[j]), "unhex("+value+")"
		}
		selected[j], defined[j] = value+" AS "+name, fmt.Sprintf("c%d %s PATH _utf8mb4'$[%[1]d]'", j, kind)
	}
	return `(SELECT ` + strings.Join(selected, ", ") + ` FROM JSON_TABLE(_utf8mb4'` + string(list) + `]', _utf8mb4'$[*]' COLUMNS (` + strings.Join(defined, ", ") + `)) j)`
}

// lookUp returns what follows FROM to find rows of a table by the leading columns of its primary key,
// which the rows of w have as w0, w1 and so on. Given a list with IN, a server may scan a small table
// instead, and wait for every row that another transaction has locked.
func lookUp(name, key string, rows []row) string {
	columns, conditions := make([]string, len(rows[0])), strings.Split(key, ", ")
	for i := range columns {
		columns[i] = fmt.Sprint("w", i)
	}
	for i := range conditions {
		conditions[i] += " = " + columns[i]
	}
	return table(columns, rows) + ` w STRAIGHT_JOIN ` + name + ` FORCE INDEX (PRIMARY) ON ` + strings.Join(conditions, " AND ")
}
