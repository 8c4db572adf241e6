package egress

import (
	"errors"
	"regexp"
	"sync"
	"time"
)

const (
	// http1Memory is how long a host that has asked for HTTP/1.1 is offered nothing else.
	http1Memory   = time.Hour
	maxHTTP1Hosts = 1024

	codeHTTP1Required = 0xd // RFC 9113, section 7
)

var errHTTP1Required = errors.New("the server requires HTTP/1.1")

// goAwayForHTTP1 matches net/http's errors for a GOAWAY with that code. They have no
// type that another package could ask for.
var goAwayForHTTP1 = regexp.MustCompile(`^http2: [^"]*GOAWAY[^"]*ErrCode[:=]HTTP_1_1_REQUIRED`)

// asksForHTTP1 reports whether the server turned a request down for being in HTTP/2.
// IIS does so where it wants a client certificate.
func asksForHTTP1(err error) bool {
	if reset, ok := errors.AsType[streamError](err); ok {
		return reset.Code == codeHTTP1Required
	}
	return errors.Is(err, errHTTP1Required) || goAwayForHTTP1.MatchString(err.Error())
}

// http1Hosts remembers the hosts that have asked for HTTP/1.1, which would otherwise
// get every request twice. The zero value is empty.
type http1Hosts struct {
	mu    sync.RWMutex
	until map[string]time.Time
}

func (h *http1Hosts) has(host string) bool {
	h.mu.RLock()
	defer h.mu.RUnlock()
	until, ok := h.until[host]
	return ok && time.Now().Before(until)
}

func (h *http1Hosts) add(host string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.until == nil || len(h.until) >= maxHTTP1Hosts {
		h.until = make(map[string]time.Time) // A host that is forgotten asks again.
	}
	h.until[host] = time.Now().Add(http1Memory)
}
