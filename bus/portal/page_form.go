package portal

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/signer"
)

var formPage = newTemplate[formView]("form")

// formView is the form that adds or edits an endpoint.
type formView struct {
	// ID is empty for an endpoint that is being added.
	ID string
	// Version is the endpoint's, for a form that was loaded when there was no choice.
	Version string
	Form    url.Values
	Groups  []typeGroup
	// Searchable says that Groups has more than one type.
	Searchable bool
	// The form has a field for each of these only if it has several choices.
	Versions []string
	Formats  []string
	Policies []policyOption
	// DefaultFormat is the one to recommend.
	DefaultFormat string
	// KeyPair says that one of Formats can sign with Ed25519.
	KeyPair bool
	// Others are the chosen patterns that Groups has no box for.
	Others []string
	// Advanced says that a field which is folded away has a value.
	Advanced bool
	// OAuth2 says the same of the client credentials.
	OAuth2 bool
}

type policyOption struct{ Name, Label string }

// Chosen reports whether a pattern's box is ticked.
func (v formView) Chosen(pattern string) bool { return slices.Contains(v.Form["events"], pattern) }

// formPage shows the form for ep, which is as it is stored or else has the defaults.
func (p portal) formPage(ep bus.Endpoint, form url.Values) *web.Page {
	types := p.types.All()
	v := formView{
		ID: ep.ID, Version: ep.Version, Form: form, Groups: groupTypes(types), Searchable: len(types) > 1, Versions: p.versions.beside(ep.Version),
		Formats: p.formats.beside(ep.Format), DefaultFormat: p.formats.standard, Policies: p.policyOptions(ep),
	}
	key := signer.NewPrivateKey()
	v.KeyPair = slices.ContainsFunc(v.Formats, func(name string) bool { return p.publicKey(bus.Endpoint{Format: name}, key) != "" })
	v.Others = slices.DeleteFunc(slices.Clone(form["events"]), func(pattern string) bool {
		return slices.ContainsFunc(v.Groups, func(g typeGroup) bool { return g.offers(pattern) })
	})
	filled := func(name string) bool { return form.Get(name) != "" }
	v.Advanced = slices.ContainsFunc([]string{"rateLimit", "maxConcurrency", "headers", "filter", "secret", "keyType"}, filled) ||
		filled("retry") && form.Get("retry") != p.policies.standard
	v.OAuth2 = slices.ContainsFunc([]string{"tokenUrl", "clientId", "clientSecret", "scopes", "audience", "resource"}, filled)
	if ep.ID == "" {
		return formPage.Page("Add an endpoint", v)
	}
	return formPage.Page("Edit the endpoint", v)
}

// policyOptions returns the policies that ep can have. The empty name leaves it to the format.
func (p portal) policyOptions(ep bus.Endpoint) (options []policyOption) {
	names := p.policies.beside(ep.Policy)
	// Where the format's policy is the only one, to leave it to the format is no other choice.
	if p.policies.standard == "" || ep.Policy == "" && !slices.Equal(names, []string{p.format(ep.Format).Policy()}) {
		options = append(options, policyOption{"", "As is usual for the format"})
	}
	for _, name := range names {
		options = append(options, policyOption{name, p.policyLabel(name)})
	}
	return options
}

func (p portal) showNewEndpoint(r *web.Request) (web.Response, error) {
	ep := p.newEndpoint(r.Principal.Tenant)
	ep.Pull = r.Param("pull") == "true"
	return p.formPage(ep, formOf(ep)), nil
}

func (p portal) showEdit(r *web.Request) (web.Response, error) {
	ep, err := p.endpoint(r)
	if err != nil {
		return nil, err
	}
	return p.formPage(ep, formOf(ep)), nil
}

func (p portal) submitNewEndpoint(r *web.Request) (web.Response, error) {
	return p.onForm(r, p.newEndpoint(r.Principal.Tenant), func(form url.Values, s settings) (web.Redirect, error) {
		s.Secret = given(form.Get("secret"))
		ep, err := p.add(r, s, form.Get("keyType"))
		if r.Principal.Can(ScopeSecrets) {
			return web.Redirect("endpoints/" + ep.ID + "/secret?done=added"), err
		}
		return web.Redirect("endpoints/" + ep.ID + "?done=added"), err
	})
}

func (p portal) submitEdit(r *web.Request) (web.Response, error) {
	ep, err := p.endpoint(r)
	if err != nil {
		return nil, err
	}
	return p.onForm(r, ep, func(_ url.Values, s settings) (web.Redirect, error) {
		_, err := p.update(r, s)
		return toEndpoint(r, "?done=saved"), err
	})
}

