package web

import (
	"net/http"
	"net/url"
	"path"
	"strings"
)

// refusal is a form that was not accepted.
type refusal struct {
	problem *Error
	// action is the path that it was sent to.
	action string
	form   url.Values
}

// submit returns the handler of a form.
func (rt *router) submit(route Route) Handler {
	return func(r *Request) (Response, error) {
		form, err := r.readForm()
		if err != nil {
			return nil, err
		}
		r.PostForm, r.fields = form, route.Fields
		response, err := rt.formOnce(r, route.Handle)
		if err == nil {
			return response, nil
		}
		problem := route.Fields.Explain(err)
		if problem.Code == Internal {
			rt.log(r, "request failed", err)
		}
		if problem.form != nil {
			form = problem.form
		}
		return refusal{problem, r.URL.Path, form}, nil
	}
}

// respond shows the form's page again, or only the problem if that page cannot be had.
func (f refusal) respond(w http.ResponseWriter, r *Request, rt *router) error {
	if req, route, ok := rt.findPage(r, rt.pageOf(r)); ok && r.Principal.Can(route.Scope) {
		again := &Request{Request: req, Principal: r.Principal, control: r.control, root: r.root, refused: &f}
		if response, err := route.Handle(again); err == nil {
			if page, ok := response.(*Page); ok {
				page.Problem = f.problem
				return page.respond(w, again, rt)
			}
		}
	}
	return errorPage(f.problem).respond(w, r, rt)
}

// pageOf returns the page that a form is from. If it does not say, that is the one at its
// own path, or else the nearest above.
func (rt *router) pageOf(r *Request) Redirect {
	for _, to := range []string{r.PostForm.Get(pageField), r.here(), path.Dir(r.URL.EscapedPath())[1:]} {
		if _, _, ok := rt.findPage(r, Redirect(to)); ok {
			return Redirect(to)
		}
	}
	return ""
}

// findPage returns a request for a page, and its route.
func (rt *router) findPage(r *Request, to Redirect) (_ *http.Request, _ Route, ok bool) {
	u, err := url.ParseRequestURI("/" + string(to))
	if err != nil || u.Path != path.Clean(u.Path) {
		return nil, Route{}, false
	}
	req := (&http.Request{Method: http.MethodGet, URL: u, Header: r.Header, Body: http.NoBody}).WithContext(r.Context())
	_, req.Pattern = rt.mux.Handler(req)
	route, ok := rt.pages[req.Pattern]
	if !ok {
		return nil, Route{}, false
	}
	// The mux fills in wildcards only for a request that it serves.
	segments := strings.Split(u.EscapedPath(), "/")
	for i, segment := range strings.Split(req.Pattern, "/") {
		if name, wild := strings.CutPrefix(segment, "{"); wild {
			value, _ := url.PathUnescape(segments[i]) // The URL has been parsed.
			req.SetPathValue(strings.TrimSuffix(name, "}"), value)
		}
	}
	return req, route, true
}
