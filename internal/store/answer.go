package store

import (
	"context"
	"database/sql"
	"errors"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
)

// answerLife is how long an [Answer] is kept, at least.
const answerLife = 24 * time.Hour

var answers = backend.Table{Name: "hookbus_answers", Key: "tenant, id"}

const insertAnswer = `INSERT INTO hookbus_answers (tenant, id, at, request, ended, answer) VALUES ($1, $2, $3, $4, $5, $6)`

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
	return s.backend.InsertNew(ctx, s.db, insertAnswer, key.Tenant, key.ID, s.Now(), request, false, "")
}

// PutAnswer stores an answer that has ended, in the place of any other.
func (s *Store) PutAnswer(ctx context.Context, key AnswerKey, request, text string) error {
	_, err := s.db.Exec(ctx, insertAnswer+s.backend.OrUpdate(answers.Key, "at", "request", "ended", "answer"), key.Tenant, key.ID, s.Now(), request, true, text)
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
	return s.deleteAll(ctx, answers, `at < $1`, s.Now().Add(-answerLife))
}
