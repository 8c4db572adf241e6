package web

import (
	"slices"

	"golang.org/x/net/html"
)

// element is a part of a parsed page. The zero value is one that was not found: it has
// nothing in it or around it, and setting an attribute of it does nothing.
type element struct{ *html.Node }

// newElement takes the attributes' names and values in turn.
func newElement(tag string, attributes ...string) element {
	e := element{&html.Node{Type: html.ElementNode, Data: tag}}
	for pair := range slices.Chunk(attributes, 2) {
		e.set(pair[0], pair[1])
	}
	return e
}

func (e element) exists() bool { return e.Node != nil }

func first(all []element, matches func(element) bool) element {
	if i := slices.IndexFunc(all, matches); i >= 0 {
		return all[i]
	}
	return element{}
}

// all returns the elements in e that have one of the tags.
func (e element) all(tags ...string) (found []element) {
	if !e.exists() {
		return nil
	}
	for node := range e.Descendants() {
		if node.Type == html.ElementNode && slices.Contains(tags, node.Data) {
			found = append(found, element{node})
		}
	}
	return found
}

// controls returns the fields in e that a person can fill in.
func (e element) controls() []element {
	return slices.DeleteFunc(e.all("input", "select", "textarea"), func(c element) bool { return c.get("type") == "hidden" })
}

// closest returns the nearest element around e that has a tag.
func (e element) closest(tag string) element {
	return first(e.around(), func(a element) bool { return a.Data == tag })
}

// within returns the nearest element around e that has an attribute.
func (e element) within(attribute string) element {
	return first(e.around(), func(a element) bool { return a.has(attribute) })
}

func (e element) around() (all []element) {
	for node := e.Node; node != nil && node.Parent != nil; node = node.Parent {
		all = append(all, element{node.Parent})
	}
	return all
}

func (e element) index(attribute string) int {
	return slices.IndexFunc(e.Attr, func(a html.Attribute) bool { return a.Key == attribute })
}

func (e element) has(attribute string) bool { return e.index(attribute) >= 0 }

func (e element) get(attribute string) string {
	if i := e.index(attribute); i >= 0 {
		return e.Attr[i].Val
	}
	return ""
}

// value returns what a checkbox or an option sends, given what it would without the attribute.
func (e element) value(fallback string) string {
	if e.has("value") {
		return e.get("value")
	}
	return fallback
}

func (e element) set(attribute, value string) {
	if e.exists() {
		e.toggle(attribute, true)
		e.Attr[e.index(attribute)].Val = value
	}
}

// toggle adds or removes an attribute, and reports whether that has changed anything.
func (e element) toggle(attribute string, on bool) bool {
	switch i := e.index(attribute); {
	case on == (i >= 0):
		return false
	case on:
		e.Attr = append(e.Attr, html.Attribute{Key: attribute})
	default:
		e.Attr = slices.Delete(e.Attr, i, i+1)
	}
	return true
}

// text and setText are for an element that has no other in it.
func (e element) text() string {
	if e.FirstChild == nil {
		return ""
	}
	return e.FirstChild.Data
}

func (e element) setText(text string) {
	if e.FirstChild == nil {
		e.AppendChild(&html.Node{Type: html.TextNode})
	}
	e.FirstChild.Data = text
}
