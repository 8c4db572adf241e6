package postgres

import "testing"

func TestOurNamesGetTheirSchemaAndNothingElseChanges(t *testing.T) {
	schemas := &schemas{usual: "s", byName: map[string]string{"hookbus_odd": `a"b'c\`}}
	for query, want := range map[string]string{
		`SELECT hookbus_a.id FROM hookbus_a,hookbus_b2`: `SELECT "s".hookbus_a.id FROM "s".hookbus_a,"s".hookbus_b2`,
		`SELECT hookbus_f($1::text::hookbus_row[])`:     `SELECT "s".hookbus_f($1::text::"s".hookbus_row[])`,
		`SELECT nextval('hookbus_seq')`:                 `SELECT nextval(E'"s".hookbus_seq')`,
		`TABLE hookbus_odd, 'hookbus_odd'::regclass`:    `TABLE "a""b'c\".hookbus_odd, E'"a""b''c\\".hookbus_odd'::regclass`,
		"-- hookbus_a's\nTABLE hookbus_a":               "-- hookbus_a's\nTABLE \"s\".hookbus_a",

		`SELECT 'hookbus_a', 'it''s hookbus_a', "hookbus_a", my_hookbus_a, other.hookbus_a, 'hookbus_`: "",
	} {
		if want == "" {
			want = query
		}
		if got := schemas.qualify(query); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}
