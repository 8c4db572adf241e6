package web_test

import (
	"errors"
	"maps"
	"net/http"
	"net/url"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/internal/testing/webtest"
)

func refusing(err error) web.Handler {
	return func(*web.Request) (web.Response, error) { return nil, err }
}

// wantFields compares what a person can fill in.
func wantFields(t *testing.T, got, want url.Values) {
	t.Helper()
	for _, f := range thingFields {
		if diff := cmp.Diff(want[f.Name], got[f.Name]); diff != "" {
			t.Errorf("%s (-want +got):\n%s", f.Name, diff)
		}
	}
}

func TestARefusedFormIsKeptMarkedAndUnfolded(t *testing.T) {
	s := inMemory(t)
	for _, c := range []struct {
		err          error
		status       int
		words, field string
	}{
		{web.Invalidf("thing.name is required"), http.StatusBadRequest, "The name is required.", "name"},
		{web.Invalidf("weights: invalid secret: too light"), http.StatusBadRequest, "The list of weights was not accepted: too light.", "weights"},
		{web.Refusef("unit", "choose a unit"), http.StatusBadRequest, "Choose a unit.", "unit"},
		{errors.New("the database is down"), http.StatusInternalServerError, "Something went wrong on our side", ""},
	} {
		v := visit(t, s, url.Values{"name": {"old"}, "loud": {"on"}}, refusing(c.err))
		form := webtest.Form(t, v.get("/things/1?tab=2").body, "Save")
		maps.Copy(form, url.Values{"name": {`"><b>`}, "loud": nil, "unit": {"kg"}, "weights": {"\r\n</textarea>\r\n2"}})
		page := v.save(form).is(c.status).shows(false, "database", `value="old"`).
			shows(true, c.words, "<title>Thing 1tab=2 ·", `<details id="more" open`, "data-open", `id="fault"`, `href="../../things/1?period=7d"`, `value="other"`)
		wantFields(t, webtest.Form(t, page.body, "Save"), form)
		if got := webtest.FieldAtFault(t, page.body); got != c.field {
			t.Errorf("%v: the field %q is marked, want %q", c.err, got, c.field)
		}
	}
}

func TestARefusalShowsNoPageThatTheUserMayNotRead(t *testing.T) {
	v := visit(t, inMemory(t), nil, refusing(web.Invalidf("no")))
	v.save(url.Values{"_page": {"secrets"}}).is(http.StatusBadRequest).shows(false, "The secrets")
	for _, elsewhere := range []string{"/example.com/", "../secrets", "things/1/save", "%"} {
		v.save(url.Values{"_page": {elsewhere}}).is(http.StatusBadRequest).shows(true, "<title>Thing 1 ·")
	}
}

func TestAnOlderPageSavesOnlyWhatItsUserChanged(t *testing.T) {
	s := inMemory(t)
	for name, c := range map[string]struct {
		mine, theirs url.Values
		conflict     string
	}{
		"other fields":    {url.Values{"name": {"mine"}}, url.Values{"weights": {"3"}, "loud": nil}, ""},
		"a cleared box":   {url.Values{"loud": nil}, url.Values{"name": {"theirs"}}, ""},
		"the same change": {url.Values{"unit": {"kg"}}, url.Values{"unit": {"kg"}, "weights": {"3"}}, ""},
		"the same field":  {url.Values{"name": {"mine"}}, url.Values{"name": {"theirs"}, "loud": nil}, "the name was changed to “theirs” after"},
		"the same group":  {url.Values{"weights": {"3"}}, url.Values{"unit": {"kg"}}, "the unit was changed to “kg” after"},
	} {
		t.Run(name, func(t *testing.T) {
			thing := url.Values{"name": {"old"}, "loud": {"on"}, "unit": {"g"}, "weights": {"1\n2"}}
			v := visit(t, s, thing, func(r *web.Request) (web.Response, error) {
				if err := r.Edit().Check(thing); err != nil {
					return nil, err
				}
				for _, f := range thingFields {
					if r.Edit().Changed(f.Name) {
						thing[f.Name] = r.PostForm[f.Name]
					}
				}
				return saved, nil
			})
			form := webtest.Form(t, v.get("/things/1").body, "Save")
			maps.Copy(form, c.mine)
			maps.Copy(thing, c.theirs)
			want := maps.Clone(thing)
			got := v.save(form)
			if c.conflict != "" {
				wantFields(t, thing, want)
				got = v.save(webtest.Form(t, got.is(http.StatusConflict).shows(true, c.conflict).body, "Save"))
			}
			got.is(http.StatusSeeOther)
			maps.Copy(want, c.mine)
			wantFields(t, thing, want)
		})
	}
}

func TestAWarningMustBeAcceptedInItsVeryWords(t *testing.T) {
	warning := "It ends the first secret."
	v := visit(t, inMemory(t), nil, func(r *web.Request) (web.Response, error) { return saved, r.Warn("name", warning) })
	page := v.save(webtest.Form(t, v.get("/things/1").body, "Save")).is(http.StatusConflict).shows(true, warning)
	v.save(webtest.Form(t, page.body, "Save")).is(http.StatusConflict)
	warning = "It ends the second secret."
	page = v.save(webtest.Accept(t, page.body, webtest.Form(t, page.body, "Save"))).is(http.StatusConflict).shows(true, warning)
	v.save(webtest.Accept(t, page.body, webtest.Form(t, page.body, "Save"))).is(http.StatusSeeOther)
}
