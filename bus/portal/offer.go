package portal

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/events"
)

// offer is what tenants can choose from. The bus may know more.
type offer struct {
	types             *events.Catalog
	formats, policies menu
	// versions are oldest first, and have no standard: a blank leaves the choice to the bus.
	versions menu
}

// A menu is the names that one of an endpoint's settings can be given.
type menu struct {
	names []string
	// standard is the default. For policies it is empty if that is left to the format.
	standard string
}

var statuses = menu{names: []string{string(bus.EndpointActive), string(bus.EndpointPaused), string(bus.EndpointDisabled)}}

func newOffer(b *bus.Bus, config Config) (offer, error) {
	formats, policies, versions := menu{standard: defaultFormat}, menu{}, menu{}
	for _, v := range b.Catalog().Versions() {
		versions.names = append(versions.names, v.Name)
	}
	for _, f := range b.Formats() {
		formats.names = append(formats.names, f.Name())
	}
	for _, policy := range b.Policies() {
		policies.names = append(policies.names, policy.Name)
	}
	formats, formatsErr := formats.narrow("Config.Formats", config.Formats)
	policies, policiesErr := policies.narrow("Config.Policies", config.Policies)
	return offer{b.Catalog().Public(), formats, policies, versions}, cmp.Or(formatsErr, policiesErr)
}

// narrow returns the part of m that a field of [Config] lists, or all of it for an empty list.
func (m menu) narrow(field string, names []string) (menu, error) {
	if len(names) == 0 {
		return m, nil
	}
	for i, name := range names {
		if !slices.Contains(m.names, name) {
			return menu{}, fmt.Errorf("%s[%d] is %.80q, and the bus has only %s", field, i, name, strings.Join(m.names, ", "))
		} else if slices.Contains(names[:i], name) {
			return menu{}, fmt.Errorf("%s lists %q twice", field, name)
		}
	}
	return menu{slices.Clone(names), names[0]}, nil
}

// beside returns the choices of an endpoint that has the name current, which it may keep
// even if that is not on offer.
func (m menu) beside(current string) []string {
	if current == "" || slices.Contains(m.names, current) {
		return m.names
	}
	return append(slices.Clip(m.names), current)
}

// choose returns the name that the text of a member spells, or the default for a blank one.
func (m menu) choose(member, text, current string) (string, error) {
	name, err := web.Enum(member, text, m.beside(current)...)
	return cmp.Or(name, m.standard), err
}

// newEndpoint returns an endpoint that has the defaults.
func (o offer) newEndpoint(tenant string) bus.Endpoint {
	return bus.Endpoint{Tenant: tenant, Events: []string{"*"}, Version: o.types.Version(), Format: o.formats.standard, Policy: o.policies.standard}
}

// admit spells out the format, the policy, the version and the status that s asks of ep, or refuses them.
func (o offer) admit(s settings, ep bus.Endpoint) (settings, error) {
	var formatErr, policyErr, versionErr, statusErr error
	s.Version.Value, versionErr = o.version(s.Version.Value, ep.Version)
	kept := ep.Status
	if ep.HoldReason != "" {
		kept = bus.EndpointHeld // It undoes the tenant's own pause.
	}
	s.Status.Value, statusErr = statuses.choose("status", s.Status.Value, string(kept))
	if s.Format.Value != ep.Format {
		s.Format.Value, formatErr = o.formats.choose("format", s.Format.Value, ep.Format)
	}
	// An endpoint that follows its format's policy goes on doing so when it is sent back as it was read.
	if s.Retry.Value = web.Trim(s.Retry.Value); s.Retry.Value != ep.Policy {
		s.Retry.Value, policyErr = o.policies.choose("retry", s.Retry.Value, ep.Policy)
	}
	return s, cmp.Or(statusErr, formatErr, policyErr, versionErr)
}

// checkType refuses an internal type in the same words as one that does not exist.
func (o offer) checkType(eventType string) error {
	if slices.Contains(o.types.Types(), eventType) {
		return nil
	}
	_, err := o.types.Describe(eventType)
	return web.Invalidf("type: %v", err)
}

// typicalType returns a type that an endpoint is likely to expect, or "" if none is on offer.
func (o offer) typicalType(ep bus.Endpoint) string {
	types := o.types.Types()
	if usual := (events.PaymentConfirmed{}).EventType(); slices.Contains(types, usual) {
		types = slices.Insert(types, 0, usual)
	}
	for _, patterns := range [][]string{ep.Events, {"*"}, types} {
		for _, eventType := range types {
			if takes(patterns, eventType) {
				return eventType
			}
		}
	}
	return ""
}

// takes reports whether one of an endpoint's patterns matches a type.
func takes(patterns []string, eventType string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool { return events.Match(pattern, eventType) })
}
