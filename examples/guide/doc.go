// Guide is the program of docs/guide.md: a monolith that publishes in its own transaction, mounts
// the portal, and runs as several replicas on PostgreSQL and NATS. That page says how to run it,
// and shows every file here but this one and replicas_test.go.
package main
