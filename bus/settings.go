package bus

import (
	"cmp"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/bus/internal/egress"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/signer"
)

// apply checks what a caller wants of an endpoint, and writes it to the record.
//
// What stays as it was is neither checked nor written again. It may be from another
// release or another configuration, and that must not stop a pause or any other edit.
func (b *Bus) apply(stored *record.Endpoint, ep Endpoint) error {
	old, isNew := *stored, stored.CreatedAt == 0
	stored.Name, stored.Agent, stored.Description, stored.Policy = ep.Name, ep.Agent, ep.Description, ep.Policy
	stored.RateLimit, stored.MaxConcurrency = ep.RateLimit, ep.MaxConcurrency
	if isNew || ep.Format != old.Format {
		stored.Format = cmp.Or(ep.Format, standard)
	}
	var urlErr, eventsErr, filterErr error
	if stored.Kind() == record.Pulled {
		if err := checkPullable(ep); err != nil {
			return err
		}
	} else if isNew || ep.URL != old.URL {
		stored.URL = tidyURL(ep.URL)
		urlErr = b.checkURL(stored.URL, old.URL)
	}
	if isNew || !slices.Equal(ep.Events, old.Events) {
		if stored.Events = slices.Clone(ep.Events); len(stored.Events) == 0 {
			stored.Events = []string{"*"}
		}
		eventsErr = checkPatternsIn(b.catalog.Public(), stored.Events, old.Events)
	}
	if !reflect.DeepEqual(ep.Filter, filterOf(old.Filter)) {
		stored.Filter, filterErr = ep.Filter.encode()
	}
	err := cmp.Or(
		applyStatus(stored, cmp.Or(ep.Status, EndpointActive)),
		urlErr,
		ifChanged(ep.Name, old.Name, checkEndpointName(ep.Name)),
		ifChanged(ep.Agent, old.Agent, checkText("agent", ep.Agent, maxNameLength)),
		ifChanged(ep.Description, old.Description, checkText("description", ep.Description, maxDescriptionLength)),
		eventsErr,
		ifChanged(ep.Policy, old.Policy, b.checkPolicy(ep.Policy)),
		ifChanged(ep.RateLimit, old.RateLimit, checkRange("rateLimit", ep.RateLimit, maxRateLimit)),
		ifChanged(ep.MaxConcurrency, old.MaxConcurrency, checkRange("maxConcurrency", ep.MaxConcurrency, maxConcurrency)),
		b.applySecrets(stored, ep, stored.Format != old.Format),
		filterErr,
	)
	if err == nil {
		err = b.applyVersion(stored, &old, ep.Version)
	}
	if err != nil || stored.Unread.Settings {
		return err
	}

	if stored.Status != record.Disabled && stored.Status != old.Status {
		stored.DisabledReason = ""
	}
	if stored.URL != old.URL || stored.Status == record.Active && old.Status != record.Active {
		stored.TrustedSince = b.store.Now()
	}
	return nil
}

// applyEdit is [Bus.apply] for an endpoint that exists.
func (b *Bus) applyEdit(stored *record.Endpoint, ep Endpoint) error {
	if ep.ID != stored.ID.String() || ep.Tenant != stored.Tenant {
		return invalidf("an endpoint's ID and Tenant cannot be changed")
	}
	if ep.Pull != stored.Pull {
		return invalidf("pull cannot be changed (add another endpoint, and backfill it)")
	}
	return b.apply(stored, ep)
}

func checkPullable(ep Endpoint) error {
	switch {
	case strings.TrimSpace(ep.URL) != "":
		return invalidf("url must be left out for a pull endpoint")
	case ep.TLS != EndpointTLS{}:
		return invalidf("tls must be left out for a pull endpoint")
	case ep.OAuth2.TokenURL+ep.OAuth2.ClientID+ep.OAuth2.ClientSecret != "":
		return invalidf("oauth2 must be left out for a pull endpoint")
	}
	return nil
}

// ifChanged returns what is wrong with a value, unless that is the one it had.
func ifChanged[T comparable](value, old T, fault error) error {
	if value == old {
		return nil
	}
	return fault
}

// applySecrets is the part of [Bus.apply] that has to suit the endpoint's format.
func (b *Bus) applySecrets(stored *record.Endpoint, ep Endpoint, newFormat bool) error {
	old, newSecret := stored.Secrets, ep.Secret != signer.Mask || stored.CreatedAt == 0
	tls, tlsErr := mergeTLS(old.TLS, ep.TLS)
	oauth2, oauth2Err := b.mergeOAuth2(old.OAuth2, ep.OAuth2)
	if err := cmp.Or(tlsErr, oauth2Err); err != nil {
		return err
	}
	if !newFormat && !newSecret && tls == old.TLS && oauth2 == old.OAuth2 && maps.Equal(ep.Headers, maskHeaders(old.Headers)) {
		return nil
	}

	s := &stored.Secrets
	if s.TLS, s.OAuth2 = tls, oauth2; newSecret {
		if err := checkNewSecret(ep.Secret); err != nil {
			return err
		}
		stored.DiscardLostSecrets()
		s.Current, s.Previous, s.PreviousUntil = ep.Secret, "", 0
	}
	format, err := b.signingFormat(stored)
	if err != nil {
		return err
	}
	if err := b.checkSecrets(format, *s); err != nil {
		return err
	}
	if s.Headers, err = mergeHeaders(format, old.Headers, ep.Headers); err != nil {
		return err
	}
	return checkOAuth2Fits(format, *s)
}

// signingFormat returns the format that a change to an endpoint's secrets has to suit, or says
// why this process cannot make one.
func (b *Bus) signingFormat(stored *record.Endpoint) (signer.Format, error) {
	if stored.Unread.Settings || stored.Unread.Secrets {
		return signer.Format{}, stored.Unreadable
	}
	format, err := b.registry.format(stored)
	if err != nil {
		return signer.Format{}, invalid(err)
	}
	return format, nil
}

func mergeTLS(old record.TLS, wanted EndpointTLS) (record.TLS, error) {
	if wanted.Key == mask {
		wanted.Key = old.Key
	}
	if err := egress.Identity(wanted).Check(); err != nil && record.TLS(wanted) != old {
		return old, invalidf("tls: %w", err)
	}
	return record.TLS(wanted), nil
}

func tidyURL(pasted string) string { return egress.Tidy(strings.TrimSpace(pasted)) }

func (b *Bus) checkURL(url, old string) error {
	if url == old && old != "" {
		return nil
	}
	if err := b.guard.CheckURL(url); err != nil {
		return invalid(err)
	}
	return checkText("url", url, len(url))
}

// checkPatterns checks a subscriber's patterns, which may name internal types.
func (b *Bus) checkPatterns(patterns, old []string) error {
	return checkPatternsIn(b.catalog, patterns, old)
}

func checkPatternsIn(catalog *events.Catalog, patterns, old []string) error {
	if len(patterns) > maxPatterns {
		return invalidf("%w: events has %d patterns, and the limit is %d", ErrTooLarge, len(patterns), maxPatterns)
	}
	for _, pattern := range patterns {
		if err := catalog.CheckPattern(pattern); err != nil && !slices.Contains(old, pattern) {
			return invalidf("events: %w", err)
		}
	}
	return nil
}

func (b *Bus) checkPolicy(name string) error {
	if _, err := lookUp("retry policy", b.registry.policies, name); err != nil && name != "" {
		return invalid(err)
	}
	return nil
}
