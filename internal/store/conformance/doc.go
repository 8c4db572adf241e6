// Package conformance holds the tests that every database must pass, and nothing else.
//
// Each file has one subject, and each function in it checks the guarantee that it is named for:
//
//	go test ./internal/store/conformance -run 'TestRounds/postgres/aRoundIsAllOrNothing'
//
// They go through the store's Go API, and play the relay's part themselves. Where one must hold
// a lock or age a row, it uses standard SQL. So a new database needs only a place in storetest.
//
// Every statement of the store's should run here, with its result checked. To find those that do not:
//
//	go test ./internal/store/conformance -coverpkg ./internal/store/...,./outbox/... -coverprofile cover.out
package conformance
