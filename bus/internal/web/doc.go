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
// A POST under /api/ acts once for each Idempotency-Key, and its answer is stored for the repeats. An
// answer that has a secret, or anything of a payload, must therefore be [Noted].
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
// script.
//
// # Forms
//
// A form has method="post", and its handler finds it in r.PostForm. Two forms on a page that
// have the same action each need an id. The rest holds for every form, with no help from its page:
//
//   - It acts once. If one copy of a page sends the same again, to any process, the handler does
//     not run, and the repeat gets the first one's [Redirect] or [Done].
//   - If the handler returns an error, the form's own page is shown again with the error. What was
//     typed is put back, the [Error.Field] is marked and focused, and its dialog or folded section
//     is opened. So a handler never returns a page, and a page never looks at a refused form.
//   - An error that starts with the name of one of the [Route.Fields] is reworded with that field's
//     label. For any other, [Refusef] names the field.
//
// To say what has happened, answer with a [Done]. To warn before harm is done, call [Request.Warn].
// To keep an older page from undoing someone else's change, have the form say what it shows:
//
//	<form method="post" action="{{$.Root}}things/{{.ID}}/status">
//	  {{template "shown" fields "status" .Status}}<button name="status" value="paused">Pause</button>
//
// The handler then saves only what [Edit.Changed] reports, after [Edit.Check] has passed:
//
//	Route{Pattern: "POST /things/{id}/status", Fields: web.Fields{{Name: "status", Label: "the status"}}, …}
//
//	err := update(id, func(t *thing) error {
//		if err := r.Edit().Check(url.Values{"status": {t.Status}}); err != nil {
//			return err
//		}
//		t.Status = r.PostForm.Get("status")
//		return nil
//	})
//	return web.Done{To: "things/" + id, Notice: "You paused it."}, err
//
// A page whose query is refused sets [Page.Problem], from [Fields.Explain], and its field is marked too.
//
// # Staying current
//
// Put what can change in an element that has an id and data-live, or data-live="slowly" if nothing
// is about to happen. It is left alone while someone edits or selects in it. If the page cannot
// be fetched, as after the sign-in has expired, it says so.
package web
