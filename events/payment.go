package events

// PaymentRequested says that an agent has asked to make a payment.
type PaymentRequested struct {
	PaymentID      string `json:"paymentId"`
	Amount         Amount `json:"amount"`
	Currency       string `json:"currency,omitempty"`
	Recipient      string `json:"recipient,omitempty"`
	Purpose        string `json:"purpose,omitempty"`
	OrganizationID string `json:"organizationId"`
	AgentID        string `json:"agentId"`
}

// EventType returns "payment.requested".
func (PaymentRequested) EventType() string { return "payment.requested" }

// PaymentApproved says that policy has let a payment through.
type PaymentApproved struct {
	PaymentID      string `json:"paymentId"`
	Amount         Amount `json:"amount"`
	Currency       string `json:"currency,omitempty"`
	Recipient      string `json:"recipient,omitempty"`
	ApprovedBy     string `json:"approvedBy,omitempty"` // empty when no person was asked
	OrganizationID string `json:"organizationId"`
	AgentID        string `json:"agentId"`
}

// EventType returns "payment.approved".
func (PaymentApproved) EventType() string { return "payment.approved" }

// PaymentDenied says that policy has blocked a payment.
type PaymentDenied struct {
	PaymentID      string   `json:"paymentId"`
	Amount         Amount   `json:"amount"`
	Reasons        []string `json:"reasons"` // nil is published as []
	Currency       string   `json:"currency,omitempty"`
	Recipient      string   `json:"recipient,omitempty"`
	OrganizationID string   `json:"organizationId"`
	AgentID        string   `json:"agentId"`
}

// EventType returns "payment.denied".
func (PaymentDenied) EventType() string { return "payment.denied" }

// PaymentExecuted says that a payment has been submitted on chain.
type PaymentExecuted struct {
	PaymentID       string `json:"paymentId"`
	Amount          Amount `json:"amount"`
	TransactionHash string `json:"transactionHash"`
	TransactionID   string `json:"transactionId"`
	Currency        string `json:"currency,omitempty"`
	Network         string `json:"network,omitempty"` // such as "eip155:8453"
	OrganizationID  string `json:"organizationId"`
	AgentID         string `json:"agentId"`
}

// EventType returns "payment.executed".
func (PaymentExecuted) EventType() string { return "payment.executed" }

// PaymentConfirmed says that the chain has confirmed a payment.
type PaymentConfirmed struct {
	PaymentID       string `json:"paymentId"`
	Amount          Amount `json:"amount"`
	TransactionHash string `json:"transactionHash"`
	TransactionID   string `json:"transactionId"`
	OrganizationID  string `json:"organizationId"`
	AgentID         string `json:"agentId"`
}

// EventType returns "payment.confirmed".
func (PaymentConfirmed) EventType() string { return "payment.confirmed" }

// PaymentFailed says that a payment's transaction has failed.
type PaymentFailed struct {
	PaymentID       string `json:"paymentId"`
	Amount          Amount `json:"amount"`
	Error           string `json:"error"`
	TransactionHash string `json:"transactionHash,omitempty"`
	TransactionID   string `json:"transactionId,omitempty"`
	Currency        string `json:"currency,omitempty"`
	OrganizationID  string `json:"organizationId"`
	AgentID         string `json:"agentId"`
}

// EventType returns "payment.failed".
func (PaymentFailed) EventType() string { return "payment.failed" }

// PaymentRequestCreated says that one agent has asked another for a payment.
// It goes to the endpoints of the agent that is asked, which has to answer.
type PaymentRequestCreated struct {
	RequestID        string `json:"requestId"`
	Amount           Amount `json:"amount"`
	Currency         string `json:"currency,omitempty"`
	Purpose          string `json:"purpose,omitempty"`
	RequesterAgentID string `json:"requesterAgentId"` // the agent that asks
	OrganizationID   string `json:"organizationId"`
	AgentID          string `json:"agentId"` // the agent that is asked to pay
}

// EventType returns "payment_request.created".
func (PaymentRequestCreated) EventType() string { return "payment_request.created" }

// ServicePaymentRecorded says that an agent's spend on a paid service has been
// written down.
type ServicePaymentRecorded struct {
	PaymentID       string `json:"paymentId"`
	Protocol        string `json:"protocol"` // "x402" or "mpp"
	Service         string `json:"service"`  // the name or URL of the service
	Amount          Amount `json:"amount"`
	Currency        string `json:"currency,omitempty"`
	TransactionHash string `json:"transactionHash,omitempty"`
	OrganizationID  string `json:"organizationId"`
	AgentID         string `json:"agentId"`
}

// EventType returns "service_payment.recorded".
func (ServicePaymentRecorded) EventType() string { return "service_payment.recorded" }

// ServicePaymentFailed says that an agent's spend on a paid service has failed.
type ServicePaymentFailed struct {
	PaymentID      string `json:"paymentId"`
	Protocol       string `json:"protocol"` // "x402" or "mpp"
	Service        string `json:"service"`  // the name or URL of the service
	Amount         Amount `json:"amount"`
	Error          string `json:"error"`
	Currency       string `json:"currency,omitempty"`
	OrganizationID string `json:"organizationId"`
	AgentID        string `json:"agentId"`
}

// EventType returns "service_payment.failed".
func (ServicePaymentFailed) EventType() string { return "service_payment.failed" }
