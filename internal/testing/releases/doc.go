// Package releases runs the checkout beside each release, as a deploy does. It
// holds only tests.
//
// The command in the folder replica is a small application. The test builds it
// twice, with the checkout and with a release from the repository's history, and
// takes processes of both through an upgrade and a rollback, on one PostgreSQL and
// one NATS server, while all of them publish. No publish may fail, and every event
// must reach its endpoint and the subscriber, in the order of its key.
//
// Each version also cancels, replays, flushes, backfills and erases while the other
// leads. And the checkout must still have the release's list of its API and its samples,
// to which package promises holds it.
//
// Release 1 cannot run beside the checkout. It is only stopped with work pending, and upgraded from.
//
// The tests need git, nats-server, HOOKBUS_TEST_POSTGRES and the releases' commits,
// which a shallow clone lacks. Without them they are skipped, unless the environment
// variable CI is set: then they fail.
//
// To add a release, list its commit in the variable releases.
package releases
