package store

import (
	"context"
	"database/sql"
	"errors"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
)

// answerLife is how long an [Answer] is kept, at least.
const answerLife = 24 * time.Hour

// AnswerKey names a request, and every repeat of it.
type AnswerKey struct {
	// Tenant is whose erasure deletes the answer. It may be empty.
	Tenant string
	ID     string
}

// Answer is what a request was answered. It is stored in the clear.
type Answer struct {
	// Request tells it from the answers to other requests that have its key.
	Request string
	// Ended is false while the request is being handled, and stays so if its process has died.
	Ended bool
	// Text is empty unless the request is known to have succeeded.
	Text string
	Age  time.Duration
}

// ClaimAnswer stores an answer that has not ended, and reports whether there was none. Of callers that
// race, in any process, one wins.
func (s *Store) ClaimAnswer(ctx context.Context, key AnswerKey, request string) (bool, error) {
	n, err := s.db.Exec(ctx, `
		INSERT INTO hookbus_answers (tenant, id, at, request, ended, answer) VALUES ($1, $2, $3, $4, false, '') ON CONFLICT DO NOTHING`,
		key.Tenant, key.ID, s.Now(), request)
	return n > 0, err
}

// PutAnswer stores an answer that has ended, in the place of any other.
func (s *Store) PutAnswer(ctx context.Context, key AnswerKey, request, text string) error {
	_, err := s.db.Exec(ctx, `
		INSERT INTO hookbus_answers (tenant, id, at, request, ended, answer) VALUES ($1, $2, $3, $4, true, $5)
		ON CONFLICT (tenant, id) DO UPDATE SET at = $3, request = $4, ended = true, answer = $5`, key.Tenant, key.ID, s.Now(), request, text)
	return err
}

// Answer returns an answer, or [record.ErrNotFound].
func (s *Store) Answer(ctx context.Context, key AnswerKey) (a Answer, err error) {
	var at record.Time
	err = s.db.Row(ctx, `SELECT request, ended, answer, at FROM hookbus_answers WHERE tenant = $1 AND id = $2`, key.Tenant, key.ID).
		Scan(&a.Request, &a.Ended, &a.Text, &at)
	if errors.Is(err, sql.ErrNoRows) {
		return a, record.ErrNotFound
	}
	a.Age = s.Now().Sub(at)
	return a, err
}

// DeleteAnswer reports whether there was one to delete. Of callers that race, one wins.
func (s *Store) DeleteAnswer(ctx context.Context, key AnswerKey) (bool, error) {
	n, err := s.db.Exec(ctx, `DELETE FROM hookbus_answers WHERE tenant = $1 AND id = $2`, key.Tenant, key.ID)
	return n > 0, err
}

// PruneAnswers deletes those that have been kept for long enough.
func (s *Store) PruneAnswers(ctx context.Context) error {
	for {
		n, err := s.db.Exec(ctx, `DELETE FROM hookbus_answers WHERE (tenant, id) IN
			(SELECT tenant, id FROM hookbus_answers WHERE at < $1 LIMIT $2)`, s.Now().Add(-answerLife), batchRows)
		if err != nil || n < batchRows {
			return err
		}
	}
}
