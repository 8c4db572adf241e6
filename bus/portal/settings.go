package portal

import (
	"cmp"
	"strings"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/signer"
)

// settings is what a request says of an endpoint, in JSON or through the form.
type settings struct {
	Name           web.Optional[string]            `json:"name"`
	URL            web.Optional[string]            `json:"url"`
	Pull           *bool                           `json:"pull"`
	Description    web.Optional[string]            `json:"description"`
	Events         web.Optional[[]string]          `json:"events"`
	Filter         web.Optional[bus.Filter]        `json:"filter"`
	Version        web.Optional[string]            `json:"version"`
	AgentID        web.Optional[string]            `json:"agentId"`
	Format         web.Optional[string]            `json:"format"`
	Retry          web.Optional[string]            `json:"retry"`
	Secret         web.Optional[string]            `json:"secret"`
	Headers        web.Optional[map[string]string] `json:"headers"`
	OAuth2         web.Optional[*oauth2Settings]   `json:"oauth2"`
	RateLimit      web.Optional[int]               `json:"rateLimit"`
	MaxConcurrency web.Optional[int]               `json:"maxConcurrency"`
	Status         web.Optional[string]            `json:"status"`
}

// The kinds of key that a new endpoint can ask for.
const (
	keyHMAC    = "hmac"
	keyEd25519 = "ed25519"
)

// add adds an endpoint. The result's Secret is what its receiver verifies with.
func (p portal) add(r *web.Request, s settings, keyType string) (bus.Endpoint, error) {
	keyType, err := web.Enum("keyType", keyType, keyHMAC, keyEd25519)
	if err := cmp.Or(err, p.tidy(&s)); err != nil {
		return bus.Endpoint{}, err
	}
	ep := p.newEndpoint(r.Principal.Tenant)
	if s, err = p.admit(s, ep); err != nil {
		return bus.Endpoint{}, err
	}
	s.apply(&ep)
	switch {
	case ep.URL == "" && !ep.Pull:
		return bus.Endpoint{}, web.Invalidf("url is required")
	case keyType == keyEd25519 && ep.Secret != "":
		return bus.Endpoint{}, web.Invalidf("keyType is ed25519, which makes a key for you, and so cannot go with a secret of your own")
	case keyType == keyEd25519:
		if ep.Secret = signer.NewPrivateKey(); p.publicKey(ep, ep.Secret) == "" {
			return bus.Endpoint{}, web.Invalidf("keyType is ed25519, which the format %s does not sign with", ep.Format)
		}
	}
	if ep, err = p.bus.AddEndpoint(r.Context(), ep); err != nil {
		return bus.Endpoint{}, blame(err)
	}
	ep.Secret = p.verifyingKey(ep, ep.Secret)
	return ep, nil
}

// update changes the endpoint that the path names, unless check refuses. That is given the
// revision that would be replaced, and the settings as they are spelled out.
func (p portal) update(r *web.Request, s settings, check func(bus.Endpoint, settings) error) (bus.Endpoint, error) {
	if err := p.tidy(&s); err != nil {
		return bus.Endpoint{}, err
	}
	newSecret := s.Secret.Set && s.Secret.Value != signer.Mask
	if newSecret {
		if err := r.Require(ScopeSecrets); err != nil {
			return bus.Endpoint{}, err
		}
	}
	ep, err := web.UpdateEndpoint(r.Context(), p.bus, r.Principal, r.PathValue("id"), func(ep *bus.Endpoint) error {
		s, err := p.admit(s, *ep)
		if err != nil {
			return err
		}
		if err := check(*ep, s); err != nil {
			return err
		}
		if s.Format.Set && s.Format.Value != ep.Format && !newSecret {
			if err := p.checkKeyStaysPrivate(r, *ep, s.Format.Value); err != nil {
				return err
			}
		}
		s.apply(ep)
		return nil
	})
	return ep, blame(err)
}

// checkKeyStaysPrivate refuses a format that would take an endpoint's Ed25519 key for
// a shared secret, which can be revealed.
func (p portal) checkKeyStaysPrivate(r *web.Request, ep bus.Endpoint, format string) error {
	secret, err := web.PeekSecret(r.Context(), p.bus, ep)
	if err == nil && p.publicKey(ep, secret) != "" && p.publicKey(bus.Endpoint{Format: format}, secret) == "" {
		return web.Invalidf("format is %s, which does not sign with this endpoint's Ed25519 key; rotate to a shared secret of your own first", format)
	}
	return err
}

// tidy trims what may have been pasted, and spells names as the bus does.
func (p portal) tidy(s *settings) error {
	for _, text := range []*string{&s.Name.Value, &s.URL.Value, &s.AgentID.Value, &s.Secret.Value} {
		*text = web.Trim(*text)
	}
	// Prose may end in a character that is unseen but needed, as some flags do.
	s.Description.Value = strings.TrimSpace(s.Description.Value)
	for i, pattern := range s.Events.Value {
		s.Events.Value[i] = p.spell(pattern)
	}
	headers := make(map[string]string, len(s.Headers.Value))
	for name, value := range s.Headers.Value {
		headers[web.Trim(name)] = web.Trim(value)
	}
	if len(headers) < len(s.Headers.Value) {
		return web.Invalidf("headers: a name is given twice")
	}
	s.Headers.Value = headers
	if s.Status.Set && web.Trim(s.Status.Value) == "" {
		// The default would resume an endpoint that someone has paused.
		return web.Invalidf("status is empty, and must be one of active, paused, disabled")
	}
	if s.Events.Value != nil && len(s.Events.Value) == 0 {
		return web.Invalidf(`events is empty; choose at least one type, or "*" for all`)
	}
	return nil
}

// spell trims an event type or a pattern, and gives it the letter case that it has in
// the catalogue.
func (p portal) spell(pattern string) string {
	pattern = web.Trim(pattern)
	spelled := pattern
	for _, known := range p.types.Types() {
		if stem, ok := strings.CutSuffix(pattern, "*"); ok && len(known) > len(stem) {
			known = known[:len(stem)] + "*"
		}
		if known == pattern {
			return pattern
		} else if strings.EqualFold(known, pattern) {
			spelled = known
		}
	}
	return spelled
}

func (s settings) apply(ep *bus.Endpoint) {
	s.Name.Apply(&ep.Name)
	s.URL.Apply(&ep.URL)
	ep.Pull = *cmp.Or(s.Pull, &ep.Pull)
	s.Description.Apply(&ep.Description)
	s.Events.Apply(&ep.Events)
	s.Filter.Apply(&ep.Filter)
	ep.Version = cmp.Or(s.Version.Value, ep.Version) // A null must not upgrade anyone.
	s.AgentID.Apply(&ep.Agent)
	s.Format.Apply(&ep.Format)
	s.Retry.Apply(&ep.Policy)
	s.Secret.Apply(&ep.Secret)
	s.Headers.Apply(&ep.Headers)
	s.RateLimit.Apply(&ep.RateLimit)
	s.MaxConcurrency.Apply(&ep.MaxConcurrency)
	s.Status.Apply((*string)(&ep.Status))
	if s.OAuth2.Set {
		s.OAuth2.Value.apply(&ep.OAuth2)
	}
}
