// Package promises holds what a release has promised, and the tests that keep
// later versions to it. It has no code but tests.
//
// # The API
//
// testdata/api.txt lists all that is exported, the routes of the JSON APIs and the
// flags of examples/server. A line may be added, and never changed or removed:
//
//	go test ./internal/testing/promises -run TestAPI -update
//
// # What is stored
//
// testdata/v1 holds a database of each kind and the broker's messages, as version 1
// wrote them in the middle of its work, and the checksums of its migrations. Every
// later version must finish that work, so once released the folder never changes.
// Until then, with HOOKBUS_TEST_POSTGRES set, this writes it afresh:
//
//	rm -r internal/testing/promises/testdata/v1 && go test ./internal/testing/promises -run TestGenerate -generate
//
// For the next half minute the tests are slow, as they wait for its leases and
// retries to come due.
package promises
