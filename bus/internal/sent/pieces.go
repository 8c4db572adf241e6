package sent

import "bytes"

const (
	// block is the least that is worth finding in the payload.
	block = 16
	// maxPieces bounds the bytes that a body's pieces take. One that needs more, as from
	// a format that encrypts the payload, is not kept.
	maxPieces = 32 << 10
)

// appendPieces appends the pieces that body is made of.
func appendPieces(out, body, payload []byte) []byte {
	start, done := len(out), 0
	piece := func(at, offset, length int) {
		out = append(appendInt(out, at-done), body[done:at]...)
		out, done = appendInt(appendInt(out, offset), length), at+length
	}
	if at := bytes.Index(body, payload); at >= 0 {
		piece(at, 0, len(payload))
	} else {
		// The format has spelled the payload in its own way, which leaves most of it as it was.
		offsets := make(map[[block]byte]int, len(payload)/block)
		for i := len(payload)/block*block - block; i >= 0; i -= block {
			offsets[[block]byte(payload[i:])] = i
		}
		for at := 0; at+block <= len(body); at = max(at+1, done) {
			if offset, ok := offsets[[block]byte(body[at:])]; ok {
				for at > done && offset > 0 && body[at-1] == payload[offset-1] {
					at, offset = at-1, offset-1
				}
				piece(at, offset, commonPrefix(body[at:], payload[offset:]))
			}
		}
	}
	if piece(len(body), 0, 0); len(out)-start > maxPieces {
		return bytes.Clone(out[:start])
	}
	return out
}

func commonPrefix(a, b []byte) (n int) {
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	return n
}

// pieces puts a body together from the rest of the input.
func (r *reader) pieces(payload []byte) (body []byte) {
	for len(r.rest) > 0 {
		body = append(body, r.bytes(r.number())...)
		from := reader{rest: payload}
		from.bytes(r.number())
		body = append(body, from.bytes(r.number())...)
		r.damaged = r.damaged || from.damaged
	}
	return body
}
