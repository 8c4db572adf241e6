package filter

import "github.com/hookbus/hookbus/internal/store/jsonval"

// maxDepth keeps a damaged payload from exhausting the stack. It is well past the
// nesting that can be published.
const maxDepth = 256

// A Document is a payload that remembers what filters have read of it. However
// many are matched against it, a byte is scanned at most once for each level of
// objects around it, and the rest of a match costs the size of its filter.
//
// It is not safe for concurrent use.
type Document struct {
	root node
}

// Parse returns the Document for payload, a JSON object that must not change
// afterwards. Nothing is read until a filter asks for it.
func Parse(payload []byte) *Document {
	return &Document{root: node{unread: []value{{text: payload}}}}
}

// at returns the indexed node that path leads to, or nil.
func (d *Document) at(path []string) *node {
	n := &d.root
	for _, name := range path {
		n.index()
		if n = n.members[name]; n == nil {
			return nil
		}
	}
	n.index()
	return n
}

// A node is all that one path leads to. Through an array, that is many values.
type node struct {
	unread []value // until index sorts them into the fields below

	scalars map[scalar]bool
	members map[string]*node
	first   []byte // of the scalars, as it is spelled
}

// A value is a piece of the payload.
type value struct {
	text  []byte
	depth int // how many arrays and objects are around it
}

// index reads the values of n, down to the members of its objects.
func (n *node) index() {
	for _, v := range n.unread {
		n.add(&scanner{rest: v.text}, v.depth)
	}
	n.unread = nil
}

// add consumes the next value, and records it in n.
func (n *node) add(s *scanner, depth int) {
	switch {
	case depth > maxDepth:
		s.value()
	case s.take('['):
		for more := s.peek() != ']'; more; more = s.take(',') {
			n.add(s, depth+1)
		}
		s.take(']')
	case s.take('{'):
		n.addMembers(s, depth+1)
		s.take('}')
	default:
		token := s.value()
		if n.scalars == nil {
			n.scalars, n.first = make(map[scalar]bool), token
		}
		n.scalars[scalarOf(token)] = true
	}
}

// addMembers consumes the members of one object, and keeps the last of each name.
func (n *node) addMembers(s *scanner, depth int) {
	last := make(map[string][]byte)
	for more := s.peek() != '}'; more; more = s.take(',') {
		name := string(unquote(s.value()))
		s.take(':')
		last[name] = s.value()
	}

	if n.members == nil {
		n.members = make(map[string]*node, len(last))
	}
	for name, text := range last {
		member := n.members[name]
		if member == nil {
			member = new(node)
			n.members[name] = member
		}
		member.unread = append(member.unread, value{text, depth})
	}
}

// A scalar is a JSON string, number, boolean or null, in the one spelling that all
// equal values share.
type scalar string

func scalarOf(token []byte) scalar {
	if len(token) > 0 && token[0] == '"' {
		return `"` + scalar(unquote(token))
	}
	var buf [64]byte
	return scalar(jsonval.AppendCanonical(buf[:0], token))
}
