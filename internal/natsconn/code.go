package natsconn

import (
	"errors"

	"github.com/nats-io/nats.go/jetstream"
)

// Codes of JetStream errors for which the client has no names.
const (
	CodeNoPeers         jetstream.ErrorCode = 10005
	CodeUnavailable     jetstream.ErrorCode = 10008
	CodeInvalidStream   jetstream.ErrorCode = 10052
	CodeMessageTooLarge jetstream.ErrorCode = 10054
	CodeNoCluster       jetstream.ErrorCode = 10074
	CodeStoreFailed     jetstream.ErrorCode = 10077
	CodeStreamOffline   jetstream.ErrorCode = 10118
	CodeConsumerOffline jetstream.ErrorCode = 10119
	CodeTooManyPending  jetstream.ErrorCode = 10121
)

// Code returns the code of the JetStream error in err, or 0 if there is none.
func Code(err error) jetstream.ErrorCode {
	if apiErr, ok := errors.AsType[*jetstream.APIError](err); ok {
		return apiErr.ErrorCode
	}
	return 0
}
