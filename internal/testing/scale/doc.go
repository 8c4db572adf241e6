// Package scale holds a benchmark of a large store: 1,000,000 events of 10,000 tenants. It
// times each page and search of the console and the portal. Then it backfills every event to
// a new subscriber, and watches the memory and another tenant's latency.
//
//	go test ./internal/testing/scale -run '^$' -bench . -benchtime 1x -timeout 1h -v
//
// The flag -events sets the size, and -span the time that the events are spread over. With
// -tx, the other tenant publishes in transactions. With -bench Scale/sqlite/pages, it runs only
// that part. It needs Linux to read the resident memory.
package scale
