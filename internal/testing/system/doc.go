// Package system tests the promises that no one part of the bus keeps alone: that tenants hold each other up
// no more than they must, that a handler's writes are applied once, and that nothing is lost to an outage, a
// lock, a rewind, a step of the clock or a deploy. Each file has one such promise.
//
// Its processes are buses in the test's own process, on real databases. Package faults breaks real ones.
package system
