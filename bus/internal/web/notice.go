package web

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/bus"
)

// noticeParam carries a ticket for a notice, and never its words.
const noticeParam = "_notice"

// Done is a [Redirect] whose page says what has happened: once, and to this principal alone.
// It is stored for a while, so it must hold no secret.
type Done struct {
	To Redirect `json:"to"`
	// Notice should stay true for as long as the page is open: "You paused the endpoint."
	Notice string `json:"notice,omitempty"`
	// Tone is the class that colours it. The default is "good".
	Tone string `json:"tone,omitempty"`
	// Reveals is the [Request.Witness] of a secret that the form has made: see [Request.JustMade].
	Reveals string `json:"reveals,omitempty"`
}

func asDone(response Response) (Done, bool) {
	if to, ok := response.(Redirect); ok {
		return Done{To: to}, true
	}
	done, ok := response.(Done)
	return done, ok
}

func (d Done) encode() string {
	text, _ := json.Marshal(d) // Strings always encode.
	return string(text)
}

func (d Done) respond(w http.ResponseWriter, r *Request, rt *router) error {
	if d.Notice == "" {
		return d.To.respond(w, r, rt)
	}
	// Each repeat gets a ticket of its own, since the first may have gone to a page that was never shown.
	ticket := rand.Text()
	rt.log(r, "could not store a notice", rt.config.Store.PutAnswer(r.Context(), keyOf(r, ticket), "", d.encode()))
	address, fragment, hasFragment := strings.Cut(string(d.To), "#")
	path, query, _ := strings.Cut(address, "?")
	to := path + "?" + strings.TrimPrefix(query+"&", "&") + noticeParam + "=" + ticket
	if hasFragment {
		to += "#" + fragment
	}
	return Redirect(to).respond(w, r, rt)
}

// takeNotice sets [Request.Done], and takes the ticket out of the query so that no link passes it on.
func (rt *router) takeNotice(r *Request) error {
	ticket := r.URL.Query().Get(noticeParam)
	if ticket == "" {
		return nil
	}
	r.URL.RawQuery = strings.Join(slices.DeleteFunc(strings.Split(r.URL.RawQuery, "&"), func(pair string) bool {
		return pair == noticeParam+"="+url.QueryEscape(ticket)
	}), "&")

	key := keyOf(r, ticket)
	answer, err := rt.config.Store.Answer(r.Context(), key)
	if errors.Is(err, bus.ErrNotFound) {
		return nil
	} else if err != nil {
		return err
	}
	if won, err := rt.config.Store.DeleteAnswer(r.Context(), key); !won || answer.Age > recent {
		return err
	}
	return json.Unmarshal([]byte(answer.Text), &r.Done)
}
