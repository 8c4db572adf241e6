package web

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
)

// Response is an answer: [JSON], a [Document], [NoContent], a [Redirect], a [Done] or a [*Page].
type Response interface {
	// respond writes nothing if it fails.
	respond(w http.ResponseWriter, r *Request, rt *router) error
}

// JSON answers with an object that has at least one member. A [json.RawMessage] in it
// keeps its spelling. If any parameter was ignored, it gains "ignoredParameters".
func JSON(status int, v any) Response { return jsonResponse{status: status, value: v} }

// Editable is [JSON] for what a client may send back as it got it. That gains no member,
// since it would be refused as unknown.
func Editable(status int, v any) Response {
	return jsonResponse{status: status, value: v, editable: true}
}

type jsonResponse struct {
	status   int
	value    any
	editable bool
	ignored  []string
}

func encodeJSON(v any) ([]byte, error) {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(v)
	return text.Bytes(), err
}

func (j jsonResponse) respond(w http.ResponseWriter, _ *Request, _ *router) error {
	text, err := encodeJSON(j.value)
	if err != nil {
		return err
	}
	if len(j.ignored) > 0 {
		names, _ := json.Marshal(j.ignored) // Strings always encode.
		// It comes first, where someone who wonders at a long list will see it.
		text = fmt.Appendf(nil, `{"ignoredParameters":%s,%s`, names, text[len("{"):])
	}
	send(w, j.status, "application/json", text)
	return nil
}

// Document answers with bytes as they are.
type Document struct {
	ContentType string
	Body        []byte
}

//nolint:unparam // It implements Response.
func (d Document) respond(w http.ResponseWriter, _ *Request, _ *router) error {
	send(w, http.StatusOK, d.ContentType, d.Body)
	return nil
}

// NoContent answers 204.
type NoContent struct{}

//nolint:unparam // It implements Response.
func (NoContent) respond(w http.ResponseWriter, _ *Request, _ *router) error {
	w.WriteHeader(http.StatusNoContent)
	return nil
}

// Redirect sends the browser to a path from the mount point, such as "alerts?status=ACTIVE".
type Redirect string

func (to Redirect) respond(w http.ResponseWriter, r *Request, _ *router) error {
	redirect(w, r.root+string(to))
	return nil
}

// redirect keeps a location relative. [http.Redirect] would resolve it against a
// path that has lost its prefix.
func redirect(w http.ResponseWriter, location string) {
	w.Header().Set("Location", location)
	w.WriteHeader(http.StatusSeeOther)
}

func send(w http.ResponseWriter, status int, contentType string, body []byte) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	w.WriteHeader(status)
	_, _ = w.Write(body) // The caller has gone, and there is no one left to tell.
}
