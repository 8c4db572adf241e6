package storetest

import (
	"hash/crc32"
	"os"
	"testing"
)

// Each runs a subtest on SQLite, and then those of [EachServer].
func Each(t *testing.T, test func(*testing.T, Database)) {
	t.Helper()
	run(t, "sqlite", SQLite, test)
	EachServer(t, test)
}

// EachServer runs a subtest on PostgreSQL, and one on MySQL or MariaDB. The test's name decides
// which, so it is always the same. If HOOKBUS_TEST_BOTH is set, it runs on both.
func EachServer(t *testing.T, test func(*testing.T, Database)) {
	t.Helper()
	run(t, "postgres", Postgres, test)
	switch {
	case os.Getenv("HOOKBUS_TEST_BOTH") != "":
		EachMySQL(t, test)
	case crc32.ChecksumIEEE([]byte(t.Name()))%2 == 0:
		run(t, "mysql", MySQL, test)
	default:
		run(t, "mariadb", MariaDB, test)
	}
}

// EachMySQL runs a subtest on MySQL, and one on MariaDB.
func EachMySQL(t *testing.T, test func(*testing.T, Database)) {
	t.Helper()
	run(t, "mysql", MySQL, test)
	run(t, "mariadb", MariaDB, test)
}

// All is [Each] with both MySQL and MariaDB, always. It is for tests of the SQL itself.
func All(t *testing.T, test func(*testing.T, Database)) {
	t.Helper()
	run(t, "sqlite", SQLite, test)
	run(t, "postgres", Postgres, test)
	EachMySQL(t, test)
}

func run(t *testing.T, name string, open func(testing.TB) Database, test func(*testing.T, Database)) {
	t.Helper()
	t.Run(name, func(t *testing.T) { test(t, open(t)) })
}
