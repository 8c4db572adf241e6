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
	// Text is empty while the request is being handled, and stays so if its process has died.
	Text string
	Age  time.Duration
}

// ClaimAnswer stores an empty answer, and reports whether there was none. Of callers that
// race, in any process, one wins.
func (s *Store) ClaimAnswer(ctx context.Context, key AnswerKey) (bool, error) {
	n, err := s.db.Exec(ctx, `INSERT INTO hookbus_answers (tenant, id, at, answer) VALUES ($1, $2, $3, '') ON CONFLICT DO NOTHING`,
		key.Tenant, key.ID, s.Now())
	return n > 0, err
}

// PutAnswer stores an answer, in the place of any other.
func (s *Store) PutAnswer(ctx context.Context, key AnswerKey, text string) error {
	_, err := s.db.Exec(ctx, `
		INSERT INTO hookbus_answers (tenant, id, at, answer) VALUES ($1, $2, $3, $4)
		ON CONFLICT (tenant, id) DO UPDATE SET at = excluded.at, answer = excluded.answer`, key.Tenant, key.ID, s.Now(), text)
	return err
}

// Answer returns an answer, or [record.ErrNotFound].
func (s *Store) Answer(ctx context.Context, key AnswerKey) (a Answer, err error) {
	var at record.Time
	err = s.db.Row(ctx, `SELECT answer, at FROM hookbus_answers WHERE tenant = $1 AND id = $2`, key.Tenant, key.ID).Scan(&a.Text, &at)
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
