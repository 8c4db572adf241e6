package events

// A TransactionStatus says how far a [Transaction] has come.
type TransactionStatus string

// The statuses of a transaction.
const (
	StatusCaptured TransactionStatus = "CAPTURED"
	StatusReceived TransactionStatus = "RECEIVED"
	StatusFailed   TransactionStatus = "FAILED"
)

// A Transaction is the subject of [TransactionCaptured], [TransactionReceived]
// and [TransactionFailed]. In those its Status may be left empty, to be filled
// in when it is published; one that contradicts the event is refused.
type Transaction struct {
	ID             string            `json:"id"`
	PurchaseAmount Decimal           `json:"purchaseAmount"`
	TotalAmount    Decimal           `json:"totalAmount"`
	ExternalID     string            `json:"externalId"`
	Currency       string            `json:"currency"`
	Status         TransactionStatus `json:"status"`
}

// TransactionCaptured says that a transaction has reached [StatusCaptured].
type TransactionCaptured struct {
	Transaction Transaction `json:"transaction"`
}

// EventType returns "Transaction.Captured".
func (TransactionCaptured) EventType() string { return "Transaction.Captured" }

// TransactionReceived says that a transaction has reached [StatusReceived].
type TransactionReceived struct {
	Transaction Transaction `json:"transaction"`
}

// EventType returns "Transaction.Received".
func (TransactionReceived) EventType() string { return "Transaction.Received" }

// TransactionFailed says that a transaction has reached [StatusFailed].
type TransactionFailed struct {
	Transaction Transaction `json:"transaction"`
}

// EventType returns "Transaction.Failed".
func (TransactionFailed) EventType() string { return "Transaction.Failed" }

// TransactionStatusChanged is the older twin of [TransactionCaptured],
// [TransactionReceived] and [TransactionFailed]. Publishing one of those
// publishes this too, with the same payload, for receivers that know only this name.
type TransactionStatusChanged struct {
	Transaction Transaction `json:"transaction"`
}

// EventType returns "transaction.status_changed".
func (TransactionStatusChanged) EventType() string { return "transaction.status_changed" }

// announcedStatus returns the status that a type announces, or "" if it is not
// one of the three that have a twin.
func announcedStatus(eventType string) TransactionStatus {
	switch eventType {
	case TransactionCaptured{}.EventType():
		return StatusCaptured
	case TransactionReceived{}.EventType():
		return StatusReceived
	case TransactionFailed{}.EventType():
		return StatusFailed
	}
	return ""
}
