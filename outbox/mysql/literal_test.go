package mysql

import (
	"reflect"
	"testing"

	"github.com/hookbus/hookbus/internal/store/record"
)

func TestSpellingWritesValuesAsNumbersAndHexadecimalAndKeepsSecretsOut(t *testing.T) {
	query, parameters := new(engine).Spell(`SELECT $2, $1, $2, $10, '$1', '', x'', 'it''s', '''', $3, $4, $5, $6, $7`,
		[]any{`'; --`, record.Time(-5), true, record.Failed, []byte("secret"), []byte{}, []byte(nil), 0, 0, 10})
	const want = `SELECT -5, x'273b202d2d', -5, 10, '$1', x'', x'', 'it''s', '''', true, x'6661696c6564', unhex(?), x'', NULL`
	if query != want || !reflect.DeepEqual(parameters, []any{"736563726574"}) {
		t.Errorf("got %s with %v", query, parameters)
	}
}
