package record

import "encoding/json"

// EndpointStatus says whether an endpoint is sent to.
type EndpointStatus string

// The statuses of an endpoint. A deleted one stays as an empty row, from which
// other processes learn that it is gone.
const (
	Active   EndpointStatus = "active"
	Paused   EndpointStatus = "paused"
	Disabled EndpointStatus = "disabled"
	Deleted  EndpointStatus = "deleted"
)

// Endpoint is a tenant's endpoint or a Go subscriber: see [Kind].
type Endpoint struct {
	ID EndpointID
	// Pull makes its kind [Pulled].
	Pull bool
	// Tenant is empty for a subscriber, which gets every tenant's events.
	Tenant string
	// Name is the application's own for it, and stays when it is deleted.
	Name   string
	Status EndpointStatus
	// Revision is the outbox's revision at the endpoint's last change.
	Revision int64
	// AfterSeq is the last intake number given out before the endpoint was
	// added. Events up to it are not for this endpoint.
	AfterSeq  int64
	CreatedAt Time
	UpdatedAt Time
	// Version is the one that it is pinned to. It is empty if it is from before the application had any.
	Version string
	Hold    Hold
	Settings
	Secrets Secrets
	// Unreadable says why this process cannot send to the endpoint: it cannot read the settings
	// or the secrets, or lacks a feature. Another process may be able to. It matches [ErrUnreadable].
	Unreadable error
	// Unread says what this process therefore does not know.
	Unread Parts
}

// Settings is the part of an endpoint that is stored as plain JSON. Members that a later
// release has added to it, or to [Secrets], outlast every write.
type Settings struct {
	Subscriber     string   `json:"subscriber,omitempty"`
	URL            string   `json:"url,omitempty"`
	Agent          string   `json:"agent,omitempty"`
	Description    string   `json:"description,omitempty"`
	Events         []string `json:"events,omitempty"`
	Format         string   `json:"format,omitempty"`
	Policy         string   `json:"policy,omitempty"`
	RateLimit      int      `json:"rateLimit,omitempty"`
	MaxConcurrency int      `json:"maxConcurrency,omitempty"`
	DisabledReason string   `json:"disabledReason,omitempty"`
	// Filter maps a path in the payload to the values allowed there.
	Filter map[string][]json.RawMessage `json:"filter,omitempty"`
	// TrustedSince is when the endpoint last became active or got a new URL.
	// Earlier failures do not count against it.
	TrustedSince Time `json:"trustedSince,omitempty"`
	// Backfilled covers all that backfills have asked for. An event of that period which is
	// still to be fanned out is for this endpoint, whatever AfterSeq says.
	Backfilled Period `json:"backfilled,omitzero"`
	// AfterCatchUp is set while a new subscriber is paused to be backfilled. It is the status
	// that the subscriber gets then.
	AfterCatchUp EndpointStatus `json:"afterCatchUp,omitempty"`
	// ReceiptKey encrypts a pull endpoint's receipts.
	ReceiptKey []byte `json:"receiptKey,omitempty"`
	// Needs lists the features without which a process would mishandle the endpoint.
	Needs Needs `json:"needs,omitempty"`
}

// Secrets is the part of an endpoint that the master key encrypts.
type Secrets struct {
	Current string `json:"current,omitempty"`
	// Previous also signs, until PreviousUntil.
	Previous      string            `json:"previous,omitempty"`
	PreviousUntil Time              `json:"previousUntil,omitempty"`
	Headers       map[string]string `json:"headers,omitempty"`
	TLS           TLS               `json:"tls,omitzero"`
	OAuth2        OAuth2            `json:"oauth2,omitzero"`
}

// OAuth2 is an endpoint's client credentials. The token URL is sealed with the secret,
// so that the secret cannot be sent elsewhere without the master key.
type OAuth2 struct {
	TokenURL     string `json:"tokenURL,omitempty"`
	ClientID     string `json:"clientID,omitempty"`
	ClientSecret string `json:"clientSecret,omitempty"`
	// Scope is a list, separated by spaces.
	Scope    string `json:"scope,omitempty"`
	Audience string `json:"audience,omitempty"`
	Resource string `json:"resource,omitempty"`
}

// TLS is an endpoint's client certificate and private roots, in PEM.
type TLS struct {
	Certificate string `json:"certificate,omitempty"`
	Key         string `json:"key,omitempty"`
	RootCAs     string `json:"rootCAs,omitempty"`
}

// Signing returns the secrets that sign at now, newest first.
func (s Secrets) Signing(now Time) []string {
	if now < s.PreviousUntil {
		return []string{s.Current, s.Previous}
	}
	return []string{s.Current}
}

// Delete empties e, leaving what tells other processes that it is gone.
func (e *Endpoint) Delete() {
	e.Status, e.Version, e.Settings, e.Secrets = Deleted, "", Settings{Subscriber: e.Subscriber}, Secrets{}
	e.Unreadable, e.Unread = nil, Parts{}
}
