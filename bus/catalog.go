package bus

import (
	"reflect"
	"slices"

	"github.com/hookbus/hookbus/events"
)

// checkReadable says why a subscriber cannot have events as values of zero's struct.
func (b *Bus) checkReadable(zero events.Event) error {
	name, kind := zero.EventType(), reflect.TypeOf(zero)
	known := b.catalog.IsBuiltin(name) || slices.Contains(b.catalog.Types(), name)
	switch builtin := kind.PkgPath() == reflect.TypeFor[events.Raw]().PkgPath(); {
	case builtin && !known:
		return invalidf("%w %q (choose it in Config.Builtins)", events.ErrUnknownType, name)
	case builtin && !b.catalog.IsBuiltin(name) && b.catalog.VersionOf(zero) == b.catalog.Version():
		return invalidf("cannot subscribe to %v: Config.Events has replaced %s, so name the struct that is listed there", kind, name)
	case !known:
		return invalidf("%w %q (list %v in Config.Events)", events.ErrUnknownType, name, kind)
	}
	return nil
}
