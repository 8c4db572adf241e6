package record

// Kind is the way in which an endpoint gets its deliveries.
type Kind int

// The kinds of endpoint.
const (
	// Webhook is a tenant's, which a dispatcher POSTs to.
	Webhook Kind = iota
	// Pulled is a tenant's, whose owner asks for its deliveries.
	Pulled
	// Subscriber is a function of the application's, which a dispatcher calls for every tenant.
	Subscriber
)

// String returns the name that metrics have for k.
func (k Kind) String() string { return [...]string{"endpoint", "pull", "subscriber"}[k] }

// Kind returns e's, which never changes.
func (e *Endpoint) Kind() Kind {
	switch {
	case e.ID.IsSubscriber():
		return Subscriber
	case e.Pull:
		return Pulled
	}
	return Webhook
}
