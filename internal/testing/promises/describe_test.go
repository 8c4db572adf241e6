package promises

import (
	"fmt"
	"go/types"
	"slices"
	"strings"
)

// requires stands between an interface and one of its methods.
const requires = " requires "

// describe returns a sorted line for each thing that users of the packages can
// reach. That includes the members of an internal or unexported type that an
// alias, a field or a signature hands them.
func describe(packages ...*types.Package) []string {
	d := description{seen: make(map[*types.TypeName]bool)}
	for _, pkg := range packages {
		for _, name := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(name); object.Exported() {
				d.object(object)
			}
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(d.lines)))
}

type description struct {
	lines []string
	seen  map[*types.TypeName]bool
}

func (d *description) add(line string) { d.lines = append(d.lines, line) }

func (d *description) object(object types.Object) {
	name := nameOf(object)
	switch o := object.(type) {
	case *types.Const:
		d.add(name + " const " + d.spell(o.Type()) + " = " + o.Val().ExactString())
	case *types.Var:
		d.add(name + " var " + d.spell(o.Type()))
	case *types.Func:
		d.add(name + " " + d.spell(o.Type()))
	case *types.TypeName:
		if o.IsAlias() {
			d.add(name + " type = " + d.spell(o.Type()))
		} else if named, ok := o.Type().(*types.Named); ok && !d.seen[o] {
			d.seen[o] = true
			d.definition(name, named)
		}
	}
}

func (d *description) definition(name string, t *types.Named) {
	head := name + " type" + d.typeParams(t.TypeParams())
	switch u := t.Underlying().(type) {
	case *types.Interface:
		d.add(head + " interface")
		for m := range u.Methods() {
			d.add(name + requires + m.Name() + d.signature(m.Signature()))
		}
		return
	case *types.Struct:
		d.add(head + " struct")
		if canBeComparable(t) {
			d.add(name + " comparable")
		}
		d.fields(name, u)
	default:
		d.add(head + " " + d.spell(u))
	}

	onValue := types.NewMethodSet(t)
	for m := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		if method := m.Obj(); method.Exported() {
			receiver := "pointer"
			if onValue.Lookup(method.Pkg(), method.Name()) != nil {
				receiver = "value"
			}
			d.add(fmt.Sprintf("%s.%s method (%s) %s", name, method.Name(), receiver, d.spell(m.Type())))
		}
	}
}

// canBeComparable judges a generic type with comparable arguments.
func canBeComparable(t *types.Named) bool {
	if t.TypeParams().Len() == 0 {
		return types.Comparable(t)
	}
	args := slices.Repeat([]types.Type{types.Typ[types.Int]}, t.TypeParams().Len())
	instance, err := types.Instantiate(nil, t.Origin(), args, false)
	return err == nil && types.Comparable(instance)
}

func (d *description) fields(owner string, s *types.Struct) {
	for i := range s.NumFields() {
		f := s.Field(i)
		if f.Exported() {
			kind := "field"
			if f.Embedded() {
				kind = "embedded"
			}
			d.add(strings.TrimSpace(fmt.Sprintf("%s.%s %s %s %s", owner, f.Name(), kind, d.spell(f.Type()), s.Tag(i))))
		} else if f.Embedded() {
			t := f.Type()
			if pointer, ok := t.(*types.Pointer); ok {
				t = pointer.Elem()
			}
			if promoted, ok := t.Underlying().(*types.Struct); ok {
				d.fields(owner, promoted)
			}
		}
	}
}

// spell writes a type without the names of parameters, which are no promise, and
// describes each of this module's types that it mentions.
func (d *description) spell(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		if pkg := t.Obj().Pkg(); pkg != nil && strings.HasPrefix(pkg.Path(), module+"/") {
			d.object(t.Obj())
		}
		var args []string
		for arg := range t.TypeArgs().Types() {
			args = append(args, d.spell(arg))
		}
		return nameOf(t.Obj()) + bracket(args)
	case *types.Pointer:
		return "*" + d.spell(t.Elem())
	case *types.Slice:
		return "[]" + d.spell(t.Elem())
	case *types.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), d.spell(t.Elem()))
	case *types.Map:
		return "map[" + d.spell(t.Key()) + "]" + d.spell(t.Elem())
	case *types.Chan:
		arrows := map[types.ChanDir]string{types.SendRecv: "chan ", types.SendOnly: "chan<- ", types.RecvOnly: "<-chan "}
		return arrows[t.Dir()] + d.spell(t.Elem())
	case *types.Signature:
		return "func" + d.signature(t)
	default:
		if i, ok := t.(*types.Interface); ok && i.Empty() {
			return "any"
		}
		return types.TypeString(t, pathOf)
	}
}

func (d *description) signature(s *types.Signature) string {
	params, results := d.tuple(s.Params()), d.tuple(s.Results())
	if last := len(params) - 1; s.Variadic() {
		params[last] = "..." + strings.TrimPrefix(params[last], "[]")
	}
	text := d.typeParams(s.TypeParams()) + "(" + strings.Join(params, ", ") + ")"
	switch len(results) {
	case 0:
		return text
	case 1:
		return text + " " + results[0]
	}
	return text + " (" + strings.Join(results, ", ") + ")"
}

func (d *description) tuple(t *types.Tuple) (spelled []string) {
	for v := range t.Variables() {
		spelled = append(spelled, d.spell(v.Type()))
	}
	return spelled
}

func (d *description) typeParams(list *types.TypeParamList) string {
	var params []string
	for p := range list.TypeParams() {
		params = append(params, p.Obj().Name()+" "+d.spell(p.Constraint()))
	}
	return bracket(params)
}

func bracket(items []string) string {
	if len(items) == 0 {
		return ""
	}
	return "[" + strings.Join(items, ", ") + "]"
}

func nameOf(o types.Object) string {
	if o.Pkg() == nil {
		return o.Name()
	}
	return pathOf(o.Pkg()) + "." + o.Name()
}

func pathOf(pkg *types.Package) string { return strings.TrimPrefix(pkg.Path(), module+"/") }
