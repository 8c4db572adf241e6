package interop_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"

	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// contract calls a portal, and holds each exchange to the document that it serves.
type contract struct {
	t       *testing.T
	handler http.Handler
	doc     *openapi3.T
	// seen has each pattern with each status that it has answered.
	seen map[string]bool

	tenant, missingScope, key string
}

func newContract(t *testing.T, b *rig.Rig) contract {
	handler, err := portal.New(b.Bus, portal.Config{Authenticate: func(r *http.Request) (portal.Principal, error) {
		scopes := []portal.Scope{portal.ScopeRead, portal.ScopeWrite, portal.ScopeSecrets, portal.ScopePull, portal.ScopePublish}
		scopes = slices.DeleteFunc(scopes, func(s portal.Scope) bool { return string(s) == r.Header.Get("Missing-Scope") })
		return portal.Principal{Tenant: r.Header.Get("Tenant"), Scopes: scopes}, nil
	}})
	b.Check(err)
	c := contract{t: t, handler: handler, seen: make(map[string]bool), tenant: rig.Tenant}

	w := httptest.NewRecorder()
	handler.ServeHTTP(w, c.request(http.MethodGet, "/api/openapi.yaml", ""))
	c.doc = loadValid(t, w.Body.Bytes())
	for _, operation := range operations(c.doc) {
		for _, response := range operation.Responses.Map() {
			for _, content := range response.Value.Content {
				closeObjects(content.Schema)
			}
		}
	}
	return c
}

// closeObjects makes a member that the document does not list an error. The document
// itself allows them, so that its clients survive an addition.
func closeObjects(ref *openapi3.SchemaRef) {
	if ref == nil {
		return
	}
	closeObjects(ref.Value.Items)
	for _, member := range ref.Value.Properties {
		ref.Value.WithoutAdditionalProperties()
		closeObjects(member)
	}
}

func (c contract) as(tenant, missingScope string) contract {
	c.tenant, c.missingScope = tenant, missingScope
	return c
}

func (c contract) request(method, target, body string) *http.Request {
	r := httptest.NewRequestWithContext(c.t.Context(), method, target, strings.NewReader(body))
	r.Header.Set("Content-Type", "application/json")
	r.Header.Set("Tenant", c.tenant)
	r.Header.Set("Missing-Scope", c.missingScope)
	r.Header.Set("Idempotency-Key", c.key)
	return r
}

// references are the members of an answer that lead to further requests.
type references struct{ ID, NextCursor string }

// call makes a request of a pattern, which may end in a query. The answer must fit
// the document, and so must a request that succeeds.
func (c contract) call(status int, pattern, id, body string) (found references) {
	c.t.Helper()
	method, target, _ := strings.Cut(pattern, " ")
	path, _, _ := strings.Cut(target, "?")
	target = strings.Replace(target, "{id}", id, 1)
	w := httptest.NewRecorder()
	c.handler.ServeHTTP(w, c.request(method, target, body))
	if w.Code != status {
		c.t.Fatalf("%s: got %d, want %d: %s", pattern, w.Code, status, w.Body)
	}
	c.seen[fmt.Sprint(method, " ", path, " ", status)] = true

	item := c.doc.Paths.Value(path)
	options := &openapi3filter.Options{IncludeResponseStatus: true, AuthenticationFunc: openapi3filter.NoopAuthenticationFunc}
	request := &openapi3filter.RequestValidationInput{
		Request: c.request(method, target, body), PathParams: map[string]string{"id": id}, Options: options,
		Route: &routers.Route{Spec: c.doc, Path: path, PathItem: item, Method: method, Operation: item.GetOperation(method)},
	}
	if status < http.StatusBadRequest {
		if err := openapi3filter.ValidateRequest(c.t.Context(), request); err != nil {
			c.t.Errorf("%s: %v", pattern, err)
		}
	}
	response := &openapi3filter.ResponseValidationInput{RequestValidationInput: request, Status: status, Header: w.Header(), Options: options}
	if err := openapi3filter.ValidateResponse(c.t.Context(), response.SetBodyBytes(w.Body.Bytes())); err != nil {
		c.t.Errorf("%s: %v", pattern, err)
	}
	_ = json.Unmarshal(w.Body.Bytes(), &found) // An answer that is not JSON has none.
	return found
}
