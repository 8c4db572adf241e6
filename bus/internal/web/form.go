package web

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"html"
	"net/url"
	"regexp"
	"strings"

	"github.com/hookbus/hookbus/bus"
)

// The fields that this package adds to a form. A form from an earlier release has none of them.
const (
	// intentField is the same in each submission from one copy of a page, and in no other.
	intentField = "_intent"
	// pageField is that page's path and query, and formField the form's id, if it has one.
	pageField = "_page"
	formField = "_form"
	// shownField is what the page showed: see [Edit].
	shownField = "_shown"
	// warnedField names the warning that the user has accepted: see [Request.Warn].
	warnedField = "_warned"
)

// A template escapes what users wrote, so only its own tags can match.
var (
	postForm    = regexp.MustCompile(`<form [^>]*\bmethod="post"[^>]*>`)
	idAttribute = regexp.MustCompile(` id="([^"]*)"`)
)

// stampForms gives each of a page's forms its fields, so that no template can forget them.
func stampForms(page []byte, here string) []byte {
	const hidden = `%s<input type="hidden" name="%s" value="%s">`
	intent := rand.Text()
	return postForm.ReplaceAllFunc(page, func(tag []byte) []byte {
		stamped := fmt.Appendf(nil, hidden, tag, intentField, intent)
		stamped = fmt.Appendf(nil, hidden, stamped, pageField, html.EscapeString(here))
		if id := idAttribute.FindSubmatch(tag); id != nil {
			stamped = fmt.Appendf(nil, hidden, stamped, formField, id[1])
		}
		return stamped
	})
}

// digest stands for some texts, and does not give them away.
func digest(texts ...string) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", texts))
	return base64.RawURLEncoding.EncodeToString(sum[:18])
}

// Warn returns a refusal that gives a warning beside a field, with a box to tick, unless the
// form has that box ticked for these very words. The template "warning" shows it in advance.
func (r *Request) Warn(field, warning string) error {
	if r.PostForm.Get(warnedField) == digest(warning) {
		return nil
	}
	return &Error{Code: Conflict, Message: "nothing was changed yet. " + warning, Field: field, warning: digest(warning)}
}

// Field is one of a form's fields.
type Field struct {
	Name string
	// Label is what a sentence calls it, in the singular: "the URL", "the list of events".
	Label string
	// Member is what errors call it, if that is not its Name.
	Member string
	// Boxes says that it is checkboxes, of which a browser sends nothing if none is ticked.
	Boxes bool
	// Group is shared by fields whose values only make sense together.
	Group string
}

// Fields describes a form.
type Fields []Field

var (
	// namesMember matches how errors name what is at fault: "url is required", "headers: …".
	namesMember = regexp.MustCompile(`(?s)^(one of )?([\w.]+)(:?) (.*)`)
	// forProgrammers matches what someone at a form can do nothing with.
	forProgrammers = regexp.MustCompile(`^(endpoint URL refused|invalid secret( \(\d of \d\))?): | \((set AllowLocal|list it in AllowedRanges)[^)]*\)|, or "all"$`)
)

// Explain is [Explain] for someone who sees the form, and not the API. If the error starts
// with the name of a field, it gets that field's label in its place, and says which it is.
func (fields Fields) Explain(err error) *Error {
	if errors.Is(err, bus.ErrDisabled) {
		return &Error{Code: Conflict, Message: "nothing was sent, because the endpoint is disabled. Enable it first"}
	}
	e := *Explain(err)
	parts := namesMember.FindStringSubmatch(e.Message)
	for _, f := range fields {
		if parts == nil || e.Code == Refused || parts[2] != cmp.Or(f.Member, f.Name) {
			continue
		}
		e.Field, e.Message = cmp.Or(e.Field, f.Name), parts[1]+f.Label
		if parts[3] != "" {
			e.Message += " was not accepted:"
		}
		e.Message += " " + forProgrammers.ReplaceAllString(parts[4], "")
		break
	}
	return &e
}

// Refusef is [Invalidf] for a message that does not start with the name of its field.
func Refusef(field, format string, args ...any) error {
	return &Error{Code: InvalidInput, Message: fmt.Sprintf(format, args...), Field: field}
}

// pairs makes a form of names and values in turn.
func pairs(texts ...any) url.Values {
	form := make(url.Values)
	for i := 1; i < len(texts); i += 2 {
		form.Add(fmt.Sprint(texts[i-1]), fmt.Sprint(texts[i]))
	}
	return form
}

// lineBreaks respells what a browser makes of those in a field.
var lineBreaks = strings.NewReplacer("\r\n", "\n", "\r", "\n")
