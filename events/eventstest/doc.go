// Package eventstest finds the changes to an application's events that would break those who
// receive them. It needs no bus and no database.
//
//	func TestContract(t *testing.T) {
//		eventstest.CheckContract(t, catalog, "testdata/events.json")
//	}
//
// The catalogue is a bus's, or one from events.NewCatalogFrom. The file records each type's
// schema in each version, and belongs in version control. Whatever it records counts as released.
//
// # Shapes
//
// These rules hold at any depth, and for internal types too, since subscribers read them.
//
//   - Breaking: a type or a required member is removed or renamed. A type becomes internal. A
//     required member becomes optional or nullable, or an element nullable. A JSON type, format,
//     pattern or encoding changes. An integer becomes a number, or may now be negative. A schema
//     becomes "anything".
//   - A warning: an optional member is removed, or becomes nullable. An enumeration gains a value.
//     A map becomes a struct. The schema demands what old events may lack, such as a new required
//     member, which is safe for receivers but not for a typed subscriber.
//   - Safe: a type or an optional member is added. An enumeration loses a value. A member is no
//     longer nullable.
//
// What a schema leaves open is not guarded: the members of a Raw, or the output of a
// MarshalJSON method.
//
// A built-in type is recorded by its name alone, so that an upgrade of hookbus may extend it. One
// that is not yet recorded fails no test, and the next update adds it.
//
// # Versions
//
// A new version goes last, and its changes may do anything. It is breaking to drop, rename or move
// a recorded version, or to add or remove a change between two that stay. If the file has no versions, its
// shapes are those of the oldest.
//
// # Conversions
//
// Each change takes its type's example down, up and down again. It is a failure if a function
// returns an error, panics or hangs, if a result does not fit its schema, if a member that both
// shapes have comes back empty, if a required one does while one of the old shape's was left empty,
// or if the two ways down end differently. Any other value that does not come back is a
// warning, since the old shape may have no room for it. A zero value
// tests little, so give each member of an example a real one.
package eventstest
