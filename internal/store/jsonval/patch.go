package jsonval

import (
	"bytes"
	"encoding/json"
	"maps"
)

// Patch applies to stored the change from before to after, which are how this release
// would write the value as it read it, and as it is to be. What is in neither is kept at any
// depth, even in an object that the change removes: a later release may have stored it.
//
// A nil text stands for no value.
func Patch(stored, before, after json.RawMessage) json.RawMessage {
	if stored != nil && bytes.Equal(before, after) {
		return stored
	}
	members, was, is := membersOf(stored), membersOf(before), membersOf(after)
	if members == nil || is == nil && (after != nil || was == nil) {
		return after
	}
	known := make(map[string]json.RawMessage)
	maps.Copy(known, was)
	maps.Copy(known, is)
	for name := range known {
		if members[name] = Patch(members[name], was[name], is[name]); members[name] == nil {
			delete(members, name)
		}
	}
	if after == nil && len(members) == 0 {
		return nil
	}
	patched, _ := json.Marshal(members) // Each member is JSON already.
	return patched
}

// membersOf returns nil for anything but an object.
func membersOf(value json.RawMessage) (members map[string]json.RawMessage) {
	if json.Unmarshal(value, &members) != nil {
		return nil
	}
	return members
}
