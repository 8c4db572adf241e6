package web

import (
	"bytes"
	"cmp"
	"embed"
	"html/template"
	"io/fs"
	"net/http"
	"strings"
	"sync"
)

//go:embed templates
var templateFiles embed.FS

// Template is one kind of page, which shows a T.
type Template[T any] struct {
	parse func() (*template.Template, error)
}

// NewTemplate returns the page whose "content" the named files define. They are
// parsed when it is first shown, so a program that shows no page pays for none.
func NewTemplate[T any](files fs.FS, names ...string) Template[T] {
	return Template[T]{sync.OnceValues(func() (*template.Template, error) {
		t, err := template.New("layout.html").Funcs(functions).ParseFS(templateFiles, "templates/layout.html", "templates/parts.html")
		if err != nil {
			return nil, err
		}
		return t.ParseFS(files, names...)
	})}
}

// Page returns a page that shows data.
func (t Template[T]) Page(title string, data T) *Page {
	return &Page{parse: t.parse, title: title, data: data}
}

// Page is a [Response] in the site's layout.
type Page struct {
	// Problem, if set, is shown above the content to say what was refused. It sets the status too.
	Problem *Error

	parse  func() (*template.Template, error)
	title  string
	status int
	data   any
}

// view is the dot of a page's templates.
type view struct {
	*Page
	Title string
	Data  any
	Root  string
	// Here is the page's own URL. The browser has another if the page answers a form.
	Here string
	Done Done
	// Posted says that the page answers a form, and is not that form's page.
	Posted    bool
	Principal Principal
	Brand     Brand
	Has       Features
	Tabs      []Tab
	// Current is the Path of the current tab.
	Current string
	assets  map[string]asset
	refused *refusal
}

// With returns the view with other data, for a template that shows a part of the page
// and needs Root or Principal too.
func (v view) With(data any) view {
	v.Data = data
	return v
}

// Refused reports whether the page is being shown again, because one of its forms was refused.
func (v view) Refused() bool { return v.refused != nil }

// Typed returns a field of the form that was refused, for a page that no longer has that form.
func (v view) Typed(name string) string {
	if v.refused == nil {
		return ""
	}
	return v.refused.form.Get(name)
}

// Asset returns the URL of an asset, which changes with its content.
func (v view) Asset(name string) string {
	return v.Root + "assets/" + name + "?v=" + v.assets[name].version
}

func (p *Page) respond(w http.ResponseWriter, r *Request, rt *router) error {
	t, err := p.parse()
	if err != nil {
		return err
	}
	v := view{
		Page: p, Title: p.title, Data: p.data, Root: r.root, Here: r.root + r.here(), Done: r.Done, Posted: r.Method == http.MethodPost,
		Principal: r.Principal, Brand: rt.site.brand, Has: rt.config.Features, Tabs: rt.site.tabsOf(r.Principal), assets: rt.site.assets, refused: r.refused,
	}
	v.Current, _, _ = strings.Cut(r.URL.Path[1:], "/")
	var body bytes.Buffer
	if err := t.Execute(&body, v); err != nil {
		return err
	}
	status, text := cmp.Or(p.status, http.StatusOK), stampForms(body.Bytes(), r.here())
	if p.Problem != nil {
		status = p.Problem.Code.Status()
		if text, err = showProblem(text, p.Problem, r.refused, v.Here); err != nil {
			return err
		}
	}
	send(w, status, "text/html; charset=utf-8", text)
	return nil
}

var errorTemplate = NewTemplate[*Error](templateFiles, "templates/error.html")

func errorPage(e *Error) *Page {
	title := "That did not work"
	switch e.Code {
	case AuthFailed:
		title = "Please sign in"
	case InsufficientScope:
		title = "You do not have access"
	case NotFound:
		title = "Not found"
	default:
	}
	page := errorTemplate.Page(title, e)
	page.status = e.Code.Status()
	return page
}
