package database

import (
	"strings"
	"testing"
)

func TestMySQLIsAddressedInEachFormThatUsersHave(t *testing.T) {
	const plain = "app:p@ss/word@tcp(db.test:3306)/shop"
	for text, want := range map[string]string{
		plain:                                                                plain,
		"app:p@ss/word@tcp(db.test)/shop":                                    plain,
		"mysql://app:p%40ss%2Fword@db.test/shop":                             plain,
		"mariadb://app:p@ss%2Fword@db.test:3306/shop":                        plain,
		"mysql://db.test/shop?user=app&password=p%40ss/word":                 plain,
		"mysql://app:p%40ss%2Fword@tcp(db.test)/shop?x-migrations-table=own": plain,

		"app:100%@/shop":                                   "app:100%@tcp(127.0.0.1:3306)/shop",
		"tcp(db.test:3307)/shop":                           "tcp(db.test:3307)/shop",
		"file:secret@tcp(db.test)/shop":                    "file:secret@tcp(db.test:3306)/shop",
		"app@unix(/run/mysql.sock)/shop":                   "app@unix(/run/mysql.sock)/shop",
		"mysql://app@/shop?socket=/run/mysql.sock":         "app@unix(/run/mysql.sock)/shop",
		"mysql2://app@[::1]/shop?loc=Europe/Paris":         "app@tcp([::1]:3306)/shop?loc=Europe%2FParis",
		"mysql://app@db.test/shop?ssl-mode=REQUIRED":       "app@tcp(db.test:3306)/shop?tls=skip-verify",
		"app@tcp(db.test)/shop?sql_mode=@@global.sql_mode": "app@tcp(db.test:3306)/shop?sql_mode=%40%40global.sql_mode",
	} {
		address, err := Parse(text, "")
		if err != nil || address.Kind != Named("mysql") {
			t.Errorf("%s is not taken for MySQL (error: %v)", text, err)
			continue
		}
		config := address.place.(mysqlPlace).config
		if got := config.FormatDSN(); got != want {
			t.Errorf("%s is read as %s, want %s", text, got, want)
		}
	}
}

func TestOtherAddressesAreNotTakenForMySQLs(t *testing.T) {
	for text, want := range map[string]string{
		"postgres://app:secret@/shop?host=/run": "postgres",
		"host=db.test password=a@tcp(b)/c":      "postgres",
		"sqlite:/mnt/@/app.db":                  "sqlite",
		"file:tcp/app.db":                       "sqlite",
	} {
		if address, err := Parse(text, ""); err != nil || address.Kind != Named(want) {
			t.Errorf("%s is not taken for %s (error: %v)", text, want, err)
		}
	}
}

func TestAMalformedAddressOfMySQLsIsRefusedWithoutItsPassword(t *testing.T) {
	for text, want := range map[string]string{
		"app:hunter/2@tcp(db.test)":                    "malformed",
		"app:a@/hunter@tcp(db.test)":                   "malformed",
		"app:hunter@tcp(db.test/shop":                  "malformed",
		"app:hunter@db.test:3306/shop":                 "user:password@tcp(host:port)/name",
		"app:hunter@tcp(db.test)/":                     "names no database",
		"app:hunter@tcp(db.test)/shop?tls=rds":         "unknown config name: rds",
		"app:hunter@tcp(db.test)/shop?strict=true":     "leave it out",
		"mysql://app:hunter@db.test":                   "names no database",
		"mysql://app:hunter/shop":                      "malformed",
		"mysql://app:12/hunter@db.test/shop":           "percent-encoded",
		"mysql://app:12?hunter@db.test/shop":           "percent-encoded",
		"mysql://app:12#hunter@db.test/shop":           "percent-encoded",
		"mysql://app:%hunter@db.test/shop":             "percent-encoded",
		"mysql://db.test/shop?password=%hunter":        "percent-encoded",
		"mysql://app:hunter@db.test/shop?ssl-mode=yes": "VERIFY_IDENTITY",
	} {
		if _, err := Parse(text, ""); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hu") {
			t.Errorf("%s gave the error %v, want one with %q and no password", text, err, want)
		}
	}
}
