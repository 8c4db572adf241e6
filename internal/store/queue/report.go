package queue

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/record"
)

const reportVersion = 1

type reportBody struct {
	Version  int              `json:"version"`
	Outcomes []record.Outcome `json:"outcomes"`
}

// Report leaves outcomes for the leading relay, when that is in another process.
func (q *Queue) Report(ctx context.Context, outcomes []record.Outcome) error {
	body, err := json.Marshal(reportBody{Version: reportVersion, Outcomes: outcomes})
	if err != nil {
		return err
	}
	if _, err := q.DB.Exec(ctx, `INSERT INTO hookbus_reports (body) VALUES ($1)`, body); err != nil {
		return err
	}
	q.Wake()
	return nil
}

// Report is a batch of outcomes from another process, as it is stored.
type Report struct {
	Seq  int64
	Body []byte
}

// Outcomes decodes a report.
func (r Report) Outcomes() ([]record.Outcome, error) {
	var body reportBody
	if err := json.Unmarshal(r.Body, &body); err != nil {
		return nil, err
	}
	if body.Version != reportVersion {
		return nil, fmt.Errorf("unknown version %d", body.Version)
	}
	return body.Outcomes, nil
}
