package filter

import (
	"bytes"
	"strings"
)

// maxDepth keeps a damaged payload from exhausting the stack. It is well past the
// nesting that can be published.
const maxDepth = 256

// A Matcher is a compiled [Filter]. It is safe for concurrent use.
type Matcher struct {
	root node
	want pathSet
}

// A pathSet has a bit for each path of a filter.
type pathSet uint16

// The build fails here if a pathSet has too few bits.
const _ pathSet = 1 << (maxPaths - 1)

// A node is a place in the payload that some path leads to or through.
type node struct {
	members map[string]*node
	paths   pathSet // that end here or further on

	ending   pathSet         // the path that ends here, if any
	strings  map[string]bool // that it allows, decoded
	literals map[string]bool // its other values, in canonical form
}

// Compile returns the Matcher for f, which keeps no reference to f. An empty
// filter matches every payload, and one that fails [Check] matches none.
func Compile(f Filter) *Matcher {
	if Check(f) != nil {
		return &Matcher{want: 1} // a path that leads nowhere
	}
	m := new(Matcher)
	bit := pathSet(1)
	for path, values := range f {
		n := &m.root
		for name := range strings.SplitSeq(path, ".") {
			n = n.member(name)
			n.paths |= bit
		}
		n.ending, n.strings, n.literals = bit, make(map[string]bool), make(map[string]bool)
		for _, value := range values {
			if token := bytes.TrimSpace(value); token[0] == '"' {
				n.strings[string(unquote(token))] = true
			} else {
				n.literals[string(appendCanonical(nil, token))] = true
			}
		}
		m.want |= bit
		bit <<= 1
	}
	return m
}

// member returns the node for a member of n, adding it if need be.
func (n *node) member(name string) *node {
	if n.members == nil {
		n.members = make(map[string]*node)
	}
	if n.members[name] == nil {
		n.members[name] = new(node)
	}
	return n.members[name]
}

// Match reports whether every path leads to one of its values in payload, a JSON
// object. It reads the payload once, however many paths there are.
//
// Strings are compared decoded, and numbers by their exact value. A path that
// meets an array, at its end or on the way, holds if it does for any element. Of
// two members with one name the last counts, as it does for a receiver.
//
// The answer for a payload that is not JSON is arbitrary.
func (m *Matcher) Match(payload []byte) bool {
	if m.want == 0 {
		return true
	}
	s := scanner{rest: payload}
	return m.root.match(&s, 0) == m.want
}

// match consumes the value at n, and returns the paths that hold within it.
func (n *node) match(s *scanner, depth int) (held pathSet) {
	switch first := s.peek(); {
	case depth > maxDepth:
		s.value()
	case s.take('['):
		for more := s.peek() != ']'; more; more = s.take(',') {
			held |= n.match(s, depth+1)
		}
		s.take(']')
	case s.take('{'):
		for more := s.peek() != '}'; more; more = s.take(',') {
			member := n.members[string(unquote(s.value()))]
			s.take(':')
			if member == nil {
				s.value()
			} else {
				held = held&^member.paths | member.match(s, depth+1)
			}
		}
		s.take('}')
	case first == '"':
		if n.strings[string(unquote(s.value()))] {
			return n.ending
		}
	default:
		var buf [64]byte
		if n.literals[string(appendCanonical(buf[:0], s.value()))] {
			return n.ending
		}
	}
	return held
}
