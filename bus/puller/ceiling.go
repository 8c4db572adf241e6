package puller

// A ceiling is the most that a pull asks for. It fits an answer to the network, since one that
// comes too late is dropped, and the same pull again would fare no better.
type ceiling int

// lower follows an answer of up to n deliveries that came late, or in part.
func (c *ceiling) lower(n int) { *c = ceiling(max(n/2, 1)) }

// raise follows an answer that came in time. Twice as large a one must do so too.
func (c *ceiling) raise(n int, l lease) {
	if n >= int(*c) && 2*l.age() <= l.timeToStart() {
		*c = min(*c*2, maxBatch)
	}
}
