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

// contract calls an API, and holds each exchange to its document.
type contract struct {
	t       *testing.T
	handler http.Handler
	doc     *openapi3.T
	// seen has each pattern with each status that it has answered.
	seen map[string]bool

	tenant, missingScope, key string
}

// grant gives a request its tenant, and all the scopes but the one that it names as missing.
func grant(scopes ...portal.Scope) func(*http.Request) (portal.Principal, error) {
	return func(r *http.Request) (portal.Principal, error) {
		granted := slices.DeleteFunc(slices.Clone(scopes), func(s portal.Scope) bool { return string(s) == r.Header.Get("Missing-Scope") })
		return portal.Principal{Tenant: r.Header.Get("Tenant"), Scopes: granted}, nil
	}
}

// newPortalContract holds a portal to the document that it serves.
func newPortalContract(t *testing.T, b *rig.Rig) contract {
	handler, err := portal.New(b.Bus, portal.Config{
		Authenticate: grant(portal.ScopeRead, portal.ScopeWrite, portal.ScopeSecrets, portal.ScopePull, portal.ScopePublish),
	})
	b.Check(err)
	w := httptest.NewRecorder()
	handler.ServeHTTP(w, contract{t: t, tenant: rig.Tenant}.request(http.MethodGet, "/api/openapi.yaml", ""))
	return newContract(t, handler, w.Body.Bytes())
}

// newContract takes a handler that authenticates by [grant].
func newContract(t *testing.T, handler http.Handler, document []byte) contract {
	c := contract{t: t, handler: handler, doc: loadValid(t, document), seen: make(map[string]bool), tenant: rig.Tenant}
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

// provokeRefusals has a route give the errors that routes have in common. The id is one that the
// tenant has, and the key is one that another request has used.
func (c contract) provokeRefusals(pattern, id, usedKey string) {
	c.t.Helper()
	operation := operations(c.doc)[pattern]
	c.as("", "").call(401, pattern, id, "")
	c.as(rig.Tenant, (*operation.Security)[0]["credentials"][0]).call(403, pattern, id, "")
	if strings.Contains(pattern, "{id}") {
		c.as("org_2", "").call(404, pattern, id, "")
	}
	if len(operation.Parameters) > 0 && strings.HasSuffix(operation.Parameters[0].Ref, "/IdempotencyKey") {
		keyed := c
		keyed.key = usedKey
		keyed.call(409, pattern, id, "")
	}
	if strings.HasPrefix(pattern, "P") {
		c.call(400, pattern, id, `{"colour": "red"}`)
		c.call(413, pattern, id, strings.Repeat(" ", 8<<20+1))
	}
}

func (c contract) checkEveryAnswerWasSeen() {
	c.t.Helper()
	for pattern, operation := range operations(c.doc) {
		for status := range operation.Responses.Map() {
			if status != "500" && !c.seen[pattern+" "+status] {
				c.t.Errorf("%s never answered %s", pattern, status)
			}
		}
	}
}
