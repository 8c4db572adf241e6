package portal

import (
	"bytes"
	"encoding/json"
	"errors"
	"net/http"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/signer"
)

// What is stored of an answer that has a secret has the secret's witness in its place.

func answerAdded(r *web.Request, ep endpointJSON) web.Response {
	note := ep
	note.Secret = r.Witness(ep.Secret)
	return web.Noted(web.Editable(http.StatusCreated, ep), note)
}

func (p portal) recallAdded(r *web.Request, note json.RawMessage) (_ web.Response, err error) {
	var ep endpointJSON
	decoder := json.NewDecoder(bytes.NewReader(note))
	decoder.UseNumber() // A filter's numbers keep their digits.
	if err = decoder.Decode(&ep); err == nil {
		ep.Secret, err = p.recallSecret(r, ep.ID, ep.Secret)
	}
	return web.Editable(http.StatusCreated, ep), err
}

func answerRotated(r *web.Request, answer secretJSON) web.Response {
	note := answer
	note.Secret = r.Witness(answer.Secret)
	return web.Noted(web.JSON(http.StatusOK, answer), note)
}

func (p portal) recallRotated(r *web.Request, note json.RawMessage) (_ web.Response, err error) {
	var answer secretJSON
	if err = json.Unmarshal(note, &answer); err == nil {
		answer.Secret, err = p.recallSecret(r, r.PathValue("id"), answer.Secret)
	}
	return web.JSON(http.StatusOK, answer), err
}

// recallSecret returns an endpoint's secret if this principal has been given that very one, so it
// reveals nothing. Otherwise it returns the mask.
func (p portal) recallSecret(r *web.Request, endpointID, witness string) (string, error) {
	id, _ := record.ParseEndpointID(endpointID) // The first request has found it.
	stored, err := (*store.Store)(p.bus.Store()).Endpoint(r.Context(), id)
	switch {
	case errors.Is(err, bus.ErrNotFound):
	case err != nil:
		return "", err
	case stored.Unread.Secrets:
		return "", stored.Unreadable
	}
	if secret := p.verifyingKey(bus.Endpoint{Format: stored.Format}, stored.Secrets.Current); r.Witness(secret) == witness {
		return secret, nil
	}
	return signer.Mask, nil
}
