package web

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/hookbus/hookbus/bus"
)

// ChangeRow is an entry of the endpoints' history, as the template "history" shows it.
type ChangeRow struct {
	At            time.Time
	What, By      string
	EndpointID    string
	Fields        []FieldRow
	AddsOrDeletes bool
}

// FieldRow is a field's old and new value. Empty is none.
type FieldRow struct{ Name, Old, New string }

var changeTitles = map[bus.ChangeKind]string{
	bus.ChangeAdded:    "Added",
	bus.ChangeEdited:   "Edited",
	bus.ChangeRotated:  "Secret replaced",
	bus.ChangeRevealed: "Secret revealed",
	bus.ChangeHeld:     "Put on hold",
	bus.ChangeLifted:   "Hold lifted",
	bus.ChangeDeleted:  "Deleted",
}

var actorTitles = map[bus.ActorKind]string{
	bus.ActorUser:        "a user of the account",
	bus.ActorStaff:       "our staff",
	bus.ActorApplication: "our application",
	bus.ActorBus:         "our system, automatically",
}

// ChangeRows lays changes out. It names every actor that has a name or an id.
func ChangeRows(changes []bus.Change) []ChangeRow {
	rows := make([]ChangeRow, len(changes))
	for i, c := range changes {
		rows[i] = ChangeRow{
			At: c.At, What: cmp.Or(changeTitles[c.Kind], string(c.Kind)), By: actorName(c.Actor), EndpointID: c.EndpointID,
			AddsOrDeletes: c.Kind == bus.ChangeAdded || c.Kind == bus.ChangeDeleted,
		}
		for _, name := range slices.Sorted(maps.Keys(c.Fields)) {
			rows[i].Fields = append(rows[i].Fields, FieldRow{name, valueText(c.Fields[name].Old), valueText(c.Fields[name].New)})
		}
	}
	return rows
}

// actorName always says on whose side the actor is, since a user may choose any name.
func actorName(a bus.Actor) string {
	side, name := cmp.Or(actorTitles[a.Kind], string(a.Kind)), cmp.Or(a.Name, a.ID)
	if a.ID != "" && a.ID != name {
		name += ", " + a.ID
	}
	if name == "" {
		return side
	}
	return side + " (" + name + ")"
}

// valueText returns a string without its quotes, and any other value as JSON without needless escapes.
func valueText(value json.RawMessage) string {
	var decoded any
	decoder := json.NewDecoder(strings.NewReader(string(value)))
	if decoder.UseNumber(); decoder.Decode(&decoded) != nil {
		return string(value)
	}
	if text, ok := decoded.(string); ok {
		return text
	}
	text, _ := encodeJSON(decoded) // It is from JSON.
	return strings.TrimSpace(string(text))
}
