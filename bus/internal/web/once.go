package web

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store"
)

const (
	// patience is how long a repeat waits for the first request's answer, and how long that
	// request goes on after its browser has left.
	patience = 30 * time.Second
	// recent is how long an answer can be taken for what has just happened.
	recent = time.Minute
)

// keyOf returns a key that only the same principal can come by.
func keyOf(r *Request, texts ...string) store.AnswerKey {
	p := r.Principal
	return store.AnswerKey{Tenant: p.Tenant, ID: digest(append(texts, p.UserID, p.UserName)...)}
}

// once handles a form, unless the same copy of its page has sent just the same before, to any
// process. Then it gives the answer that the first got. A form that was refused may come again.
func (rt *router) once(r *Request, handle Handler) (Response, error) {
	if !r.PostForm.Has(intentField) {
		return handle(r)
	}
	key := keyOf(r, r.URL.Path, r.PostForm.Encode())
	deadline := time.Now().Add(r.Linger(patience))
	for wait := 10 * time.Millisecond; ; wait = min(2*wait, time.Second/2) {
		first, err := rt.config.Store.Answer(r.Context(), key)
		switch {
		case errors.Is(err, bus.ErrNotFound):
			if response, won, err := rt.first(r, key, handle); won || err != nil {
				return response, err
			}
			continue
		case err != nil:
			return nil, fmt.Errorf("look for an earlier answer: %w", err)
		case first.Text != "":
			return repeated(first)
		case first.Age > recent+patience || time.Now().After(deadline):
			return Done{To: rt.pageOf(r), Tone: "warn", Notice: "You had sent this before, and it has not finished or was cut short. " +
				"It was not done again: check whether it has worked."}, nil
		}
		select {
		case <-time.After(wait):
		case <-r.Context().Done():
		}
	}
}

// first handles a form if no other request gets to it sooner, and stores the answer.
func (rt *router) first(r *Request, key store.AnswerKey, handle Handler) (_ Response, won bool, _ error) {
	// A second click makes the browser leave this request, and wait for its answer in another.
	ctx, cancel := outlast(r.Context(), patience)
	defer cancel()
	if won, err := rt.config.Store.ClaimAnswer(ctx, key); err != nil {
		return nil, false, fmt.Errorf("record a form: %w", err)
	} else if !won {
		return nil, false, nil
	}
	lasting := *r
	lasting.Request = r.WithContext(ctx)
	response, err := handle(&lasting)

	var unrecorded error
	if done, ok := asDone(response); ok && err == nil {
		unrecorded = rt.config.Store.PutAnswer(ctx, key, done.encode())
	} else {
		_, unrecorded = rt.config.Store.DeleteAnswer(ctx, key)
	}
	rt.log(&lasting, "could not record a form's answer", unrecorded)
	return response, true, err
}

func repeated(first store.Answer) (done Done, err error) {
	if err := json.Unmarshal([]byte(first.Text), &done); err != nil {
		return done, fmt.Errorf("read an earlier answer: %w", err)
	}
	if first.Age > recent {
		done = Done{To: done.To, Tone: "idle", Notice: fmt.Sprintf("You sent this %s ago, so it was not done again.", Duration(first.Age))}
	}
	return done, nil
}

// outlast returns a context that ends a while after its parent.
func outlast(parent context.Context, d time.Duration) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(parent))
	stop := context.AfterFunc(parent, func() {
		select {
		case <-time.After(d):
			cancel()
		case <-ctx.Done():
		}
	})
	return ctx, func() { stop(); cancel() }
}
