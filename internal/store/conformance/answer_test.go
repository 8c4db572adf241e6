package conformance

import (
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
)

func TestAnswers(t *testing.T) {
	verify(t,
		oneOfThoseWhoRaceClaimsOrDeletesAnAnswer,
		anAnswerReplacesOnlyItsOwnClaim,
		anAnswerIsKeptForADay,
	)
}

func (f *fixture) answerTo(key store.AnswerKey) store.Answer {
	a := must(f.store.Answer(f.ctx, key))
	a.Age = a.Age.Round(time.Hour)
	return a
}

func oneOfThoseWhoRaceClaimsOrDeletesAnAnswer(f *fixture) {
	key := store.AnswerKey{ID: "id"}
	for range 3 {
		equal(f, "the claims", winners(race(5, func(int) (bool, error) { return f.store.ClaimAnswer(f.ctx, key, "request") })), 1)
		equal(f, "the answer", f.answerTo(key), store.Answer{Request: "request"})
		equal(f, "the deletions", winners(race(5, func(int) (bool, error) { return f.store.DeleteAnswer(f.ctx, key) })), 1)
		f.fails("a deleted answer", errorOf(f.store.Answer(f.ctx, key)), record.ErrNotFound)
	}
}

func anAnswerReplacesOnlyItsOwnClaim(f *fixture) {
	keys := []store.AnswerKey{{Tenant: text(maxName, 'a'), ID: "id"}, {Tenant: text(maxName, 'b'), ID: "id"}, {Tenant: tenant, ID: "ID"}}
	for _, name := range lookalikes {
		keys = append(keys, store.AnswerKey{Tenant: name, ID: "id"})
	}
	long := text(100<<10, 'a')
	for _, key := range keys {
		equal(f, "the claim is won", must(f.store.ClaimAnswer(f.ctx, key, "first")), true)
		check(f.store.PutAnswer(f.ctx, key, "second", key.Tenant+key.ID))
	}
	for _, key := range keys {
		equal(f, "the answer", f.answerTo(key), store.Answer{Request: "second", Ended: true, Text: key.Tenant + key.ID})
		equal(f, "it is deleted", must(f.store.DeleteAnswer(f.ctx, key)), true)
	}
	check(f.store.PutAnswer(f.ctx, keys[0], "", long))
	equal(f, "a long answer with no claim", f.answerTo(keys[0]), store.Answer{Ended: true, Text: long})
}

func anAnswerIsKeptForADay(f *fixture) {
	old, young := store.AnswerKey{ID: "old"}, store.AnswerKey{ID: "young"}
	for key, age := range map[store.AnswerKey]time.Duration{old: 25 * time.Hour, young: 23 * time.Hour} {
		must(f.store.ClaimAnswer(f.ctx, key, ""))
		f.exec(`UPDATE hookbus_answers SET at = $1 WHERE id = $2`, f.in(-age), key.ID)
	}
	check(f.store.PruneAnswers(f.ctx))
	f.fails("the old one", errorOf(f.store.Answer(f.ctx, old)), record.ErrNotFound)
	equal(f, "the young one's age", f.answerTo(young).Age, 23*time.Hour)
}
