package web

import (
	"bytes"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/html"
)

// showProblem edits a page that has a problem: it puts back what was typed in a refused form,
// marks and focuses the field at fault, and unfolds what hides them. Here is the page's own URL.
func showProblem(page []byte, problem *Error, refused *refusal, here string) ([]byte, error) {
	root, err := html.Parse(bytes.NewReader(page))
	if err != nil {
		return nil, err
	}
	scope, sent := element{root}, url.Values(nil)
	if refused != nil {
		scope.anchorLinks(here)
		scope, sent = refused.formIn(scope), refused.form
		scope.refill(sent)
	}
	if field := first(scope.controls(), func(e element) bool { return e.get("name") == problem.Field && problem.Field != "" }); field.exists() {
		field.set("aria-invalid", "true")
		field.explain(problem)
	} else if button := scope.pressed(sent); refused != nil && (button.within("popover").exists() || problem.warning != "") {
		button.explain(problem)
	} else {
		first(element{root}.all("p"), func(e element) bool { return e.get("id") == "problem" }).focus()
	}
	var edited bytes.Buffer
	err = html.Render(&edited, root)
	return edited.Bytes(), err
}

// anchorLinks spells out the URLs that go by the page's, since the browser has the form's.
func (e element) anchorLinks(here string) {
	address, _, _ := strings.Cut(here, "?")
	for _, link := range e.all("a") {
		if href := link.get("href"); strings.HasPrefix(href, "?") {
			link.set("href", address+href)
		}
	}
	for _, form := range e.all("form") {
		if !form.has("action") {
			form.set("action", address)
		}
	}
}

// formIn finds the form, unless the page no longer has it.
func (f refusal) formIn(page element) element {
	return first(page.all("form"), func(form element) bool {
		action, err := (&url.URL{Path: f.action}).Parse(form.get("action"))
		return err == nil && action.Path == f.action && form.get("method") == "post" &&
			(!f.form.Has(pageField) || form.get("id") == f.form.Get(formField))
	})
}

// refill gives a form's fields the values that were sent.
func (e element) refill(sent url.Values) {
	for _, control := range e.controls() {
		if control.fill(sent) {
			control.unfold()
			e.set("data-typed", "")
		}
	}
	for _, input := range e.all("input") {
		if input.get("name") == shownField && sent.Has(shownField) {
			input.set("value", sent.Get(shownField))
		}
	}
}

// fill gives a field its value, and reports whether it had another.
func (e element) fill(sent url.Values) (changed bool) {
	values, ok := sent[e.get("name")]
	value := sent.Get(e.get("name"))
	switch kind := e.get("type"); {
	case kind == "checkbox" && e.has("name"), kind == "radio" && ok:
		return e.toggle("checked", slices.Contains(values, e.value("on")))
	case !ok:
	case e.Data == "select":
		for _, option := range e.all("option") {
			changed = option.toggle("selected", option.value(option.text()) == value) || changed
		}
	case e.Data == "textarea":
		changed = !sameValues([]string{e.text()}, values)
		e.setText(lineBreaks.Replace(value))
	default:
		changed = e.get("value") != value
		e.set("value", value)
	}
	return changed
}

// pressed returns the button that sent a form.
func (e element) pressed(sent url.Values) element {
	buttons := slices.DeleteFunc(e.all("button"), func(b element) bool { return b.has("type") })
	if named := first(buttons, func(b element) bool { return b.has("name") && sent.Get(b.get("name")) == b.get("value") }); named.exists() {
		return named
	}
	return first(buttons, func(b element) bool { return !b.has("name") })
}

// explain puts the problem beside a field or a button, in sight, and leads there.
func (e element) explain(problem *Error) {
	if !e.exists() {
		return
	}
	note := newElement("div", "id", "fault", "class", "fault")
	note.setText(sentence(problem.Message))
	e.set("aria-describedby", "fault")
	e.unfold()
	e.within("popover").set("data-open", "")

	// A warning that the page gives in advance has its box already.
	box := first(e.closest("form").all("input"), func(b element) bool { return b.get("value") == problem.warning && problem.warning != "" })
	if problem.warning != "" && !box.exists() {
		label := newElement("label", "class", "choice")
		label.setText("I understand")
		label.InsertBefore(newElement("input", "type", "checkbox", "name", warnedField, "value", problem.warning, "required", "").Node, label.FirstChild)
		note.AppendChild(label.Node)
	}

	switch label, choices := e.closest("label"), e.closest("fieldset"); {
	case e.Data == "button":
		row := element{e.Parent}
		if row.Data == "form" {
			row = e
		}
		row.Parent.InsertBefore(note.Node, row.Node)
		note.set("tabindex", "-1")
		e = note // To focus the button would have Enter send the form again.
	case choices.exists() && slices.Contains([]string{"checkbox", "radio"}, e.get("type")):
		choices.AppendChild(note.Node)
	case label.exists() && problem.warning == "":
		note.set("aria-hidden", "true") // It describes the field, and is no part of its name.
		label.AppendChild(note.Node)
	case label.exists():
		label.Parent.InsertBefore(note.Node, label.NextSibling)
	default:
		e.Parent.Parent.InsertBefore(note.Node, e.Parent.NextSibling)
	}
	e.focus()
}

// unfold opens the folded sections around an element.
func (e element) unfold() {
	for section := e.closest("details"); section.exists(); section = section.closest("details") {
		section.set("open", "")
	}
}

// focus has the page start at an element, and at no other.
func (e element) focus() {
	for _, other := range e.closest("main").all("input", "select", "textarea", "button") {
		if dialog := other.within("popover"); !dialog.exists() || dialog.has("data-open") {
			other.toggle("autofocus", false)
		}
	}
	e.set("autofocus", "")
}
