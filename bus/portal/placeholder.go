package portal

import (
	"encoding/json"

	"github.com/hookbus/hookbus/bus"
)

// exampleFilter returns a filter on a member that people often filter by, with its value in the
// example of a type. If no type has such a member, it shows only a filter's shape.
func (o offer) exampleFilter(version string) string {
	filter := bus.Filter{"path": {"value"}}
	types, err := o.types.In(version)
	if err != nil {
		return filterText(filter)
	}
	for _, name := range []string{"currency", "status"} {
		for _, info := range types.All() {
			var members map[string]json.RawMessage
			var word string
			if json.Unmarshal(info.Example, &members) == nil && json.Unmarshal(members[name], &word) == nil && word != "" {
				return filterText(bus.Filter{name: {word}})
			}
		}
	}
	return filterText(filter)
}
