package record

import (
	"strconv"
	"time"
)

// Status is how a delivery stands.
type Status string

// The statuses of a delivery.
const (
	Pending   Status = "pending"
	Succeeded Status = "succeeded"
	Failed    Status = "failed"
)

// CancelReason is the reason of a delivery that failed by being cancelled. It is how the
// log tells those from others, and so can never change.
const CancelReason = "the delivery was cancelled"

// Attempt is one try at a delivery. One that was never made is zero.
type Attempt struct {
	// Number counts from 1, and again from 1 after a replay.
	Number     int64         `json:"number"`
	At         Time          `json:"at"`
	Duration   time.Duration `json:"duration"`
	StatusCode int64         `json:"statusCode,omitempty"`
	Error      string        `json:"error,omitempty"`
	Response   []byte        `json:"response,omitempty"`
	// Request is what was sent to an HTTP endpoint, in a compact form.
	Request []byte `json:"request,omitempty"`
}

// Result is a row of the log: how a delivery stands after its latest attempt.
type Result struct {
	Key
	Tenant      string
	Type        string
	OrderingKey string
	// Position is the entry's. The log keeps a delivery's first, to order replays by.
	Position int64
	// Status is empty if the delivery's rows are to be deleted.
	Status Status
	// Undecided is the entry's, and is kept for a replay.
	Undecided bool
	// Reason says why a failed delivery was given up, or why a pending one was declined.
	Reason  string
	Attempt Attempt
	// Replaces says that the log may have a row for the delivery, whose attempt is kept.
	Replaces bool
	// Late says that the delivery was cancelled or withdrawn while it had the lease that has now ended.
	Late bool
}

// Outcome is a dispatcher's answer to a lease.
type Outcome struct {
	// Lease fences the outcome: it counts only while the entry is out under it.
	Lease int64 `json:"lease"`
	// Status is empty when the lease is handed back, which costs no attempt.
	Status Status `json:"status,omitempty"`
	// Declined, on a lease that is handed back, says what the process lacks to make the
	// attempt. Another process, or a later version, may have it.
	Declined string `json:"declined,omitempty"`
	// Unwanted, on a lease that is handed back, says that the entry was undecided, and the
	// endpoint's filter does not let its event through.
	Unwanted bool `json:"unwanted,omitempty"`
	// Outage says that what is lacking is a service that is down, which is waited for without a limit.
	Outage  bool    `json:"outage,omitempty"`
	Reason  string  `json:"reason,omitempty"`
	Attempt Attempt `json:"attempt,omitzero"`
	// RetryAt is when a pending delivery is due again.
	RetryAt Time `json:"retryAt,omitempty"`
	// Gone says that the endpoint asked to be sent nothing more.
	Gone bool `json:"gone,omitempty"`
	// Unanswered says that the attempt timed out or could not connect.
	Unanswered bool `json:"unanswered,omitempty"`
	// Waited is how long the lease lay in the dispatcher before the attempt.
	Waited time.Duration `json:"waited,omitempty"`
	// Receipt names the delivery if its success is that of a transaction in this database. A
	// restore or a failover can undo that and leave the lease, so only a report may carry it.
	Receipt Key `json:"receipt,omitzero"`
}

// HasReceipt reports whether Receipt is set.
func (o Outcome) HasReceipt() bool { return o.Receipt != Key{} }

// Start is a dispatcher's word that the attempt under a lease is beginning. Only an entry
// whose lease has run out before gets one.
type Start struct {
	Lease int64 `json:"lease"`
	At    Time  `json:"at"`
}

// Tally counts the attempts at one endpoint that began in one hour.
type Tally struct {
	Tenant    string     `json:"tenant"`
	Hour      Time       `json:"hour"`
	Endpoint  EndpointID `json:"endpoint"`
	Succeeded int64      `json:"succeeded"`
	Failed    int64      `json:"failed"`
}

// Report is what a process tells the leader through the database.
type Report struct {
	Outcomes []Outcome `json:"outcomes"`
	Starts   []Start   `json:"starts,omitempty"`
	// Tallies are those that a relay had yet to write when it stopped leading.
	Tallies []Tally `json:"tallies,omitempty"`
}

// Streak is an endpoint's current run of failures, or zero if its last attempt succeeded.
type Streak struct {
	Endpoint EndpointID
	// Since is the time of the first, and Latest about that of the last.
	Since, Latest Time
}

// EpisodeGap is the least time between two announcements that an endpoint is failing, however it flaps.
const EpisodeGap = 6 * time.Hour

// Episode is what a tenant was last told of an endpoint.
type Episode struct {
	Endpoint EndpointID
	// Tenant is not stored.
	Tenant string
	// Since is that of the streak which was announced, and zero once the recovery has been too.
	Since Time
	// AnnouncedAt is when the streak was.
	AnnouncedAt Time
}

// Name tells a report from others, unless it has no outcome, and then is empty.
func (r Report) Name() string {
	if len(r.Outcomes) == 0 {
		return ""
	}
	return strconv.FormatInt(r.Outcomes[0].Lease, 10)
}
