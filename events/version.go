package events

import (
	"cmp"
	"encoding"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
)

const maxVersionLen = 64

// A Version is a name for the shapes that all types had at one time. An application lists its
// versions oldest first, and publishes only the newest shapes:
//
//	[]events.Version{
//		{Name: "2026-01"},
//		{Name: "2026-07", Changes: []events.Change{
//			events.NewChange("total is now amountMinor, in cents.", toTotal, toAmountMinor),
//		}},
//	}
//
// An optional member or a new type needs no version. Package eventstest finds the changes that do.
//
// # Sending
//
// An event is stored once, and converted for each attempt. So retries, replays, backfills and
// scheduled events follow an endpoint that moves to another version. A move keeps its URL and secret.
//
// A webhook names its version in the header webhook-version, and in the signed body if its format
// has room for that. The log has it in bus.Attempt. An application without versions sends none of this.
//
// An endpoint's filter reads the shape of the endpoint's version. If that needs a conversion, the
// filter is applied just before the first attempt. Until then, as while the endpoint is paused or
// disabled, the log lists the delivery. It disappears if the filter rejects the event.
//
// # Receiving
//
// A consumer or a receiver stores an event under the version that its sender names. So two services
// that list the same versions can move on different days. bus.InVersion says what becomes of a version
// that is not listed yet. For a sender that names none, or has names of its own, set the
// consumer's or the receiver's Config.Version.
//
// # Deploys
//
// A process that lacks a version, during a deploy or after a rollback, leaves two kinds of delivery
// to the others: those to endpoints on that version, and those of the types that it changed.
//
// # Retiring a version
//
//  1. Move everything off it. bus.Bus.VersionUse and the console count what is left.
//  2. Wait until the events that were published in it are gone, scheduled ones too.
//  3. Delete it. If it was the oldest, delete the next one's changes. Otherwise join its changes to
//     the next one's.
//
// Endpoints on a version that no process lists get nothing, until it is listed again or they are
// moved. The bus logs its name when it starts to run, and Health.Held has it.
type Version struct {
	// Name has up to 64 ASCII letters, digits, dots, underscores and hyphens. It is stored with
	// events and endpoints, so it cannot be changed later.
	Name string `json:"name"`
	// Changes are those since the version before, at most one for each type. The oldest has none.
	Changes []Change `json:"changes"`
}

// A Change is how one type's shape differs between two versions. Make one with [NewChange].
type Change struct {
	// Type is the name of the type.
	Type string `json:"type"`
	// Description tells those who receive the type what has changed.
	Description string `json:"description"`

	older, newer reflect.Type
	down, up     convertFunc
}

// NewChange returns the change from the struct Old to the struct New, which have the same
// EventType. New is the one that the catalogue lists, or else the Old of the type's next change.
// Either may be a built-in struct, unless that has a twin. The type then keeps its agent in both shapes.
//
// Down and up must depend on their argument alone, and are called concurrently. An error, a
// panic or a call that takes over a second fails that one conversion: see [Catalog.Convert]. Four
// calls that hang for good stop their function until the process restarts.
//
// A bus has the deliveries that need a failed conversion wait, at no cost in attempts, with a reason
// that the tenant can see. They go on after a fix, or fail after three days.
func NewChange[Old, New Event](description string, down func(New) (Old, error), up func(Old) (New, error)) Change {
	c := Change{Description: description, older: reflect.TypeFor[Old](), newer: reflect.TypeFor[New](), down: adapt(down), up: adapt(up)}
	if isPayloadStruct(c.newer) {
		c.Type = zeroOf(c.newer).EventType()
	}
	return c
}

func isPayloadStruct(t reflect.Type) bool {
	return t.Kind() != reflect.Pointer && t.Kind() != reflect.Interface && t != reflect.TypeFor[Raw]()
}

func zeroOf(t reflect.Type) Event { return reflect.Zero(t).Interface().(Event) }

// Versions returns those that c knows, oldest first. The caller owns the result.
func (c *Catalog) Versions() []Version {
	all := []Version{}
	for ; c != nil && c.version.Name != ""; c = c.previous {
		all = append(all, Version{Name: c.version.Name, Changes: append([]Change{}, c.version.Changes...)})
	}
	slices.Reverse(all)
	return all
}

// Version returns the name of the newest version, whose shapes c describes. It is empty if c has none.
func (c *Catalog) Version() string { return c.version.Name }

// In returns the catalogue as it was in a version, with that version's schemas and examples.
// An empty name gives c itself. An error wraps [ErrUnknownVersion].
func (c *Catalog) In(version string) (*Catalog, error) {
	for at := c; at != nil; at = at.previous {
		if version == "" || at.version.Name == version {
			return at, nil
		}
	}
	var names []string
	for _, v := range c.Versions() {
		names = append(names, v.Name)
	}
	if len(names) == 0 {
		return nil, fmt.Errorf("%w %s: there are none", ErrUnknownVersion, quote(version))
	}
	return nil, fmt.Errorf("%w %s: the known ones are %s", ErrUnknownVersion, quote(version), strings.Join(names, ", "))
}

// VersionOf returns the newest version in which an event's struct is that of its type. For a
// struct that none lists, that is [Catalog.Version].
func (c *Catalog) VersionOf(e Event) string {
	for at := c; at != nil && !isNil(e); at = at.previous {
		if t := at.types[e.EventType()]; t != nil && structOf(t.example) == structOf(e) {
			return at.version.Name
		}
	}
	return c.version.Name
}

