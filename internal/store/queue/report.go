package queue

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/record"
)

const reportVersion = 1

type reportBody struct {
	Version int `json:"version"`
	record.Report
}

// Report leaves word for the leader, which no crash of this process can then lose.
func (q *Queue) Report(ctx context.Context, report record.Report) error {
	body, err := json.Marshal(reportBody{reportVersion, report})
	if err != nil {
		return err
	}
	if _, err := q.DB.Exec(ctx, `INSERT INTO hookbus_reports (body) VALUES ($1)`, body); err != nil {
		return err
	}
	q.Wake()
	return nil
}

// Report is a [record.Report] as it is stored.
type Report struct {
	Seq  int64
	Body []byte
}

// Decode returns what the report says.
func (r Report) Decode() (record.Report, error) {
	var body reportBody
	if err := json.Unmarshal(r.Body, &body); err != nil {
		return record.Report{}, err
	}
	if body.Version != reportVersion {
		return record.Report{}, fmt.Errorf("unknown version %d", body.Version)
	}
	return body.Report, nil
}
