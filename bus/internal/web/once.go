package web

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const (
	// patience is how long a repeat waits for the first request's answer, and how long that
	// request goes on after its sender has left.
	patience = 30 * time.Second
	// recent is how long an answer can be taken for what has just happened.
	recent = time.Minute
)

// An intent is what a request and all of its repeats ask for.
type intent struct {
	key store.AnswerKey
	// request tells apart the requests that have one key.
	request string
	handle  Handler
	// keep returns the text to store of an answer, or "" if the handler may as well run again.
	keep func(Response) (string, error)
	// repeat answers from what is stored, which may be another request's, or have no text.
	repeat func(store.Answer) (Response, error)
}

// once runs an intent's handler, unless any process has done so before. A request that was refused,
// or has failed without changing anything, may come again.
func (rt *router) once(r *Request, in intent) (Response, error) {
	var deadline time.Time
	for wait := 10 * time.Millisecond; ; wait = min(2*wait, time.Second/2) {
		first, err := rt.config.Store.Answer(r.Context(), in.key)
		switch {
		case errors.Is(err, bus.ErrNotFound):
			if response, won, err := rt.first(r, in); won || err != nil {
				return response, err
			}
			continue
		case err != nil:
			return nil, fmt.Errorf("look for an earlier answer: %w", err)
		case first.Ended, first.Request != in.request, first.Age > recent+patience:
			return in.repeat(first)
		case deadline.IsZero():
			deadline = time.Now().Add(r.Linger(patience))
		case time.Now().After(deadline):
			return in.repeat(first)
		}
		select {
		case <-time.After(wait):
		case <-r.Context().Done():
		}
	}
}

// first runs an intent's handler if no other request gets to it sooner, and stores the answer.
func (rt *router) first(r *Request, in intent) (_ Response, won bool, _ error) {
	// A second click or a time-out makes the sender leave this request, and wait for its answer in another.
	ctx, cancel := outlast(r.Context(), patience)
	defer cancel()
	if won, err := rt.config.Store.ClaimAnswer(ctx, in.key, in.request); err != nil {
		return nil, false, fmt.Errorf("record a request: %w", err)
	} else if !won {
		return nil, false, nil
	}
	original := r.Request
	defer func() { r.Request = original }()
	noting, wrote := sqldb.NoteWrites(ctx)
	r.Request = r.WithContext(noting)
	response, err := in.handle(r)

	var text string
	if err == nil {
		text, err = in.keep(response)
	}
	inDoubt := err != nil && wrote() && Explain(err).Code.Status() >= http.StatusInternalServerError
	// The handler may have failed because its own time was up.
	ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), patience)
	defer cancel()
	var unrecorded error
	if text != "" || inDoubt {
		unrecorded = rt.config.Store.PutAnswer(ctx, in.key, in.request, text)
	} else {
		_, unrecorded = rt.config.Store.DeleteAnswer(ctx, in.key)
	}
	r.Request = r.WithContext(ctx)
	rt.log(r, "could not record a request's answer", unrecorded)
	return response, true, err
}

// keyOf returns a key that only the same principal can come by.
func keyOf(r *Request, texts ...string) store.AnswerKey {
	p := r.Principal
	return store.AnswerKey{Tenant: p.Tenant, ID: digest(append(texts, p.UserID, p.UserName)...)}
}

// formOnce handles a form, unless the same copy of its page has sent just the same before. Then it
// gives the answer that the first got.
func (rt *router) formOnce(r *Request, handle Handler) (Response, error) {
	if !r.PostForm.Has(intentField) {
		return handle(r)
	}
	return rt.once(r, intent{
		key: keyOf(r, r.URL.Path, r.PostForm.Encode()), handle: handle,
		keep: func(response Response) (string, error) {
			if done, ok := asDone(response); ok {
				return done.encode(), nil
			}
			return "", nil
		},
		repeat: func(first store.Answer) (Response, error) { return rt.repeatForm(r, first) },
	})
}

func (rt *router) repeatForm(r *Request, first store.Answer) (done Done, err error) {
	if first.Text == "" {
		return Done{To: rt.pageOf(r), Tone: "warn", Notice: "You had sent this before, and it has not finished or was cut short. " +
			"It was not done again: check whether it has worked."}, nil
	}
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
