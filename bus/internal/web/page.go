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
	// Notice, if set, is shown above the content to say what was just done.
	Notice string
	// Problem, if set, is shown there to say what was refused. It sets the status too.
	Problem *Error

	parse  func() (*template.Template, error)
	title  string
	status int
	data   any
}

// view is the dot of a page's templates.
type view struct {
	*Page
	Title     string
	Data      any
	Root      string
	Principal Principal
	Brand     Brand
	Tabs      []Tab
	// Current is the Path of the current tab.
	Current string
	assets  map[string]asset
}

// With returns the view with other data, for a template that shows a part of the page
// and needs Root or Principal too.
func (v view) With(data any) view {
	v.Data = data
	return v
}

// Asset returns the URL of an asset, which changes with its content.
func (v view) Asset(name string) string {
	return v.Root + "assets/" + name + "?v=" + v.assets[name].version
}

func (p *Page) respond(w http.ResponseWriter, r *Request, s *site) error {
	t, err := p.parse()
	if err != nil {
		return err
	}
	v := view{
		Page: p, Title: p.title, Data: p.data, Root: r.root(), Principal: r.Principal,
		Brand: s.brand, Tabs: s.tabsOf(r.Principal), assets: s.assets,
	}
	v.Current, _, _ = strings.Cut(r.URL.Path[1:], "/")
	var body bytes.Buffer
	if err := t.Execute(&body, v); err != nil {
		return err
	}
	status := cmp.Or(p.status, http.StatusOK)
	if p.Problem != nil {
		status = p.Problem.Code.Status()
	}
	send(w, status, "text/html; charset=utf-8", body.Bytes())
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
