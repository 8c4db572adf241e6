package sent

import "bytes"

const (
	// block is the least that is worth finding in the payload.
	block = 16
	// nearby is how far past the last piece the next is looked for first.
	nearby = 128
	// maxPieces bounds the bytes that a body's pieces take. One that needs more, as from
	// a format that encrypts the payload, is not kept.
	maxPieces = 32 << 10
)

// appendPieces appends the pieces that body is made of.
func appendPieces(out, body, payload []byte) []byte {
	// The pieces so far end at done in the body, and at next in the payload.
	start, done, next := len(out), 0, 0
	piece := func(at, offset, length int) {
		out = append(appendInt(out, at-done), body[done:at]...)
		out, done, next = appendInt(appendInt(out, offset), length), at+length, offset+length
	}
	if at := bytes.Index(body, payload); at >= 0 {
		piece(at, 0, len(payload))
	} else {
		// The format has spelled the payload in its own way, which leaves most of it as it was.
		offsets := make(map[[block]byte]int, len(payload)/block)
		for i := len(payload)/block*block - block; i >= 0; i -= block {
			offsets[[block]byte(payload[i:])] = i
		}
		for at := 0; at+block <= len(body) && len(out)-start+at-done <= maxPieces; at = max(at+1, done) {
			offset, ok := offsets[[block]byte(body[at:])]
			if i := bytes.Index(payload[next:min(next+nearby, len(payload))], body[at:at+block]); i >= 0 {
				offset, ok = next+i, true
			}
			if ok {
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
