package web

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
)

// Edit is a form beside what its page showed, so that an older page undoes nobody's change.
// The page says what it shows with the template "shown".
type Edit struct {
	fields Fields
	form   url.Values
	// shown is nil if the page did not say. Then whatever the form has counts as changed.
	shown url.Values
}

// Edit returns the edit that a form makes to the [Route.Fields].
func (r *Request) Edit() Edit {
	e := Edit{fields: r.fields, form: r.PostForm}
	if e.form.Has(shownField) {
		e.shown, _ = url.ParseQuery(e.form.Get(shownField)) // What is damaged counts as empty.
	}
	return e
}

// Changed reports whether the user has changed any of the fields. Save no other.
func (e Edit) Changed(names ...string) bool {
	return slices.ContainsFunc(e.fields, func(f Field) bool {
		sent := f.Boxes || e.form.Has(f.Name)
		return slices.Contains(names, f.Name) && sent && (e.shown == nil || !sameValues(e.form[f.Name], e.shown[f.Name]))
	})
}

// Check refuses the edit if someone else has meanwhile made another change to a field that
// the user has changed, or to one in its group. Current is what the page would show now, and
// must be read from the very revision that the edit is to replace.
//
// The page that answers has the user's changes on top of current, and can be saved as it is.
func (e Edit) Check(current url.Values) error {
	if e.shown == nil {
		return nil
	}
	var conflict *Error
	var news []string
	for _, theirs := range e.fields {
		now := current[theirs.Name]
		if sameValues(now, e.shown[theirs.Name]) || e.Changed(theirs.Name) && sameValues(now, e.form[theirs.Name]) {
			continue
		}
		mine := slices.IndexFunc(e.fields, func(f Field) bool {
			return cmp.Or(f.Group, f.Name) == cmp.Or(theirs.Group, theirs.Name) && e.Changed(f.Name) && !sameValues(e.form[f.Name], current[f.Name])
		})
		if mine >= 0 {
			conflict = cmp.Or(conflict, &Error{Code: Conflict, Field: e.fields[mine].Name})
			news = append(news, theirs.became(now))
		}
	}
	if conflict == nil {
		return nil
	}
	conflict.Message = fmt.Sprintf("nothing was saved, because %s after you opened this page. If you still want your change, send it again", strings.Join(news, " and "))
	conflict.form = e.onTopOf(current)
	return conflict
}

func (f Field) became(values []string) string {
	switch text := strings.Join(values, ", "); {
	case f.Boxes:
		return f.Label + " was changed"
	case text == "":
		return f.Label + " was cleared"
	default:
		return fmt.Sprintf("%s was changed to “%.200s”", f.Label, text)
	}
}

// onTopOf returns the form as if the user had made their changes on a page that showed current.
func (e Edit) onTopOf(current url.Values) url.Values {
	form := maps.Clone(e.form)
	for _, f := range e.fields {
		if !e.Changed(f.Name) {
			form[f.Name] = current[f.Name]
		}
	}
	form.Set(shownField, current.Encode())
	return form
}

// sameValues overlooks what a browser does to a field that nobody has touched.
func sameValues(a, b []string) bool {
	plain := func(values []string) (all []string) {
		for _, v := range values {
			if v != "" {
				all = append(all, lineBreaks.Replace(v))
			}
		}
		slices.Sort(all)
		return slices.Compact(all)
	}
	return slices.Equal(plain(a), plain(b))
}
