// Package puller reads a pull endpoint over the HTTP API, and hands each delivery to the
// [net/http.Handler] that would have taken it as a webhook. It links neither the bus nor a database.
//
//	err := puller.Run(ctx, puller.Config{
//		URL:     "https://app.example.com/webhooks/api/endpoints/ep_…",
//		Key:     key,
//		Handler: h,
//	})
//
// A delivery is acknowledged once the handler has answered, and a 2xx status is a success. Any other
// status, a panic or a time-out is a failed attempt, after which the endpoint's retry policy decides.
// The sender's log gets the status and the start of the answer. To have a delivery come again without
// an attempt being counted, call [Postpone].
//
// Nothing is kept on disk. What a crash leaves unacknowledged is offered again when its lease ends,
// so the handler must expect repeats. Any number of processes can share an endpoint.
package puller
