package web

import (
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"
)

// MaxBody is the size of the largest body that is read, unless a route has its own. It has room for
// the largest payload with as much again in white space.
const MaxBody = 1 << 20

// Request is a request that has been let in.
type Request struct {
	*http.Request
	Principal Principal
	Has       Features
	// Done is the answer that has led to this page. It is zero when the page is loaded again.
	Done Done

	root     string   // the relative URL of the mount point, ending in a slash
	fields   Fields   // those of the form that is being handled
	refused  *refusal // the form that this page answers
	control  *http.ResponseController
	asked    []string // the parameters that the handler has read
	key      string   // the idempotency key that it goes by
	repeated bool     // whether its answer is that to an earlier request
}

// Require returns an error unless the principal has the scope.
func (r *Request) Require(scope Scope) error {
	if !r.Principal.Can(scope) {
		return Errorf(InsufficientScope, "this needs the scope %s", scope)
	}
	return nil
}

// ReadJSON reads the body into v by the rules of [Unmarshal], whatever its
// Content-Type says.
func (r *Request) ReadJSON(v any) error {
	body, err := r.read()
	if err != nil {
		return err
	}
	return Unmarshal("the body", body, v)
}

func (r *Request) readForm() (url.Values, error) {
	body, err := r.read()
	if err != nil {
		return nil, err
	}
	form, err := url.ParseQuery(string(body))
	if err != nil {
		return nil, Invalidf("the body is not a form")
	}
	return form, nil
}

func tooLarge(limit int64) error {
	return Errorf(TooLarge, "the body is larger than the limit of %d MiB", limit>>20)
}

func (r *Request) read() ([]byte, error) {
	if coding := r.Header.Get("Content-Encoding"); coding != "" && !strings.EqualFold(coding, "identity") {
		return nil, Invalidf("the body has the Content-Encoding %.40q; send it uncompressed", coding)
	}
	body, err := io.ReadAll(r.Body)
	if e, over := errors.AsType[*http.MaxBytesError](err); over {
		return nil, tooLarge(e.Limit)
	} else if err != nil {
		return nil, Invalidf("the body broke off before its end")
	}
	return body, nil
}

func (r *Request) isAPI() bool { return strings.HasPrefix(r.URL.Path, "/api/") }

// here returns the path and the query, from the mount point.
func (r *Request) here() string { return strings.TrimPrefix(r.URL.RequestURI(), "/") }

func rootOf(u *url.URL) string {
	if depth := strings.Count(u.EscapedPath(), "/") - 1; depth > 0 {
		return strings.Repeat("../", depth)
	}
	return "./"
}
