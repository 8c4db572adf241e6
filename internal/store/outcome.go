package store

import (
	"context"
	"encoding/json"
	"fmt"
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

// Attempt is one try at a delivery. One that was never made is zero.
type Attempt struct {
	// Number counts from 1, and again from 1 after a replay.
	Number     int64         `json:"number"`
	At         Time          `json:"at"`
	Duration   time.Duration `json:"duration"`
	StatusCode int64         `json:"statusCode,omitempty"`
	Error      string        `json:"error,omitempty"`
	Response   []byte        `json:"response,omitempty"`
}

// Result is a row of the log: how a delivery stands after its latest attempt.
type Result struct {
	Key
	Tenant string
	Type   string
	Status Status
	// Reason says why a failed delivery was given up.
	Reason  string
	Attempt Attempt
}

// Outcome is a dispatcher's answer to a lease.
type Outcome struct {
	// Lease fences the outcome: it counts only while the entry is out under it.
	Lease int64 `json:"lease"`
	// Status is empty when the lease is handed back, which costs no attempt.
	Status  Status  `json:"status,omitempty"`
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
}

const reportVersion = 1

type reportBody struct {
	Version  int       `json:"version"`
	Outcomes []Outcome `json:"outcomes"`
}

// Report leaves outcomes for the leading relay, when that is in another process.
func (s *Store) Report(ctx context.Context, outcomes []Outcome) error {
	body, err := json.Marshal(reportBody{Version: reportVersion, Outcomes: outcomes})
	if err != nil {
		return err
	}
	if _, err := s.DB().ExecContext(ctx, `INSERT INTO hookbus_reports (body) VALUES ($1)`, body); err != nil {
		return err
	}
	s.watchers.wake()
	return nil
}

// Report is a batch of outcomes from another process.
type Report struct {
	Seq      int64
	Outcomes []Outcome
	// Err says why the report could not be read. Its leases will run out.
	Err error
}

// Reports returns the oldest reports.
func (s *Store) Reports(ctx context.Context, limit int) ([]Report, error) {
	return Select(ctx, s.DB(), func(row Scanner, r *Report) error {
		var raw []byte
		if err := row.Scan(&r.Seq, &raw); err != nil {
			return err
		}
		var body reportBody
		if r.Err = json.Unmarshal(raw, &body); r.Err == nil && body.Version != reportVersion {
			r.Err = fmt.Errorf("unknown version %d", body.Version)
		}
		if r.Err == nil {
			r.Outcomes = body.Outcomes
		}
		return nil
	}, `SELECT seq, body FROM hookbus_reports ORDER BY seq LIMIT $1`, limit)
}
