package portal

import (
	"cmp"
	"net/url"
	"slices"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/events"
)

var versionPage = newTemplate[versionView]("version")

// versionView is the page that leads an endpoint from its version to another.
type versionView struct {
	bus.Endpoint
	Name string
	Pin  pin
	// Target is the other version. It is empty if there is none.
	Target  string
	Targets []link
	// Back says that Target is the older of the two.
	Back bool
	// Taken has the changes to the types that the endpoint gets, and Others the rest.
	Taken, Others []change
	// Comparison is nil if no type changes.
	Comparison *comparison
	Search     string
	TestType   string
	Form       url.Values
}

// Unread reports whether the endpoint's patterns and filter cannot be read.
func (v versionView) Unread() bool { return v.Unreadable != "" && len(v.Events) == 0 }

type change struct {
	events.Change
	Version string
	// URL leads to a comparison of the type.
	URL string
}

func (p portal) showVersion(r *web.Request) (web.Response, error) {
	ep, err := p.endpoint(r)
	if err != nil {
		return nil, err
	} else if ep.Version == "" {
		return nil, web.Errorf(web.NotFound, "there are no versions")
	}
	v := versionView{
		Endpoint: ep, Name: web.EndpointName(ep), Pin: p.pinOf(ep), Search: r.Param("search"),
		TestType: p.typicalType(ep), Form: versionFormOf(ep),
	}
	asked, refused := p.version(r.Param("version"), ep.Version)
	others := slices.DeleteFunc(slices.Clone(p.versions.names), func(name string) bool { return name == ep.Version })
	if slices.Contains(others, asked) {
		v.Target = asked
	} else if len(others) > 0 {
		v.Target = others[len(others)-1] // the newest, or the one before it
	}
	v.Targets = versionLinks(r, others, v.Target)
	v.listChanges(p.types.Versions())

	if types := v.typesToCompare(r.Param("type")); len(types) > 0 {
		found, err := p.search(r, v.Search, types)
		if err != nil && problemOf(nil, err) == nil {
			return nil, err
		}
		refused = cmp.Or(refused, err)
		if v.Comparison, err = p.compare(r, ep, v.Target, found, types); err != nil {
			return nil, err
		}
		if t := v.Comparison.Type; slices.Contains(types, t) && (takes(ep.Events, t) || t == r.Param("type")) {
			v.TestType = t
		} else if len(v.Taken) > 0 {
			v.TestType = v.Taken[0].Type
		}
	}

	page := versionPage.Page("Version", v)
	if refused != nil {
		page.Problem = problemOf(versionFields, refused)
	}
	return page, nil
}

// listChanges finds those that lie between the endpoint's version and the target.
func (v *versionView) listChanges(versions []events.Version) {
	place := func(name string) int {
		return slices.IndexFunc(versions, func(v events.Version) bool { return v.Name == name })
	}
	from, to := place(v.Version), place(v.Target)
	if from < 0 || to < 0 {
		return
	}
	v.Back = to < from
	for _, version := range versions[min(from, to)+1 : max(from, to)+1] {
		for _, c := range version.Changes {
			row := change{c, version.Name, "?" + url.Values{"version": {v.Target}, "type": {c.Type}}.Encode()}
			if v.Unread() || takes(v.Events, c.Type) {
				v.Taken = append(v.Taken, row)
			} else {
				v.Others = append(v.Others, row)
			}
		}
	}
}

// changes reports whether a type has another shape in the target.
func (v *versionView) changes(eventType string) bool {
	return slices.ContainsFunc(slices.Concat(v.Taken, v.Others), func(c change) bool { return c.Type == eventType })
}

// typesToCompare returns the type that was asked for, or else those that matter most to the endpoint.
func (v *versionView) typesToCompare(asked string) (types []string) {
	if v.changes(asked) {
		return []string{asked}
	}
	changes := v.Taken
	if len(changes) == 0 {
		changes = v.Others
	}
	for _, c := range changes {
		if !slices.Contains(types, c.Type) {
			types = append(types, c.Type)
		}
	}
	return types
}

// submitVersion moves an endpoint, and leads to the page that would move it back.
func (p portal) submitVersion(r *web.Request) (web.Response, error) {
	target := r.PostForm.Get("version")
	if web.Trim(target) == "" {
		return nil, web.Invalidf("choose a version")
	}
	filter, err := parsed(r, "filter", parseFilter)
	if err != nil {
		return nil, err
	}
	var was string
	ep, err := p.update(r, settings{Version: given(target), Filter: filter}, func(ep bus.Endpoint, _ settings) error {
		was = ep.Version
		return r.Edit().Check(versionFormOf(ep))
	})
	done := web.Done{To: toEndpoint(r, "/version"), Notice: "You moved the endpoint to " + ep.Version + "."}
	if was == ep.Version {
		done.Tone, done.Notice = "idle", "The endpoint was on "+was+" already."
	} else if slices.Contains(p.versions.names, was) {
		done.To += web.Redirect("?version=" + url.QueryEscape(was))
	}
	return done, err
}
