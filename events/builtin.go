package events

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"

	"github.com/hookbus/hookbus/internal/schema"
)

// complete gives the empty members of a built-in event the values that
// receivers expect. It takes a pointer and never writes through it.
//
// It is a switch and not a method because a custom event that embeds a built-in
// one would inherit the method, and be replaced by the part that it embeds.
func complete(e Event) (Event, error) {
	switch e := e.(type) {
	case *PaymentDenied:
		if e.Reasons == nil {
			c := *e
			c.Reasons = []string{}
			return &c, nil
		}
	case *AlertCreated:
		a, err := Alert(*e).completed(StatusActive)
		return AlertCreated(a), err
	case *AlertAcknowledged:
		a, err := Alert(*e).completed(StatusAcknowledged)
		return AlertAcknowledged(a), err
	case *AlertResolved:
		a, err := Alert(*e).completed(StatusResolved)
		return AlertResolved(a), err
	case *CheckoutSessionCompleted:
		c := *e
		var err error
		c.Metadata, err = completeMetadata(c.Metadata)
		return &c, err
	case *SendFailed:
		if e.TxHash != nil {
			return nil, errors.New("a failed send has no hash, so TxHash must be nil")
		}
	case *TransactionCaptured:
		return TransactionCaptured{e.Transaction.completed(StatusCaptured)}, nil
	case *TransactionReceived:
		return TransactionReceived{e.Transaction.completed(StatusReceived)}, nil
	case *TransactionFailed:
		return TransactionFailed{e.Transaction.completed(StatusFailed)}, nil
	}
	return e, nil
}

// tighten adds to the schema of a built-in event what complete and Encode
// guarantee beyond its struct.
func tighten(s *schema.Schema, e Event) {
	switch e.(type) {
	case PaymentDenied:
		s.Member("reasons").Type = schema.Kinds{"array"}
	case AlertCreated, AlertAcknowledged, AlertResolved, CheckoutSessionCompleted:
		s.Member("metadata").Type = schema.Kinds{"object"}
	case SendFailed:
		s.Member("txHash").Type = schema.Kinds{"null"}
	case TransactionCaptured, TransactionReceived, TransactionFailed:
		s.Member("transaction").Member("status").Enum = schema.OneOf(announcedStatus(e.EventType()))
	}
}

func (t Transaction) completed(status TransactionStatus) Transaction {
	t.Status = cmp.Or(t.Status, status)
	return t
}

func (a Alert) completed(status AlertStatus) (Alert, error) {
	var err error
	a.Status = cmp.Or(a.Status, status)
	a.Metadata, err = completeMetadata(a.Metadata)
	return a, err
}

func completeMetadata(metadata json.RawMessage) (json.RawMessage, error) {
	text := bytes.TrimSpace(metadata)
	switch {
	case len(text) == 0 || string(text) == "null":
		return json.RawMessage("{}"), nil
	case text[0] != '{':
		return nil, errors.New("metadata must be a JSON object")
	}
	return metadata, nil
}