// onForm saves the form, or shows it again as it was filled in.
func (p portal) onForm(r *web.Request, ep bus.Endpoint, save func(url.Values, settings) (web.Redirect, error)) (web.Response, error) {
	form, err := r.ReadForm()
	if err != nil {
		return nil, err
	}
	var next web.Redirect
	s, err := settingsOf(form)
	if err == nil {
		next, err = save(form, s)
	}
	if err == nil {
		return next, nil
	}
	page := p.formPage(ep, form)
	if page.Problem = problemOf(err); page.Problem == nil {
		return nil, err
	}
	return page, nil
}

// formOf fills the form in. [settingsOf] reads it back.
func formOf(ep bus.Endpoint) url.Values {
	form := url.Values{
		"url": {ep.URL}, "description": {ep.Description}, "agentId": {ep.Agent},
		"format": {ep.Format}, "retry": {ep.Policy}, "filter": {filterText(ep.Filter)},
		"version": {ep.Version}, "shownVersion": {ep.Version},
	}
	maps.Copy(form, oauth2FormOf(ep.OAuth2))
	if slices.Equal(ep.Events, []string{"*"}) {
		form.Set("receive", "all")
	} else {
		form["events"] = ep.Events
	}
	if ep.Pull {
		form.Set("pull", "true")
	}
	if ep.Unreadable != "" {
		form.Set("unreadable", "true")
	}
	for name, limit := range map[string]int{"rateLimit": ep.RateLimit, "maxConcurrency": ep.MaxConcurrency} {
		if limit != 0 {
			form.Set(name, strconv.Itoa(limit))
		}
	}
	var headers []string
	for _, name := range slices.Sorted(maps.Keys(ep.Headers)) {
		headers = append(headers, name+": "+ep.Headers[name])
	}
	form.Set("headers", strings.Join(headers, "\n"))
	return form
}

func settingsOf(form url.Values) (settings, error) {
	patterns := slices.Clone(form["events"])
	if form.Get("receive") == "all" {
		patterns = []string{"*"}
	}
	if len(patterns) == 0 {
		return settings{}, web.Invalidf("choose at least one of the events, or all of them")
	}
	var filter bus.Filter
	filterErr := web.Unmarshal("filter", []byte(form.Get("filter")), &filter)
	headers, headersErr := parseHeaders(form.Get("headers"))
	rate, rateErr := web.Int("rateLimit", form.Get("rateLimit"))
	concurrency, concurrencyErr := web.Int("maxConcurrency", form.Get("maxConcurrency"))
	return settings{
		URL: given(form.Get("url")), Pull: new(form.Has("pull")), Description: given(form.Get("description")), AgentID: given(form.Get("agentId")),
		Events: given(patterns), Filter: given(filter), Format: ifShown(form, "format"), Retry: ifShown(form, "retry"),
		Headers: given(headers), OAuth2: oauth2SettingsOf(form), RateLimit: given(rate), MaxConcurrency: given(concurrency),
		Version: ifShown(form, "version"), shownVersion: form.Get("shownVersion"), partial: form.Has("unreadable"),
	}, cmp.Or(filterErr, headersErr, rateErr, concurrencyErr)
}

func given[T any](v T) web.Optional[T] { return web.Optional[T]{Value: v, Set: true} }

// ifShown leaves a setting alone if the form had no field for it.
func ifShown(form url.Values, name string) web.Optional[string] {
	return web.Optional[string]{Value: form.Get(name), Set: form.Has(name)}
}

// parseHeaders reads a header from each line. Its errors show no value.
func parseHeaders(text string) (map[string]string, error) {
	headers := make(map[string]string)
	for i, line := range strings.Split(text, "\n") {
		if strings.TrimSpace(line) == "" {
			continue
		}
		name, value, ok := strings.Cut(line, ":")
		name = strings.TrimSpace(name)
		if _, repeated := headers[name]; repeated || !ok {
			return nil, web.Invalidf("headers: line %d must be like \"Name: value\", with a name of its own", i+1)
		}
		headers[name] = strings.TrimSpace(value)
	}
	return headers, nil
}

func filterText(f bus.Filter) string {
	if len(f) == 0 {
		return ""
	}
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(f) // The bus has decoded it from JSON.
	return strings.TrimSpace(text.String())
}

// policyLabel names a retry policy and says how persistent it is.
func (p portal) policyLabel(name string) string {
	for _, policy := range p.bus.Policies() {
		if policy.Name != name {
			continue
		}
		attempts, span := 1, time.Duration(0)
		for _, delay := range policy.Delays {
			if policy.MaxAge > 0 && span+delay > policy.MaxAge {
				break
			}
			attempts, span = attempts+1, span+delay
		}
		if attempts == 1 {
			return name + ": one attempt"
		}
		return fmt.Sprintf("%s: %d attempts over %s", name, attempts, web.Duration(span))
	}
	return name
}
