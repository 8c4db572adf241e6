package bus

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/retry"
	"github.com/hookbus/hookbus/signer"
)

// The format and the policy of an endpoint that names none.
const standard = "standard"

// registry holds the formats and policies that endpoints name.
type registry struct {
	formats  map[string]signer.Format
	policies map[string]retry.Policy
}

func newRegistry(formats []signer.Format, policies []retry.Policy) (r registry, err error) {
	r.policies, err = index("Config.Policies", retry.Builtin(), policies, func(p retry.Policy) string { return p.Name })
	if err != nil {
		return registry{}, err
	}
	if r.formats, err = index("Config.Formats", signer.Builtin(), formats, signer.Format.Name); err != nil {
		return registry{}, err
	}
	for _, f := range formats {
		if f.ReceiveOnly() {
			return registry{}, invalidf("Config.Formats: %w", receiveOnly(f))
		}
		if _, err := lookUp("policy", r.policies, f.Policy()); err != nil {
			return registry{}, invalidf("Config.Formats: %s: %w", f.Name(), err)
		}
	}
	return r, nil
}

// index keys values by name. Custom ones replace built-in ones, but not each other.
func index[T interface{ Validate() error }](field string, builtin, custom []T, name func(T) string) (map[string]T, error) {
	byName := make(map[string]T)
	for i, v := range custom {
		if err := v.Validate(); err != nil {
			return nil, invalidf("%s[%d]: %w", field, i, err)
		}
		if _, taken := byName[name(v)]; taken {
			return nil, invalidf("%s has two named %q", field, name(v))
		}
		byName[name(v)] = v
	}
	for _, v := range builtin {
		if _, taken := byName[name(v)]; !taken {
			byName[name(v)] = v
		}
	}
	return byName, nil
}

func lookUp[T any](kind string, byName map[string]T, name string) (T, error) {
	v, ok := byName[name]
	if !ok {
		return v, fmt.Errorf("unknown %s %.80q (this process knows %s)", kind, name, strings.Join(slices.Sorted(maps.Keys(byName)), ", "))
	}
	return v, nil
}

func (r registry) format(ep *record.Endpoint) (signer.Format, error) {
	format, err := lookUp("format", r.formats, ep.Format)
	if err != nil {
		for _, f := range signer.Providers() {
			if f.Name() == ep.Format {
				return format, fmt.Errorf("%w: %w", err, receiveOnly(f))
			}
		}
	}
	return format, err
}

func receiveOnly(f signer.Format) error {
	return fmt.Errorf("the format %q is for receiving that provider's webhooks, and no endpoint can have it", f.Name())
}

// policy returns an endpoint's policy, which during a deployment this process may not know.
func (r registry) policy(ep *record.Endpoint) (retry.Policy, error) {
	name := ep.Policy
	if name == "" && ep.Kind() == record.Subscriber {
		name = standard
	} else if name == "" {
		format, err := r.format(ep)
		if err != nil {
			return retry.Policy{}, err
		}
		name = format.Policy()
	}
	return lookUp("policy", r.policies, name)
}

// timeout returns the longest that an attempt at an endpoint may take, in any process.
func (r registry) timeout(ep *record.Endpoint) time.Duration {
	p, err := r.policy(ep)
	if err != nil {
		return lease.MaxTimeout
	}
	return p.Timeout
}
