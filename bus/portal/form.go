package portal

import (
	"cmp"
	"encoding/json"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

var (
	// A filter is written for the shapes of one version.
	versionFields = web.Fields{{Name: "version", Label: "the version"}, {Name: "filter", Label: "the filter", Group: "version"}}

	endpointFields = append(web.Fields{
		{Name: "url", Label: "the URL"},
		{Name: "description", Label: "the description"},
		{Name: "receive", Label: "the choice of events", Group: "events"},
		{Name: "events", Label: "the list of events", Boxes: true},
		{Name: "format", Label: "the format"},
		{Name: "agentId", Label: "the agent"},
		{Name: "retry", Label: "the retry policy"},
		{Name: "rateLimit", Label: "the limit on requests a second"},
		{Name: "maxConcurrency", Label: "the limit on requests at once"},
		{Name: "headers", Label: "the list of headers"},
		{Name: "keyType", Label: "the kind of key"},
		{Name: "secret", Label: "the secret"},
		{Name: "tokenUrl", Label: "the token URL", Member: "oauth2.tokenUrl", Group: "oauth2"},
		{Name: "clientId", Label: "the client ID", Member: "oauth2.clientId", Group: "oauth2"},
		{Name: "clientSecret", Label: "the client secret", Member: "oauth2.clientSecret", Group: "oauth2"},
		{Name: "scopes", Label: "the list of scopes", Member: "oauth2.scopes", Group: "oauth2"},
		{Name: "audience", Label: "the audience", Member: "oauth2.audience", Group: "oauth2"},
		{Name: "resource", Label: "the resource", Member: "oauth2.resource", Group: "oauth2"},
	}, versionFields...)

	oauth2Names = []string{"tokenUrl", "clientId", "clientSecret", "scopes", "audience", "resource"}
)

// formOf fills an endpoint's form in, and [settingsOf] reads it back. The client secret's field
// stays empty, so that nobody types into a mask.
func formOf(ep bus.Endpoint) url.Values {
	o := ep.OAuth2
	form := url.Values{
		"url": {ep.URL}, "description": {ep.Description}, "agentId": {ep.Agent}, "receive": {"all"},
		"format": {ep.Format}, "retry": {ep.Policy},
		"tokenUrl": {o.TokenURL}, "clientId": {o.ClientID}, "scopes": {strings.Join(o.Scopes, " ")}, "audience": {o.Audience}, "resource": {o.Resource},
	}
	maps.Copy(form, versionFormOf(ep))
	if !slices.Equal(ep.Events, []string{"*"}) {
		form["receive"], form["events"] = []string{"chosen"}, ep.Events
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

func versionFormOf(ep bus.Endpoint) url.Values {
	form := url.Values{"filter": {filterText(ep.Filter)}}
	if ep.Version != "" {
		form.Set("version", ep.Version)
	}
	return form
}

// settingsOf returns what the user has changed in the form of ep, and nothing else.
func settingsOf(r *web.Request, ep bus.Endpoint) (settings, error) {
	s := settings{
		URL: changed(r, "url"), Description: changed(r, "description"), AgentID: changed(r, "agentId"), Format: changed(r, "format"),
		Retry: changed(r, "retry"), Version: changed(r, "version"), OAuth2: oauth2SettingsOf(r, ep),
	}
	var errs [5]error
	s.Events, errs[0] = patternsOf(r)
	s.RateLimit, errs[1] = parsed(r, "rateLimit", web.Int)
	s.MaxConcurrency, errs[2] = parsed(r, "maxConcurrency", web.Int)
	s.Headers, errs[3] = parsed(r, "headers", parseHeaders)
	s.Filter, errs[4] = parsed(r, "filter", parseFilter)
	return s, cmp.Or(errs[:]...)
}

func given[T any](v T) web.Optional[T] { return web.Optional[T]{Value: v, Set: true} }

// changed returns a field, if the user has changed it.
func changed(r *web.Request, name string) web.Optional[string] {
	if !r.Edit().Changed(name) {
		return web.Optional[string]{}
	}
	return given(r.PostForm.Get(name))
}

// parsed is [changed] for a field that is not plain text.
func parsed[T any](r *web.Request, name string, parse func(name, text string) (T, error)) (web.Optional[T], error) {
	text := changed(r, name)
	if !text.Set {
		return web.Optional[T]{}, nil
	}
	value, err := parse(name, text.Value)
	return given(value), err
}

func patternsOf(r *web.Request) (patterns web.Optional[[]string], _ error) {
	switch {
	case !r.Edit().Changed("receive", "events"):
		return patterns, nil
	case r.PostForm.Get("receive") == "all":
		return given([]string{"*"}), nil
	case !r.PostForm.Has("events"):
		return patterns, web.Refusef("events", "choose at least one of the events, or all of them")
	}
	return given(slices.Clone(r.PostForm["events"])), nil
}

func oauth2SettingsOf(r *web.Request, ep bus.Endpoint) web.Optional[*oauth2Settings] {
	s := oauth2Settings{
		TokenURL: changed(r, "tokenUrl"), ClientID: changed(r, "clientId"), ClientSecret: changed(r, "clientSecret"),
		Audience: changed(r, "audience"), Resource: changed(r, "resource"),
	}
	if scopes := changed(r, "scopes"); scopes.Set {
		s.Scopes = given(strings.Fields(web.Trim(scopes.Value)))
	}
	// Clearing the URL is enough. Beside a secret that was just typed, it is a mistake.
	cleared := ep.OAuth2.TokenURL != "" && s.TokenURL.Set && web.Trim(s.TokenURL.Value) == ""
	if cleared && cmp.Or(web.Trim(s.ClientSecret.Value), web.Mask) == web.Mask {
		return given[*oauth2Settings](nil)
	}
	return web.Optional[*oauth2Settings]{Value: &s, Set: r.Edit().Changed(oauth2Names...)}
}

func parseFilter(name, text string) (f bus.Filter, err error) {
	err = web.Unmarshal(name, []byte(text), &f)
	return f, err
}

// parseHeaders reads a header from each line. Its errors show no value.
func parseHeaders(field, text string) (map[string]string, error) {
	headers := make(map[string]string)
	for i, line := range strings.Split(text, "\n") {
		if strings.TrimSpace(line) == "" {
			continue
		}
		name, value, ok := strings.Cut(line, ":")
		name = strings.TrimSpace(name)
		if _, repeated := headers[name]; repeated || !ok {
			return nil, web.Invalidf("%s: line %d must be like \"Name: value\", with a name of its own", field, i+1)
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
