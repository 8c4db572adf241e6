package events

import (
	"encoding/json"
	"slices"
	"time"
)

// A sample introduces a built-in type. The description is not a method of the
// event, because a custom event that embeds a built-in one would inherit it.
type sample struct {
	description string
	example     Event
}

// builtins returns the types that a catalogue holds by default. An example may be sent
// to a real endpoint as a test, so its ids and addresses are plainly made up.
func builtins() []sample {
	const (
		org     = "org_example"
		agent   = "agent_example"
		payment = "pay_example"
		tx      = "tx_example"
		hash    = "0x1111111111111111111111111111111111111111111111111111111111111111"
		payer   = "0x2222222222222222222222222222222222222222"
		payee   = "0x3333333333333333333333333333333333333333"
		network = "eip155:8453"
		service = "https://api.example.com/forecast"
	)

	created := Alert{
		ID: "alert_example", Type: AlertSpendLimitWarning, Severity: SeverityWarning,
		Title: "Daily limit nearly spent", Message: "Buyer has spent 850 of its 1000 USDC for today.",
		Metadata: json.RawMessage(`{"spent":850,"limit":1000}`),
		Agent:    Ref{ID: agent, Name: "Buyer"}, CreatedAt: time.Date(2026, time.April, 7, 12, 0, 0, 0, time.UTC),
	}
	acknowledged := created
	acknowledged.AcknowledgedAt = created.CreatedAt.Add(5 * time.Minute)
	acknowledged.AcknowledgedBy = Ref{ID: "user_example", Name: "Ana Ruiz"}
	resolved := acknowledged
	resolved.ResolvedAt = created.CreatedAt.Add(time.Hour)
	resolved.Resolution = "The limit was raised."

	transaction := func(status TransactionStatus) Transaction {
		return Transaction{
			ID: tx, PurchaseAmount: "120000.00", TotalAmount: "123500.00", ExternalID: "order_example", Currency: "COP", Status: status,
		}
	}

	return []sample{
		{"An agent has asked to make a payment.", PaymentRequested{
			PaymentID: payment, Amount: "49.95", Currency: "USDC", Recipient: payee, Purpose: "API credits",
			OrganizationID: org, AgentID: agent,
		}},
		{"Policy has let a payment through.", PaymentApproved{
			PaymentID: payment, Amount: "49.95", Currency: "USDC", Recipient: payee, OrganizationID: org, AgentID: agent,
		}},
		{"Policy has blocked a payment, for the reasons listed.", PaymentDenied{
			PaymentID: payment, Amount: "49.95", Reasons: []string{"The daily limit is spent."}, Currency: "USDC", Recipient: payee,
			OrganizationID: org, AgentID: agent,
		}},
		{"A payment has been submitted on chain, and is not yet confirmed.", PaymentExecuted{
			PaymentID: payment, Amount: "49.95", TransactionHash: hash, TransactionID: tx, Currency: "USDC", Network: network,
			OrganizationID: org, AgentID: agent,
		}},
		{"The chain has confirmed a payment.", PaymentConfirmed{
			PaymentID: payment, Amount: "49.95", TransactionHash: hash, TransactionID: tx, OrganizationID: org, AgentID: agent,
		}},
		{"A payment's transaction has failed.", PaymentFailed{
			PaymentID: payment, Amount: "49.95", Error: "The transaction was reverted.", TransactionHash: hash, TransactionID: tx,
			Currency: "USDC", OrganizationID: org, AgentID: agent,
		}},
		{"One agent (requesterAgentId) has asked another (agentId) for a payment.", PaymentRequestCreated{
			RequestID: "req_example", Amount: "12.75", Currency: "USDC", Purpose: "Translation", RequesterAgentID: "agent_other",
			OrganizationID: org, AgentID: agent,
		}},
		{"An agent's spend on a service, by x402 or MPP, has been recorded.", ServicePaymentRecorded{
			PaymentID: payment, Protocol: "x402", Service: service, Amount: "0.05", Currency: "USDC", TransactionHash: hash,
			OrganizationID: org, AgentID: agent,
		}},
		{"An agent's spend on a service, by x402 or MPP, has failed.", ServicePaymentFailed{
			PaymentID: payment, Protocol: "x402", Service: service, Amount: "0.05", Error: "The wallet has too little in it.",
			Currency: "USDC", OrganizationID: org, AgentID: agent,
		}},
		{"An agent may no longer spend.", AgentFrozen{
			Reason: "Five payments in a row were denied.", OrganizationID: org, AgentID: agent,
		}},
		{"A frozen agent may spend again.", AgentUnfrozen{
			Reason: "The denials were a false alarm.", UnfrozenBy: "user_example", OrganizationID: org, AgentID: agent,
		}},

		{"An alert has been raised.", AlertCreated(created)},
		{"Someone has seen an alert.", AlertAcknowledged(acknowledged)},
		{"An alert has been dealt with.", AlertResolved(resolved)},

		{"A checkout's payment is confirmed. Drop duplicates by sessionId.", CheckoutSessionCompleted{
			LinkID: "link_example", SessionID: "session_example", Amount: "100.00", Currency: "USDC", TxHash: hash,
			Payer: payer, PayerType: "human", Network: network, Metadata: json.RawMessage(`{"orderId":"order_example"}`),
		}},
		{"An outbound send is confirmed. Drop duplicates by txHash.", SendCompleted{
			TransactionID: tx, TxHash: hash, From: payer, To: payee, Amount: "25.00", Token: "USDC", ChainID: 8453, Network: network,
		}},
		{"An outbound send could not be broadcast, so its txHash is null. Drop duplicates by the event's id.", SendFailed{
			TransactionID: tx, From: payer, To: payee, Amount: "25.00", Token: "USDC", ChainID: 8453, Network: network,
		}},

		{"A transaction has reached the status CAPTURED.", TransactionCaptured{transaction(StatusCaptured)}},
		{"A transaction has reached the status RECEIVED.", TransactionReceived{transaction(StatusReceived)}},
		{"A transaction has reached the status FAILED.", TransactionFailed{transaction(StatusFailed)}},
		{
			"The older name for Transaction.Captured, Transaction.Received and Transaction.Failed, sent with each of them.",
			TransactionStatusChanged{transaction(StatusCaptured)},
		},

		{"Webhooks are no longer sent to an endpoint.", EndpointDisabled{
			EndpointID: "ep_example", Reason: "the endpoint answered 410 Gone",
		}},
		{"Every attempt at an endpoint has failed for ten minutes or more.", EndpointFailing{
			EndpointID: "ep_example", FailingSince: created.CreatedAt, Reason: "it answered 503 Service Unavailable",
		}},
		{"An endpoint that was reported as failing has taken a webhook again.", EndpointRecovered{EndpointID: "ep_example", FailingSince: created.CreatedAt}},
		{"A delivery has failed for good. It can still be replayed.", DeliveryFailed{
			DeliveryID: "dlv_example", EventID: "evt_example", Type: "payment.confirmed", EndpointID: "ep_example", Attempts: 10,
			Reason: "the endpoint answered 503 Service Unavailable",
		}},
		{"A message from a broker was not an event, and has been set aside.", MessageRejected{
			Consumer: "ledger", Origin: "stream events, sequence 7", Reason: "the body is not a JSON object", Body: "hello", Size: 5,
		}},
	}
}

// adaptSamples keeps the built-in samples in c from naming a type that c lacks.
func (c *Catalog) adaptSamples() {
	if t := c.types[DeliveryFailed{}.EventType()]; t != nil {
		if example := t.example.(DeliveryFailed); c.types[example.Type] == nil {
			example.Type = "example.event"
			if i := slices.IndexFunc(c.names, func(name string) bool { return !Reserved(name) }); i >= 0 {
				example.Type = c.names[i]
			}
			t.example = example
		}
	}
	twin := TransactionStatusChanged{}.EventType()
	for _, e := range []Event{TransactionCaptured{}, TransactionReceived{}, TransactionFailed{}} {
		if c.IsBuiltin(twin) && !c.IsBuiltin(e.EventType()) {
			c.types[twin].description = "A transaction has reached another status."
		}
	}
}
