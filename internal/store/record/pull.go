package record

import "time"

// Pull asks for leases on a pull endpoint's first due entries.
type Pull struct {
	Endpoint EndpointID `json:"endpoint"`
	// Max bounds their number, and MaxBytes their payloads together. The first may pass that.
	Max      int           `json:"max"`
	MaxBytes int64         `json:"maxBytes"`
	Lease    time.Duration `json:"lease"`
}

// Loan is a lease that a [Pull] has been granted.
type Loan struct {
	EventID string `json:"eventId"`
	Lease   int64  `json:"lease"`
	// Attempt is the number of the attempt that it allows.
	Attempt int64 `json:"attempt"`
	// Undecided and Belated are the entry's.
	Undecided bool `json:"undecided,omitempty"`
	Belated   bool `json:"belated,omitempty"`
}
