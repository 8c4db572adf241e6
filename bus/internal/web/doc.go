// Package web is what the portal, the alerts and the console share to serve HTTP: who is
// asking, how JSON is read and written, and the layout of a page.
//
// # Routes
//
// A [Route] is a pattern, the one [Scope] that it takes and a [Handler]. The handler
// runs only for an authenticated principal with that scope, and never for a write
// from another origin. It returns a [Response] or an error. An [*Error] and the
// errors of package bus are shown to the caller, as JSON under /api/ and as a page
// elsewhere; any other is logged, and the caller gets a 500.
//
// A handler reads the query through [Request.Param]. Whatever it does not read, an
// answer under /api/ names as ignored.
//
// [NewAPI] serves routes alone. [NewSite] serves them with pages.
//
// A handler edits an endpoint through [UpdateEndpoint], which keeps its secrets from a
// principal who may not have them.
//
// Nothing here knows the prefix that it is mounted under. Patterns start at the
// mount point, and every link and redirect is relative.
//
// # Sections
//
// The portal must link nothing of the packages that add pages to it. Such a package
// returns a [Section], which the application passes on without seeing inside:
//
//	var list = web.NewTemplate[listView](files, "templates/list.html")
//
//	func (a *Alerts) Section() web.Section {
//		return web.NewSection([]web.Tab{{Label: "Alerts", Path: "alerts", Scope: web.AlertsRead}},
//			web.Route{Pattern: "GET /alerts", Scope: web.AlertsRead, Handle: func(r *web.Request) (web.Response, error) {
//				return list.Page("Alerts", listView{…}), nil
//			}},
//			web.Route{Pattern: "GET /api/alerts", …},
//		)
//	}
//
// A page's file defines the template "content". Its dot has the page's value as .Data,
// .Principal, and .Root, with which every link starts: href="{{$.Root}}alerts". It can
// use the templates in templates/parts.html, among them the [Chart], the functions
// in format.go, the classes in assets/site.css, and the data attributes that
// assets/site.js acts on. The content security policy allows no inline style or
// script. A form is POSTed to a route, which reads it with [Request.ReadForm] and
// answers with a [Redirect], or with its page again and a [Page.Problem].
package web
