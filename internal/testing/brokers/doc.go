// Package brokers tests hookbus on Watermill's own Pub/Subs for SQL, Redis streams
// and NATS. It is a module of its own, so that none of them reaches the go.sum of
// those who use hookbus.
//
// The tests start redis-server and nats-server, and find PostgreSQL through the URL
// in HOOKBUS_TEST_POSTGRES. Without one its tests are skipped, unless the variable
// CI is set: then they fail.
package brokers
