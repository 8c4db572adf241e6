package web

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/jsonval"
)

// repeatHeader marks an answer as that to an earlier request.
const repeatHeader = "Idempotent-Replayed"

// A Recall makes a repeat's answer from the note that [Noted] has left in its place.
type Recall func(r *Request, note json.RawMessage) (Response, error)

// Noted is a response that must not be stored, since it has a secret or something of a payload. The
// note, which is stored as JSON in the clear, tells the route's [Route.Recall] where to find it again.
func Noted(response Response, note any) Response { return noted{response, note} }

type noted struct {
	Response
	note any
}

// Repeated marks the answer as that to an earlier request with the same key.
func (r *Request) Repeated() { r.repeated = true }

// Witness returns a digest of a secret, which only this principal gets again, with this
// idempotency key. It can be stored to tell later whether the secret is still the same.
func (r *Request) Witness(secret string) string { return keyOf(r, r.key, secret).ID }

// keptJSON is what is stored of an answer: either its body, or a note.
type keptJSON struct {
	Status int             `json:"status,omitempty"`
	Body   json.RawMessage `json:"body,omitempty"`
	Note   json.RawMessage `json:"note,omitempty"`
}

// idempotent returns the handler of a POST, which acts once for each of a tenant's idempotency keys.
func (rt *router) idempotent(route Route) Handler {
	return func(r *Request) (Response, error) {
		key, err := r.IdempotencyKey("")
		if err != nil {
			return nil, err
		} else if key == "" {
			return route.Handle(r)
		}
		body, err := r.read()
		if err != nil {
			return nil, err
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		// A client may encode the body anew for each try.
		if body = bytes.TrimFunc(body, invisible); len(body) == 0 {
			body = []byte("{}")
		}
		value := jsonval.FingerprintOf(body)
		request := digest(key, r.URL.Path, string(value[:]))
		return rt.once(r, intent{
			key: store.AnswerKey{Tenant: r.Principal.Tenant, ID: digest(key)}, request: request, handle: route.Handle, keep: keepJSON,
			repeat: func(first store.Answer) (Response, error) { return repeatJSON(r, route, request, first) },
		})
	}
}

func keepJSON(response Response) (string, error) {
	var kept keptJSON
	var err error
	switch response := response.(type) {
	case noted:
		kept.Note, err = encodeJSON(response.note)
	case jsonResponse:
		kept.Status = response.status
		kept.Body, err = encodeJSON(response.value)
	default:
		err = fmt.Errorf("a %T cannot be stored", response)
	}
	if err != nil {
		return "", err
	}
	text, err := encodeJSON(kept)
	return string(text), err
}

func repeatJSON(r *Request, route Route, request string, first store.Answer) (Response, error) {
	switch {
	case first.Request != request:
		return nil, Errorf(KeyReused, "the Idempotency-Key was used %s ago with another path or body; give each request a key of its own", Duration(first.Age))
	case !first.Ended:
		return nil, Errorf(KeyInUse, "the request with this Idempotency-Key from %s ago is still running, or was cut short, so nothing was done now; "+
			"try again later, or check whether it has worked and use a new key", Duration(first.Age))
	case first.Text == "":
		return nil, Errorf(KeyInUse, "the request with this Idempotency-Key failed %s ago and may have taken effect, so nothing was done now; "+
			"check whether it has worked, and use a new key", Duration(first.Age))
	}
	var kept keptJSON
	if err := json.Unmarshal([]byte(first.Text), &kept); err != nil {
		return nil, fmt.Errorf("read an earlier answer: %w", err)
	}
	if r.Repeated(); kept.Note != nil {
		return route.Recall(r, kept.Note)
	}
	return JSON(kept.Status, kept.Body), nil
}
