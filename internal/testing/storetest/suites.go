package storetest

// Suites are the packages whose tests run again on mattn/go-sqlite3, and through PgBouncer.
var Suites = []string{
	"./bus", "./internal/testing/system", "./bus/internal/relay", "./bus/internal/dispatch",
	"./bus/alerts", "./internal/store/...", "./outbox/...",
}
