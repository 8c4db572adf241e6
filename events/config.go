package events

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
)

// CatalogConfig says what a [Catalog] holds. The zero value gives the built-in types.
type CatalogConfig struct {
	// Events lists the application's own types, by a value of each. That value is also
	// the type's example, and must not be modified afterwards; see [Catalog.Describe].
	//
	// The name of a type is at most 128 bytes: words of ASCII letters, digits,
	// underscores and hyphens, joined by dots. It must not start with "hookbus.", or be
	// listed twice. A struct with the name of a built-in type replaces that type, and inherits
	// nothing from it.
	Events []Event

	// Builtins chooses the built-in types, by patterns such as "alert.*". Nil chooses
	// all of them, and an empty list none. A type that is left out cannot be published or
	// subscribed to. Twins need both "Transaction.*" and "transaction.*", and package alerts
	// needs "alert.*".
	//
	// The bus cannot do without the [Reserved] types, so those that are not chosen stay, as
	// internal ones. The pattern "*" does not choose them.
	Builtins []string

	// Internal holds the patterns of the types that are for the application alone. Their events,
	// and their twins, are published as with bus.SubscribersOnly. Endpoints' patterns, test events,
	// the OpenAPI document, the portal and its API all treat such a type as unknown.
	//
	// A pattern that matches [EndpointDisabled] also stands for [EndpointFailing] and [EndpointRecovered].
	Internal []string

	// Versions lists the application's versions, oldest first. Events has the newest shapes.
	Versions []Version
}

// NewCatalog returns a catalogue of the built-in types and those of the custom
// events, which are as in [CatalogConfig.Events].
func NewCatalog(custom ...Event) (*Catalog, error) {
	return NewCatalogFrom(CatalogConfig{Events: custom})
}

// NewCatalogFrom returns the catalogue that config describes, as a bus does from the fields of the
// same names. It refuses a pattern that matches nothing. An error starts with the name of the
// field at fault.
func NewCatalogFrom(config CatalogConfig) (*Catalog, error) {
	builtin := make(map[string]*entry)
	for _, s := range builtins() {
		builtin[s.example.EventType()] = &entry{example: s.example, builtin: true, lenient: config.Builtins == nil, description: s.description}
	}
	if err := catalogOf(builtin).checkPatterns("Builtins", config.Builtins); err != nil {
		return nil, err
	}
	types := make(map[string]*entry)
	for name, t := range builtin {
		if chosen := config.Builtins == nil || matchAny(config.Builtins, name); chosen || Reserved(name) {
			types[name], t.internal = t, !chosen || name == MessageRejected{}.EventType()
		}
	}

	for i, e := range config.Events {
		if isNil(e) {
			return nil, faultAt("Events", i, errors.New("the event is nil; pass a zero value of its struct"))
		}
		name := e.EventType()
		if err := checkCustom(e, types[name], builtin[name]); err != nil {
			return nil, faultAt("Events", i, fmt.Errorf("%T: type %s %w", e, quote(name), err))
		}
		types[name] = &entry{example: e, replaces: builtin[name]}
	}

	if err := catalogOf(types).checkPatterns("Internal", config.Internal); err != nil {
		return nil, err
	}
	for name, t := range types {
		t.internal = t.internal || matchAny(config.Internal, name)
	}
	// An application may have hidden the bus's word on endpoints by name, before there were these.
	if matchAny(config.Internal, EndpointDisabled{}.EventType()) {
		types[EndpointFailing{}.EventType()].internal, types[EndpointRecovered{}.EventType()].internal = true, true
	}
	c := withPublicPart(types)
	c.public.adaptSamples()
	if err := c.addVersions(config.Versions); err != nil {
		return nil, err
	}
	return c, nil
}

func withPublicPart(types map[string]*entry) *Catalog {
	c, public := catalogOf(types), maps.Clone(types)
	maps.DeleteFunc(public, func(_ string, t *entry) bool { return t.internal })
	c.public = catalogOf(public)
	return c
}

// catalogOf returns a catalogue that is its own public part.
func catalogOf(types map[string]*entry) *Catalog {
	c := &Catalog{types: types, names: slices.Sorted(maps.Keys(types))}
	c.public = c
	return c
}

func (c *Catalog) checkPatterns(field string, patterns []string) error {
	for i, pattern := range patterns {
		if err := c.CheckPattern(pattern); err != nil {
			return faultAt(field, i, err)
		}
	}
	return nil
}

func faultAt(field string, i int, err error) error { return fmt.Errorf("%s[%d]: %w", field, i, err) }

func matchAny(patterns []string, eventType string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool { return Match(pattern, eventType) })
}

// checkCustom says why e cannot be listed. Held is what has its name so far, and
// builtin the built-in type of that name, chosen or not. Either may be nil.
func checkCustom(e Event, held, builtin *entry) error {
	switch name := e.EventType(); {
	case len(name) > maxTypeLen:
		return fmt.Errorf("is longer than %d bytes", maxTypeLen)
	case !wellFormed(name):
		return errors.New(`must be words of ASCII letters, digits, "_" and "-", joined by dots`)
	case Reserved(name):
		return fmt.Errorf("starts with %q, which is reserved for the bus's own events", reservedPrefix)
	case held != nil && !held.builtin:
		return errors.New("is listed twice")
	case builtin != nil && structOf(e) == structOf(builtin.example):
		return errors.New("is built in; do not list it, and if Builtins is set, choose it there")
	case held != nil && structOf(e) == reflect.TypeFor[Raw]():
		// This is more likely a needless declaration than a wish to lose the type's rules.
		return errors.New("is built in; publish it without listing it, or to declare your own, leave it out of Builtins")
	}
	return nil
}