// addVersions gives a catalogue, and its public part, a predecessor for each version but the last.
func (c *Catalog) addVersions(versions []Version) error {
	for _, v := range versions {
		for _, change := range v.Changes {
			if t := c.types[change.Type]; t != nil && (t.builtin || t.replaces != nil && structOf(t.replaces.example) == change.older) {
				t.inherits = true
			}
		}
	}
	for i, v := range slices.Backward(versions) {
		if err := checkVersion(v, versions[:i]); err != nil {
			return faultAt("Versions", i, err)
		}
		earlier := maps.Clone(c.types)
		for j, change := range v.Changes {
			if err := c.checkChange(change, v.Changes[:j]); err != nil {
				return fmt.Errorf("Versions[%d].%w", i, faultAt("Changes", j, err))
			}
			t := c.types[change.Type]
			earlier[change.Type] = &entry{example: zeroOf(change.older), internal: t.internal, inherits: t.inherits, next: newStep(change, v.Name, t)}
		}
		c.public.version = Version{v.Name, slices.DeleteFunc(slices.Clone(v.Changes), func(ch Change) bool { return c.IsInternal(ch.Type) })}
		c.version = Version{v.Name, slices.Clone(v.Changes)}
		if i > 0 {
			c.previous = withPublicPart(earlier)
			c.public.previous, c = c.previous.public, c.previous
		}
	}
	return nil
}

func checkVersion(v Version, before []Version) error {
	switch {
	case v.Name == "" || len(v.Name) > maxVersionLen || strings.ContainsFunc(v.Name, func(r rune) bool { return r != '.' && notInWord(r) }):
		return fmt.Errorf(`the name %s must be 1 to %d ASCII letters, digits, ".", "_" and "-"`, quote(v.Name), maxVersionLen)
	case slices.ContainsFunc(before, func(other Version) bool { return other.Name == v.Name }):
		return fmt.Errorf("%s is listed twice", v.Name)
	case len(before) == 0 && len(v.Changes) > 0:
		return fmt.Errorf("%s is the oldest, and so has no changes (list a version before it for the old shapes, "+
			"or if you have dropped that, delete the changes too)", v.Name)
	}
	return nil
}

// checkChange says why a change cannot lead to c, beside some others.
func (c *Catalog) checkChange(change Change, others []Change) error {
	switch {
	case change.down == nil || change.up == nil:
		return errors.New("it must come from NewChange, with both functions")
	case !isPayloadStruct(change.older) || !isPayloadStruct(change.newer):
		return fmt.Errorf("it must be between two structs, and not %v and %v", change.older, change.newer)
	case zeroOf(change.older).EventType() != change.Type || zeroOf(change.newer).EventType() != change.Type:
		return fmt.Errorf("%v and %v must both have the type %s (a type cannot be renamed)", change.older, change.newer, quote(change.Type))
	case strings.TrimSpace(change.Description) == "":
		return fmt.Errorf("the change of %s has no description, which customers read before they upgrade", change.Type)
	case Reserved(change.Type):
		return fmt.Errorf("%s is the bus's own, and cannot be changed", change.Type)
	case slices.ContainsFunc(others, func(other Change) bool { return other.Type == change.Type }):
		return fmt.Errorf("%s is changed twice in one version (join the two changes)", change.Type)
	}
	switch t, err := c.lookUp(change.Type); {
	case err != nil:
		return err
	case structOf(t.example) != change.newer:
		return fmt.Errorf("it leads to %v, but in this version %s is %v (its first function must take that)", change.newer, change.Type, structOf(t.example))
	case t.inherits && (announcedStatus(change.Type) != "" || change.Type == TransactionStatusChanged{}.EventType()):
		return fmt.Errorf("the built-in %s shares its payload with a twin, and cannot be changed", change.Type)
	case t.inherits && (payloadSchema(change.older).Member("agentId") == nil) != (payloadSchema(change.newer).Member("agentId") == nil):
		return fmt.Errorf(`both shapes of the built-in %s must have "agentId", by which its agent's endpoints get it`, change.Type)
	}
	seen := make(map[reflect.Type]bool)
	return cmp.Or(checkReadsBack(change.older, seen), checkReadsBack(change.newer, seen))
}

// checkReadsBack finds a type within t that encoding/json would not read as it writes it, and leave zero.
func checkReadsBack(t reflect.Type, seen map[reflect.Type]bool) error {
	if seen[t] {
		return nil
	}
	seen[t] = true
	switch kind := t.Kind(); {
	case kind == reflect.Interface || implements[json.Unmarshaler](t, true) || implements[encoding.TextUnmarshaler](t, true):
	case kind != reflect.Pointer && marshalsItself(t, true):
		return fmt.Errorf("%v writes its own JSON, and so needs an UnmarshalJSON or UnmarshalText method to be converted", t)
	case kind == reflect.Pointer || kind == reflect.Slice || kind == reflect.Array || kind == reflect.Map:
		return checkReadsBack(t.Elem(), seen)
	case kind == reflect.Struct:
		for _, f := range jsonFields(t) {
			if err := checkReadsBack(f.typ, seen); err != nil {
				return err
			}
		}
	}
	return nil
}
