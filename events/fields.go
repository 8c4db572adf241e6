package events

import (
	"reflect"
	"slices"
	"strings"
	"unicode"
)

// A jsonField is a field of a struct as encoding/json sees it.
type jsonField struct {
	name      string
	typ       reflect.Type
	depth     int  // how many embedded structs it is promoted through
	tagged    bool // its name comes from a tag
	omissible bool // it is left out when empty or zero
	indirect  bool // it is behind an embedded pointer, and left out if that is nil
	quoted    bool // it is a scalar with the option "string"
}

// jsonFields returns the fields that encoding/json writes for a struct, in its
// order. reflect.VisibleFields will not do, since it goes by Go's names.
func jsonFields(t reflect.Type) []jsonField {
	candidates := appendFields(nil, []reflect.Type{t}, false)
	var fields []jsonField
	for i, f := range candidates {
		if !slices.ContainsFunc(candidates[:i], f.yieldsTo) && !slices.ContainsFunc(candidates[i+1:], f.yieldsTo) {
			fields = append(fields, f)
		}
	}
	return fields
}

// yieldsTo reports whether another field keeps f from being written. The
// shallower wins a name, and then the tagged one; in a tie both lose.
func (f jsonField) yieldsTo(other jsonField) bool {
	return other.name == f.name && (other.depth < f.depth || other.depth == f.depth && (other.tagged || !f.tagged))
}

// appendFields appends the fields of the last struct in a chain of embedded ones,
// and those that are promoted to it.
func appendFields(fields []jsonField, chain []reflect.Type, indirect bool) []jsonField {
	for field := range chain[len(chain)-1].Fields() {
		tag := field.Tag.Get("json")
		parts := strings.Split(tag, ",")
		name, options := parts[0], parts[1:]
		tagged := name != "" && !strings.ContainsFunc(name, notInTagName)

		target, isPointer := field.Type, field.Type.Kind() == reflect.Pointer && field.Type.Name() == ""
		if isPointer {
			target = target.Elem()
		}
		embedded := field.Anonymous && target.Kind() == reflect.Struct

		switch {
		case tag == "-" || !field.IsExported() && !embedded:
		case embedded && !tagged:
			if !slices.Contains(chain, target) {
				fields = appendFields(fields, append(chain, target), indirect || isPointer)
			}
		default:
			if !tagged {
				name = field.Name
			}
			fields = append(fields, jsonField{
				name: name, typ: field.Type, depth: len(chain) - 1, tagged: tagged, indirect: indirect,
				omissible: slices.Contains(options, "omitempty") || slices.Contains(options, "omitzero"),
				quoted:    slices.Contains(options, "string") && isScalar(target.Kind()),
			})
		}
	}
	return fields
}

func notInTagName(r rune) bool {
	return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune(" !#$%&()*+-./:;<=>?@[]^_{|}~", r)
}

func isScalar(k reflect.Kind) bool {
	return reflect.Bool <= k && k <= reflect.Float64 || k == reflect.String
}
