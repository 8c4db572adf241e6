package web

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"path"
	"strings"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store"
)

const contentSecurityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; " +
	"connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'self'"

// Handler answers a request that has been let in.
type Handler func(*Request) (Response, error)

// Route is one method on one path.
type Route struct {
	// Pattern is as for [http.ServeMux], with a method: "GET /api/alerts/{id}".
	Pattern string
	// Scope is what the principal must have.
	Scope  Scope
	Handle Handler
	// MaxBody, unless zero, replaces [MaxBody].
	MaxBody int64
	// Fields describes the form that the route takes.
	Fields Fields
	// Recall is for a POST under /api/ that answers with [Noted].
	Recall Recall
	// Unkept leaves the Idempotency-Key of such a POST to its handler, and stores no answer.
	Unkept bool
}

// Config says who is let in.
type Config struct {
	// Authenticate is required.
	Authenticate Authenticator
	// Features is what the pages may speak of.
	Features Features
	// Staff says that the principals belong to no tenant, and need a UserName in its place.
	Staff bool
	// TrustedOrigins lists the other origins whose pages may write.
	TrustedOrigins []string
	// Store keeps the answers to POSTs. Routes that have any need it.
	Store *store.Store
	// Logger gets the errors behind a 500. The default is [slog.Default].
	Logger *slog.Logger
}

type router struct {
	config  Config
	origins *http.CrossOriginProtection
	mux     *http.ServeMux
	site    *site // nil if there are no pages
	// pages has the routes that show one, by pattern.
	pages map[string]Route
}

// NewAPI returns a handler for routes that answer in JSON.
func NewAPI(config Config, routes ...Route) (http.Handler, error) {
	return newRouter(config, nil, routes)
}

func newRouter(config Config, s *site, routes []Route) (http.Handler, error) {
	if config.Authenticate == nil {
		return nil, errors.New("no Authenticate function is set, and there is no default that lets anyone in")
	}
	config.Logger = cmp.Or(config.Logger, slog.Default())
	rt := &router{config: config, origins: http.NewCrossOriginProtection(), mux: http.NewServeMux(), site: s, pages: make(map[string]Route)}
	for _, origin := range config.TrustedOrigins {
		if err := rt.origins.AddTrustedOrigin(origin); err != nil {
			return nil, fmt.Errorf("TrustedOrigins: %w", err)
		}
	}
	taken := make(map[string]bool)
	for _, route := range routes {
		if taken[route.Pattern] {
			return nil, fmt.Errorf("the route %s is given twice", route.Pattern)
		}
		taken[route.Pattern] = true
		switch method, address, _ := strings.Cut(route.Pattern, " "); {
		case strings.HasPrefix(address, "/api/"):
			if method == http.MethodPost && !route.Unkept {
				route.Handle = rt.idempotent(route)
			}
		case method == http.MethodGet:
			rt.pages[route.Pattern] = route
		default:
			route.Handle = rt.submit(route)
		}
		limit := cmp.Or(route.MaxBody, MaxBody)
		rt.mux.Handle(route.Pattern, rt.guard(limit, func(r *Request) (Response, error) {
			if err := r.Require(route.Scope); err != nil {
				return nil, err
			}
			if r.ContentLength > limit {
				return nil, tooLarge(limit)
			}
			return route.Handle(r)
		}))
	}
	if s != nil {
		rt.mux.Handle("GET /{$}", rt.guard(MaxBody, s.home))
		for name, asset := range s.assets {
			rt.mux.Handle("GET /assets/"+name, asset)
		}
	}
	rt.mux.HandleFunc("/", rt.unrouted)
	return rt, nil
}

