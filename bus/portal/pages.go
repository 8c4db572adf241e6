package portal

import (
	"embed"

	"github.com/hookbus/hookbus/bus/internal/web"
)

//go:embed templates
var templateFiles embed.FS

func newTemplate[T any](names ...string) web.Template[T] {
	files := []string{"templates/shared.html"}
	for _, name := range names {
		files = append(files, "templates/"+name+".html")
	}
	return web.NewTemplate[T](templateFiles, files...)
}

// badge is a word in a colour.
type badge struct{ Label, Tone string }

// problemOf returns an error as a page shows it beside the fields of its query, or nil if
// changing those would not help.
func problemOf(fields web.Fields, err error) *web.Error {
	if e := fields.Explain(err); e.Code == web.InvalidInput || e.Code == web.TooLarge {
		return e
	}
	return nil
}
