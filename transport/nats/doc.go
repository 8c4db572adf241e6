// Package nats carries a bus's work over NATS JetStream, so that any number of
// processes can share it. It needs nats-server 2.9 or later.
//
// [Connect] takes a URL and looks after the connection. [New] takes one that
// the application has made, with whatever credentials and TLS it needs.
// Processes on a hub and its leaf nodes must all name one [Domain].
//
// # The stream
//
// There is nothing to set up on the server. All topics share one work-queue
// stream, and each has a durable pull consumer for which its subscribers
// compete. Whichever process first needs them creates them. A stream that exists
// keeps its settings. A new one is made as follows:
//
//   - It lives in memory, since the outbox holds everything that matters, and so a full disk does
//     not affect it. It is in files if the account or the server allows nothing else.
//   - It has three replicas where the servers can place that many, and otherwise one.
//   - It holds 32 MiB, or less under a limit. When it is full, the oldest messages are dropped.
//   - A message that nobody takes is dropped after a minute.
//   - Each subscription may have 32 unacknowledged messages.
//   - An unused consumer is removed after an hour, or sooner under the stream's consumer_limits.
//
// # Limits
//
// An account that has limits must allow at least:
//
//   - one stream, in max_streams;
//   - two consumers, and one more for each subscriber, in max_consumers;
//   - 128 KiB in memory or on disk, in max_mem, max_file, memory_max_stream_bytes and disk_max_stream_bytes;
//   - 1 KiB in max_payload, and in the stream's max_msg_size.
//
// The transport adapts by itself to max_request_batch, max_ack_pending, duplicate_window and
// max_bytes_required, and to the stream's consumer_limits.
//
// # Failures
//
// [Transport.Check] tells the bus's health report what is wrong. The transport recovers by itself:
//
//   - If the server restarts or loses its data, or the stream or a consumer is deleted, it creates
//     what is missing, usually within a second of the server answering.
//   - If a process shuts down, the messages that it has not taken go to another.
//   - If a process dies or freezes, they do so after 2 seconds. If it wakes up, it may handle them too.
//   - If the node that leads the stream dies, deliveries resume once NATS has elected another, in
//     4 to 10 seconds.
//   - If NATS cannot elect another, as when the stream has one replica, the transport deletes the
//     stream or the consumer and creates it again. Deliveries resume after 20 to 25 seconds.
//   - A consumer that has a leader and ignores three requests in a row is replaced too.
//   - If only some servers know of the stream after a crash of the whole cluster, it is created
//     again after 5 seconds.
package nats
