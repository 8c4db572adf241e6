package events

import (
	"bytes"
	"fmt"
	"strings"
	"unicode/utf8"
)

const (
	maxPayloadSize  = 512 << 10
	maxPayloadDepth = 64

	byteOrderMark = "\ufeff"
)

// compact returns a copy of a JSON object without its white space. Unlike
// json.Compact it bounds size and depth and insists on UTF-8, and it is several
// times as fast. Its errors give an offset and never quote the payload.
func compact(src []byte) ([]byte, error) {
	c := compactor{src: src, out: make([]byte, 0, min(len(src), maxPayloadSize))}
	if bytes.HasPrefix(src, []byte(byteOrderMark)) {
		c.pos, c.copied = len(byteOrderMark), len(byteOrderMark)
	}
	if c.next() != '{' {
		return nil, fmt.Errorf("%w: it must be a JSON object", ErrInvalidPayload)
	}
	if err := c.value(0); err != nil {
		return nil, err
	}
	if c.next(); c.pos < len(src) {
		return nil, c.expected("nothing after the object")
	}
	c.flush()
	if c.size > maxPayloadSize {
		return nil, fmt.Errorf("event payload %w: it is %d bytes and the limit is 512 KiB (send a reference instead)", ErrTooLarge, c.size)
	}
	if !utf8.Valid(c.out) {
		return nil, fmt.Errorf("%w: it is not valid UTF-8", ErrInvalidPayload)
	}
	return c.out, nil
}

// A compactor checks JSON by recursive descent, and copies each run of text
// between one stretch of white space and the next.
type compactor struct {
	src    []byte
	pos    int // of the next byte to read
	copied int // src[copied:pos] is checked and waits to be copied
	out    []byte
	size   int // what len(out) would be if there were no limit
}

func (c *compactor) flush() {
	c.size += c.pos - c.copied
	if c.size <= maxPayloadSize {
		c.out = append(c.out, c.src[c.copied:c.pos]...)
	}
	c.copied = c.pos
}

// peek returns the byte at pos, or 0 at the end.
func (c *compactor) peek() byte {
	if c.pos < len(c.src) {
		return c.src[c.pos]
	}
	return 0
}

// next drops any white space and then peeks.
func (c *compactor) next() byte {
	if b := c.peek(); b > ' ' {
		return b
	}
	c.flush()
	for isSpace(c.peek()) {
		c.pos++
	}
	c.copied = c.pos
	return c.peek()
}

// accept reads the next byte if it is b.
func (c *compactor) accept(b byte) bool {
	if c.peek() != b {
		return false
	}
	c.pos++
	return true
}

func (c *compactor) expected(what string) error {
	return fmt.Errorf("%w: malformed JSON at offset %d: expected %s", ErrInvalidPayload, c.pos, what)
}

// value reads a value that lies within depth objects and arrays.
func (c *compactor) value(depth int) error {
	switch b := c.next(); {
	case b == '"':
		return c.string()
	case b == '{':
		return c.list('}', depth+1)
	case b == '[':
		return c.list(']', depth+1)
	case b == '-' || isDigit(b):
		return c.number()
	}
	for _, literal := range [...]string{"true", "false", "null"} {
		if bytes.HasPrefix(c.src[c.pos:], []byte(literal)) {
			c.pos += len(literal)
			return nil
		}
	}
	return c.expected("a value")
}

// list reads an object or an array, from its opening bracket to closer.
func (c *compactor) list(closer byte, depth int) error {
	if depth > maxPayloadDepth {
		return fmt.Errorf("event payload %w: it is nested more than %d levels deep", ErrTooLarge, maxPayloadDepth)
	}
	c.pos++
	if c.next(); c.accept(closer) {
		return nil
	}
	for {
		if closer == '}' {
			if err := c.name(); err != nil {
				return err
			}
		}
		if err := c.value(depth); err != nil {
			return err
		}
		if c.next(); c.accept(closer) {
			return nil
		}
		if !c.accept(',') {
			return c.expected("a comma or " + string(closer))
		}
	}
}

// name reads a member's name and the colon after it.
func (c *compactor) name() error {
	if c.next() != '"' {
		return c.expected("a member's name in double quotes")
	}
	if err := c.string(); err != nil {
		return err
	}
	if c.next(); !c.accept(':') {
		return c.expected("a colon")
	}
	return nil
}

func (c *compactor) string() error {
	c.pos++
	for {
		src, i := c.src, c.pos // Locals stay in registers; most bytes pass through this loop.
		for i < len(src) && src[i] != '"' && src[i] != '\\' && src[i] >= ' ' {
			i++
		}
		c.pos = i
		switch {
		case c.accept('"'):
			return nil
		case !c.accept('\\'):
			return c.expected("a closing quote (control characters must be escaped)")
		case !c.escape():
			return c.expected("a valid escape")
		}
	}
}

// escape reads what follows a backslash.
func (c *compactor) escape() bool {
	allowed, n := `"\/bfnrt`, 1
	if c.accept('u') {
		allowed, n = "0123456789abcdefABCDEF", 4
	}
	for range n {
		if strings.IndexByte(allowed, c.peek()) < 0 {
			return false
		}
		c.pos++
	}
	return true
}

func (c *compactor) number() error {
	c.accept('-')
	ok := c.accept('0') || c.digits()
	if ok && c.accept('.') {
		ok = c.digits()
	}
	if ok && (c.accept('e') || c.accept('E')) {
		if !c.accept('+') {
			c.accept('-')
		}
		ok = c.digits()
	}
	if !ok {
		return c.expected("a digit")
	}
	return nil
}

// digits reads a run of digits and reports whether there were any.
func (c *compactor) digits() bool {
	start := c.pos
	for isDigit(c.peek()) {
		c.pos++
	}
	return c.pos > start
}

func isDigit(b byte) bool { return '0' <= b && b <= '9' }

func isSpace(b byte) bool { return b == ' ' || b == '\n' || b == '\t' || b == '\r' }
