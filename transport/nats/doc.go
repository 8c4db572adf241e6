// Package nats carries a bus's work over NATS JetStream, so that any number of
// processes can share it. It needs nats-server 2.9 or later.
//
// [Connect] takes a URL and looks after the connection. [New] takes one that
// the application has made, with whatever credentials and TLS it needs.
//
// There is nothing to set up on the server. All topics share one work-queue
// stream, and each has a durable pull consumer for which its subscribers
// compete. Whichever process first needs them creates them, and does so again
// if they are deleted or the server loses its data.
//
// The stream lives in memory, since the outbox holds everything that matters,
// or on disk if the account allows nothing else. It has three replicas where
// the servers can place that many, and otherwise one. A message that nobody
// takes is dropped after a minute. The stream, the consumers and the messages
// are made to fit the limits of the server and the account.
//
// Processes on a hub and its leaf nodes must all name one [Domain].
//
// [Transport.Check] tells the bus's health report about a lost connection or a
// subscription that has stopped receiving.
package nats
