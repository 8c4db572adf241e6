package events

import (
	"encoding/json"
	"time"
)

// An Alert is something that a person should look at. It converts to each of
// its events, as in AlertCreated(a). An empty Status is filled in from the event
// when it is published.
type Alert struct {
	ID             string          `json:"id"`
	Type           AlertType       `json:"type"`
	Severity       Severity        `json:"severity"`
	Title          string          `json:"title"`
	Message        string          `json:"message"`
	Metadata       json.RawMessage `json:"metadata"` // any object; nil is published as {}
	Status         AlertStatus     `json:"status"`
	Agent          Ref             `json:"agent,omitzero"`
	Wallet         Ref             `json:"wallet,omitzero"`
	AcknowledgedAt time.Time       `json:"acknowledgedAt,omitzero"`
	AcknowledgedBy Ref             `json:"acknowledgedBy,omitzero"`
	Notes          string          `json:"notes,omitempty"` // left by whoever acknowledged it
	ResolvedAt     time.Time       `json:"resolvedAt,omitzero"`
	Resolution     string          `json:"resolution,omitempty"`
	CreatedAt      time.Time       `json:"createdAt,omitzero"`
}

// A Ref names an agent, a wallet or a person.
type Ref struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

// AlertCreated says that an [Alert] has been raised.
type AlertCreated Alert

// EventType returns "alert.created".
func (AlertCreated) EventType() string { return "alert.created" }

// AlertAcknowledged says that someone has seen an [Alert].
type AlertAcknowledged Alert

// EventType returns "alert.acknowledged".
func (AlertAcknowledged) EventType() string { return "alert.acknowledged" }

// AlertResolved says that an [Alert] has been dealt with.
type AlertResolved Alert

// EventType returns "alert.resolved".
func (AlertResolved) EventType() string { return "alert.resolved" }

// An AlertType says what an [Alert] is about. An application may add its own.
type AlertType string

// The usual types of alert.
const (
	AlertSpendLimitWarning    AlertType = "SPEND_LIMIT_WARNING"    // most of a limit is spent
	AlertSpendLimitExceeded   AlertType = "SPEND_LIMIT_EXCEEDED"   // spending is over a limit
	AlertUnusualActivity      AlertType = "UNUSUAL_ACTIVITY"       // spending is out of pattern
	AlertFailedTransaction    AlertType = "FAILED_TRANSACTION"     // a transaction did not go through
	AlertPolicyViolation      AlertType = "POLICY_VIOLATION"       // policy blocked a payment
	AlertNewCounterparty      AlertType = "NEW_COUNTERPARTY"       // an address was paid for the first time
	AlertHighValueTransaction AlertType = "HIGH_VALUE_TRANSACTION" // a large sum moved
	AlertAgentSuspended       AlertType = "AGENT_SUSPENDED"        // the system stopped an agent
	AlertWalletLowBalance     AlertType = "WALLET_LOW_BALANCE"     // a wallet needs funds
	AlertBlockedAddress       AlertType = "BLOCKED_ADDRESS"        // an agent tried to pay a blocked address
	AlertEndpointDisabled     AlertType = "ENDPOINT_DISABLED"      // the bus stopped sending to an endpoint
	AlertEndpointFailing      AlertType = "ENDPOINT_FAILING"       // every attempt at an endpoint fails
	AlertEndpointRecovered    AlertType = "ENDPOINT_RECOVERED"     // such an endpoint works again
)

// A Severity says how urgent an [Alert] is.
type Severity string

// The severities, least urgent first.
const (
	SeverityInfo     Severity = "INFO"
	SeverityWarning  Severity = "WARNING"
	SeverityCritical Severity = "CRITICAL"
)

// An AlertStatus says how far an [Alert] has been handled.
type AlertStatus string

// The statuses of an alert.
const (
	StatusActive       AlertStatus = "ACTIVE"
	StatusAcknowledged AlertStatus = "ACKNOWLEDGED"
	StatusResolved     AlertStatus = "RESOLVED"
)
