package portal

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/signer"
)

var formPage = newTemplate[formView]("form")

// formView is the form that adds or edits an endpoint.
type formView struct {
	// Endpoint has no ID if it is being added.
	bus.Endpoint
	Form   url.Values
	Groups []typeGroup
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
	Advanced       bool
	FilterWarnings []string
	ExampleFilter  string
}

type policyOption struct{ Name, Label string }

// Chosen reports whether a pattern's box is ticked.
func (v formView) Chosen(pattern string) bool { return slices.Contains(v.Form["events"], pattern) }

// formView takes an endpoint as it is stored, or else with the defaults.
func (p portal) formView(ep bus.Endpoint) formView {
	types, form := p.types.All(), formOf(ep)
	v := formView{
		Endpoint: ep, Form: form, Groups: groupTypes(types), Searchable: len(types) > 1, Versions: p.versions.beside(ep.Version),
		Formats: p.formats.beside(ep.Format), DefaultFormat: p.formats.standard, Policies: p.policyOptions(ep), FilterWarnings: p.bus.FilterWarnings(ep),
		ExampleFilter: p.exampleFilter(ep.Version),
	}
	key := signer.NewPrivateKey()
	v.KeyPair = slices.ContainsFunc(v.Formats, func(name string) bool { return p.publicKey(bus.Endpoint{Format: name}, key) != "" })
	v.Others = slices.DeleteFunc(slices.Clone(form["events"]), func(pattern string) bool {
		return slices.ContainsFunc(v.Groups, func(g typeGroup) bool { return g.offers(pattern) })
	})
	v.Advanced = slices.ContainsFunc([]string{"rateLimit", "maxConcurrency", "headers", "filter"}, func(name string) bool { return form.Get(name) != "" }) ||
		ep.Policy != "" && ep.Policy != p.policies.standard
	return v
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
	return formPage.Page("Add an endpoint", p.formView(ep)), nil
}

func (p portal) showEdit(r *web.Request) (web.Response, error) {
	ep, err := p.endpoint(r)
	if err != nil {
		return nil, err
	}
	return formPage.Page("Edit the endpoint", p.formView(ep)), nil
}

func (p portal) submitNewEndpoint(r *web.Request) (web.Response, error) {
	s, err := settingsOf(r, bus.Endpoint{})
	if err != nil {
		return nil, err
	}
	s.Pull, s.Secret = new(r.PostForm.Has("pull")), changed(r, "secret")
	ep, err := p.add(r, s, r.PostForm.Get("keyType"))
	done := web.Done{To: web.Redirect("endpoints/" + ep.ID), Notice: "The endpoint is ready. Give its secret to your receiver."}
	if r.Has.TestEvents {
		done.Notice = "The endpoint is ready. Give its secret to your receiver, then send a test event."
	}
	if r.Principal.Can(ScopeSecrets) {
		done.To, done.Reveals = done.To+"/secret", r.Witness(ep.Secret)
	}
	return done, err
}

func (p portal) submitEdit(r *web.Request) (web.Response, error) {
	ep, err := p.endpoint(r)
	if err != nil {
		return nil, err
	}
	s, err := settingsOf(r, ep)
	if err != nil {
		return nil, err
	}
	_, err = p.update(r, s, func(ep bus.Endpoint, s settings) error {
		return cmp.Or(r.Edit().Check(formOf(ep)), p.warnOfFormat(r, ep, s.Format))
	})
	return web.Done{To: toEndpoint(r, ""), Notice: "Your changes are saved."}, err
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
