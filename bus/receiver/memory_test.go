package receiver_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/receiver"
)

func TestAnEventIsNewUntilHandleSucceeds(t *testing.T) {
	calls := 0
	in := withFunction(t, receiver.Config{Handle: func(context.Context, receiver.Message) error {
		switch calls++; calls {
		case 1:
			return fmt.Errorf("the ledger at db.internal: %w", bus.ErrInvalid)
		case 2:
			panic("a bug")
		}
		return nil
	}})
	w := invoice(t, "inv_1")

	if got := w.post(t.Context(), in); got.Code != http.StatusInternalServerError || strings.Contains(got.Body.String(), "ledger") {
		t.Errorf("answered %d %q, want 500 without the error's text", got.Code, got.Body)
	}
	in.wantLog("the ledger at db.internal")
	func() {
		defer func() {
			if recover() == nil {
				t.Error("the panic did not reach the server")
			}
		}()
		w.post(t.Context(), in)
	}()
	in.wantAnswer(w, http.StatusOK)
	in.wantAnswer(w, http.StatusOK)
	if calls != 3 {
		t.Errorf("Handle was called %d times, want 3", calls)
	}
}

func TestCopiesThatComeTogetherTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var calls atomic.Int64
		results, answers := make(chan error), make(chan int, 4)
		in := withFunction(t, receiver.Config{Handle: func(_ context.Context, m receiver.Message) error {
			if m.Key == "other" {
				return nil
			}
			calls.Add(1)
			return <-results
		}})
		w := invoice(t, "inv_1")
		want := func(wantCalls int64, statuses ...int) {
			t.Helper()
			synctest.Wait()
			var got []int
			for len(answers) > 0 {
				got = append(got, <-answers)
			}
			if calls.Load() != wantCalls || fmt.Sprint(got) != fmt.Sprint(statuses) {
				t.Errorf("%d calls and the answers %v, want %d and %v", calls.Load(), got, wantCalls, statuses)
			}
		}

		for range 3 {
			go func() { answers <- w.post(t.Context(), in).Code }()
		}
		want(1)
		in.wantAnswer(invoice(t, "other"), http.StatusOK)

		impatient, hangUp := context.WithCancel(t.Context())
		go func() { answers <- w.post(impatient, in).Code }()
		hangUp()
		want(1, http.StatusInternalServerError)

		results <- errors.New("not yet")
		want(2, http.StatusInternalServerError)
		results <- nil
		want(2, http.StatusOK, http.StatusOK)
	})
}

func TestTheOldestEventIsForgottenFirst(t *testing.T) {
	var handled []string
	in := withFunction(t, receiver.Config{Remember: 2, Handle: func(_ context.Context, m receiver.Message) error {
		handled = append(handled, m.Key)
		return nil
	}})
	for id := range strings.FieldsSeq("a b a b c b c a c b") {
		in.wantAnswer(invoice(t, id), http.StatusOK)
	}
	if got, want := strings.Join(handled, " "), "a b c a b"; got != want {
		t.Errorf("handled %s, want %s", got, want)
	}
}