func (rt *router) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Cache-Control", "no-store")
	h.Set("Content-Security-Policy", contentSecurityPolicy)
	h.Set("Referrer-Policy", "same-origin")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set(modeHeader, string(rt.config.Features.mode()))

	r = r.Clone(r.Context())
	if r.Body == nil {
		r.Body = http.NoBody
	}
	if asked, _, _ := strings.Cut(r.RequestURI, "?"); r.URL.Path == "" && asked != "" && !strings.HasSuffix(asked, "/") {
		// Relative links need the slash after the prefix.
		redirect(w, "./"+path.Base(asked)+"/")
		return
	}
	if !strings.HasPrefix(r.URL.Path, "/") {
		// The prefix was stripped together with its slash.
		r.URL.Path, r.URL.RawPath = "/"+r.URL.Path, "/"+r.URL.EscapedPath()
	}
	if p := r.URL.EscapedPath(); p != path.Clean(p) {
		// The mux would redirect to the clean path, outside the prefix.
		rt.guard(MaxBody, noRoute).ServeHTTP(w, r)
		return
	}
	rt.mux.ServeHTTP(w, r)
}

// guard runs a handler for those who are let in, and answers for it.
func (rt *router) guard(maxBody int64, handle Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, req *http.Request) {
		req.Body = http.MaxBytesReader(w, req.Body, maxBody)
		r := &Request{Request: req, Has: rt.config.Features, control: http.NewResponseController(w), root: rootOf(req.URL)}
		if err := rt.serve(w, r, handle); err != nil {
			rt.fail(w, r, err)
		}
	}
}

func (rt *router) serve(w http.ResponseWriter, r *Request, handle Handler) error {
	if rt.origins.Check(r.Request) != nil {
		return Errorf(CrossOrigin, "a page from another origin may not make changes here")
	}
	principal, err := rt.config.Authenticate(r.Request)
	identity, actor := principal.Tenant, bus.Actor{Kind: bus.ActorUser, ID: principal.UserID, Name: principal.UserName}
	if rt.config.Staff {
		identity, actor.Kind = principal.UserName, bus.ActorStaff
	}
	if err != nil || strings.TrimSpace(identity) == "" {
		w.Header().Set("WWW-Authenticate", "Bearer")
		return Errorf(AuthFailed, "the credentials are missing or not valid")
	}
	r.Principal, r.Request = principal, r.WithContext(bus.WithActor(r.Context(), actor))
	if _, isPage := rt.pages[r.Pattern]; isPage {
		rt.log(r, "could not read a notice", rt.takeNotice(r))
	}
	response, err := handle(r)
	if err != nil {
		return err
	}
	if n, ok := response.(noted); ok {
		response = n.Response
	}
	if r.repeated {
		w.Header().Set(repeatHeader, "true")
	}
	if r.isAPI() {
		response = noteIgnored(w.Header(), response, r.ignored())
	}
	return response.respond(w, r, rt)
}

// log reports an error that is not the caller's doing, if there is one.
func (rt *router) log(r *Request, message string, err error) {
	if err != nil && r.Context().Err() == nil {
		rt.config.Logger.ErrorContext(r.Context(), message, "route", r.Pattern, "tenant", r.Principal.Tenant, "error", err)
	}
}

func (rt *router) fail(w http.ResponseWriter, r *Request, err error) {
	e := Explain(err)
	if e.Code == Internal {
		rt.log(r, "request failed", err)
	}
	if e.Code == Unavailable {
		w.Header().Set("Retry-After", "1")
	}
	response := JSON(e.Code.Status(), map[string]*Error{"error": e})
	if rt.site != nil && !r.isAPI() {
		response = errorPage(e)
	}
	if response.respond(w, r, rt) != nil {
		http.Error(w, e.Message, e.Code.Status())
	}
}

// unrouted tells a wrong method from a wrong path.
func (rt *router) unrouted(w http.ResponseWriter, req *http.Request) {
	rt.guard(MaxBody, func(r *Request) (Response, error) {
		var allowed []string
		for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete} {
			if _, pattern := rt.mux.Handler(&http.Request{Method: method, URL: r.URL}); pattern != "/" {
				allowed = append(allowed, method)
			}
		}
		if len(allowed) == 0 {
			return noRoute(r)
		}
		list := strings.Join(allowed, ", ")
		w.Header().Set("Allow", list)
		return nil, Errorf(MethodNotAllowed, "this path takes %s", list)
	})(w, req)
}

func noRoute(r *Request) (Response, error) {
	return nil, Errorf(NotFound, "there is nothing at %.200q", r.URL.Path)
}
