// Package webtest reads a page as a browser would, for tests that have none.
package webtest

import (
	"cmp"
	"iter"
	"net/url"
	"strings"
	"testing"

	"golang.org/x/net/html"
)

// Form returns what a browser would send of the form that has a button with these words, if
// that were pressed and nothing else touched.
func Form(t testing.TB, page, button string) url.Values {
	t.Helper()
	for form := range elements(parse(t, page), "form") {
		for pressed := range elements(form, "button") {
			if _, typed := attribute(pressed, "type"); typed || strings.TrimSpace(text(pressed)) != button {
				continue
			}
			sent := make(url.Values)
			for node := range form.Descendants() {
				name, named := attribute(node, "name")
				if value, ok := valueOf(node); named && ok && (node.Data != "button" || node == pressed) {
					sent.Add(name, value)
				}
			}
			return sent
		}
	}
	t.Fatalf("no form has the button %q:\n%.3000s", button, page)
	return nil
}

// FieldAtFault returns the name of the field that is marked as refused and has the focus, or "".
func FieldAtFault(t testing.TB, page string) string {
	t.Helper()
	for node := range parse(t, page).Descendants() {
		_, invalid := attribute(node, "aria-invalid")
		if _, focused := attribute(node, "autofocus"); invalid && focused {
			name, _ := attribute(node, "name")
			return name
		}
	}
	return ""
}

// Accept returns the form with the box ticked that accepts the page's warning.
func Accept(t testing.TB, page string, form url.Values) url.Values {
	t.Helper()
	for input := range elements(parse(t, page), "input") {
		if name, _ := attribute(input, "name"); name == "_warned" {
			value, _ := attribute(input, "value")
			form.Set(name, value)
			return form
		}
	}
	t.Fatalf("the page has no warning:\n%.3000s", page)
	return nil
}

func valueOf(control *html.Node) (value string, sent bool) {
	value, _ = attribute(control, "value")
	switch kind, _ := attribute(control, "type"); {
	case kind == "checkbox", kind == "radio":
		_, checked := attribute(control, "checked")
		return cmp.Or(value, "on"), checked
	case control.Data == "textarea":
		return strings.ReplaceAll(text(control), "\n", "\r\n"), true
	case control.Data == "select":
		for option := range elements(control, "option") {
			if _, selected := attribute(option, "selected"); selected || !sent {
				if value, sent = attribute(option, "value"); !sent {
					value, sent = text(option), true
				}
			}
		}
		return value, sent
	}
	return value, true
}

func parse(t testing.TB, page string) *html.Node {
	t.Helper()
	root, err := html.Parse(strings.NewReader(page))
	if err != nil {
		t.Fatal(err)
	}
	return root
}

func elements(in *html.Node, tag string) iter.Seq[*html.Node] {
	return func(yield func(*html.Node) bool) {
		for node := range in.Descendants() {
			if node.Type == html.ElementNode && node.Data == tag && !yield(node) {
				return
			}
		}
	}
}

func attribute(node *html.Node, name string) (string, bool) {
	for _, a := range node.Attr {
		if a.Key == name {
			return a.Val, true
		}
	}
	return "", false
}

func text(in *html.Node) string {
	var all strings.Builder
	for node := range in.Descendants() {
		if node.Type == html.TextNode {
			all.WriteString(node.Data)
		}
	}
	return all.String()
}
