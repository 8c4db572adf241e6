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
// Each release has a folder of samples, testdata/v1 and so on. It holds a database of
// each kind that it had, and the broker's messages, as that release wrote them in the middle of its
// work, and the checksums of its migrations. Every later version must finish that work,
// so once released a folder never changes. app_test.go and cases_test.go list what the
// samples hold. From release 3 on there is a second database of each kind, in test mode, whose
// cases are in sandbox_test.go, and what a forwarder and a consumer have left on JetStream.
//
// The generator writes the folder of the latest release, and refuses if it exists. Until
// that is released, with HOOKBUS_TEST_POSTGRES and HOOKBUS_TEST_MYSQL set, this writes it afresh:
//
//	rm -r internal/testing/promises/testdata/v3 && go test ./internal/testing/promises -run TestGenerate -generate
//
// For the next half minute the tests are slow, as they wait for its leases and
// retries to come due.
package promises
