// Package services tests that events pass from one service to another exactly once, and in the
// order of each key, while their processes and NATS are killed. It holds only tests, for Linux.
//
// The test binary runs copies of itself: two as a payments service with a forwarder, and three as
// a ledger with a consumer. Each service has a PostgreSQL schema of its own, and they share one
// nats-server. Payments numbers each account's transfers in the transaction that publishes them.
// In the end, the ledger's tables must match those of payments. No bus is asked what it did.
//
// A short run, with one fault of each kind, is part of go test. The long one takes three minutes:
//
//	go test -v ./internal/testing/services -long -seed 7
//
// The seed fixes the orders and the faults. Where a fault lands in the traffic is up to the scheduler.
package services
