package events

import "encoding/json"

// CheckoutSessionCompleted says that a checkout's payment is confirmed.
type CheckoutSessionCompleted struct {
	LinkID    string          `json:"linkId"`
	SessionID string          `json:"sessionId"`
	Amount    Decimal         `json:"amount"`
	Currency  string          `json:"currency"`
	TxHash    string          `json:"txHash"`
	Payer     string          `json:"payer"`
	PayerType string          `json:"payerType"`
	Network   string          `json:"network"`  // such as "eip155:8453"
	Metadata  json.RawMessage `json:"metadata"` // any object; nil is published as {}
}

// EventType returns "checkout.session.completed".
func (CheckoutSessionCompleted) EventType() string { return "checkout.session.completed" }

// SendCompleted says that an outbound send is confirmed.
type SendCompleted struct {
	TransactionID string  `json:"transactionId"`
	TxHash        string  `json:"txHash"`
	From          string  `json:"from"`
	To            string  `json:"to"`
	Amount        Decimal `json:"amount"`
	Token         string  `json:"token"`
	ChainID       int64   `json:"chainId"`
	Network       string  `json:"network"` // such as "eip155:8453"
}

// EventType returns "send.completed".
func (SendCompleted) EventType() string { return "send.completed" }

// SendFailed says that an outbound send could not be broadcast.
type SendFailed struct {
	TransactionID string  `json:"transactionId"`
	TxHash        *string `json:"txHash"` // must be nil: receivers expect null
	From          string  `json:"from"`
	To            string  `json:"to"`
	Amount        Decimal `json:"amount"`
	Token         string  `json:"token"`
	ChainID       int64   `json:"chainId"`
	Network       string  `json:"network"` // such as "eip155:8453"
}

// EventType returns "send.failed".
func (SendFailed) EventType() string { return "send.failed" }
