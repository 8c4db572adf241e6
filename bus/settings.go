package bus

import (
	"cmp"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/bus/internal/egress"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/signer"
)

// apply checks what a caller wants of an endpoint, and writes it to the record.
//
// A URL, a pattern or a policy that stays as it was is not checked again. The
// bus's configuration may have moved on, and that must not stop a pause.
func (b *Bus) apply(stored *record.Endpoint, ep Endpoint) error {
	old := *stored
	stored.Status = record.EndpointStatus(cmp.Or(ep.Status, EndpointActive))
	stored.URL, stored.Agent, stored.Description = tidyURL(ep.URL), ep.Agent, ep.Description
	stored.Format, stored.Policy = cmp.Or(ep.Format, standard), ep.Policy
	stored.RateLimit, stored.MaxConcurrency = ep.RateLimit, ep.MaxConcurrency
	if stored.Events = slices.Clone(ep.Events); len(stored.Events) == 0 {
		stored.Events = []string{"*"}
	}

	err := cmp.Or(
		checkStatus(ep.Status),
		b.checkURL(stored.URL, old.URL),
		checkText("agent", ep.Agent, maxNameLength),
		checkText("description", ep.Description, maxDescriptionLength),
		checkPatternsIn(b.catalog.Public(), stored.Events, old.Events),
		b.checkPolicy(stored.Policy, old.Policy),
		checkRange("rateLimit", ep.RateLimit, maxRateLimit),
		checkRange("maxConcurrency", ep.MaxConcurrency, maxConcurrency),
	)
	if err != nil {
		return err
	}
	format, err := b.registry.format(stored)
	if err != nil {
		return invalid(err)
	}
	if ep.Secret != signer.Mask || old.Secrets.Current == "" {
		stored.Secrets.Current, stored.Secrets.Previous, stored.Secrets.PreviousUntil = ep.Secret, "", 0
	}
	if err := b.checkSecrets(format, stored.Secrets); err != nil {
		return err
	}
	if stored.Secrets.Headers, err = mergeHeaders(format, old.Secrets.Headers, ep.Headers); err != nil {
		return err
	}
	if stored.Secrets.TLS, err = mergeTLS(old.Secrets.TLS, ep.TLS); err != nil {
		return err
	}
	if stored.Secrets.OAuth2, err = b.mergeOAuth2(old.Secrets.OAuth2, ep.OAuth2); err != nil {
		return err
	}
	if err := checkOAuth2Fits(format, stored.Secrets); err != nil {
		return err
	}
	if stored.Filter, err = ep.Filter.encode(); err != nil {
		return err
	}

	if stored.Status != record.Disabled {
		stored.DisabledReason = ""
	}
	if stored.URL != old.URL || stored.Status == record.Active && old.Status != record.Active {
		stored.TrustedSince = b.store.Now()
	}
	return nil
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

func checkStatus(status EndpointStatus) error {
	switch status {
	case "", EndpointActive, EndpointPaused, EndpointDisabled:
		return nil
	}
	return invalidf("status is %.80q, and must be active, paused or disabled", status)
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

func (b *Bus) checkPolicy(name, old string) error {
	if _, err := lookUp("retry policy", b.registry.policies, name); err != nil && name != "" && name != old {
		return invalid(err)
	}
	return nil
}
