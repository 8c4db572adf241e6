package releases

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
)

// The routes by which each event reaches the receiver.
const (
	viaEndpoint   = "endpoint"
	viaSubscriber = "subscriber"
)

// delivery is an account's nth event on one route.
type delivery struct {
	route, tenant, account string
	n                      int
}

// arrival is one request at the receiver.
type arrival struct {
	delivery
	// editor is the process that wrote the endpoint's URL.
	editor   string
	accepted bool
}

// receiver records what the endpoints and the subscriber post.
type receiver struct {
	url string

	mu       sync.Mutex
	arrivals []arrival
	// stall is nil while requests are accepted.
	stall *stall
}

// stall is a time in which the receiver refuses every other request, and leaves
// the rest unanswered. That makes work of each kind wait: retries, leases that are
// out, and the events behind them.
type stall struct {
	refused, hanging atomic.Int64
	over             chan struct{}
}

func newReceiver(t *testing.T) *receiver {
	r := new(receiver)
	mux := http.NewServeMux()
	mux.HandleFunc("POST /{route}/{tenant}", r.receive)
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	r.url = server.URL
	return r
}

func (r *receiver) receive(w http.ResponseWriter, req *http.Request) {
	body, err := io.ReadAll(req.Body)
	if err != nil {
		// The sender died in mid-request, so nothing has arrived.
		panic(http.ErrAbortHandler)
	}
	var webhook struct {
		Data struct {
			Account string
			N       int
		}
	}
	_ = json.Unmarshal(body, &webhook) // a garbled one counts as an event that nobody published
	d := delivery{req.PathValue("route"), req.PathValue("tenant"), webhook.Data.Account, webhook.Data.N}

	s, hang := r.record(arrival{delivery: d, editor: req.URL.Query().Get("editor")})
	switch {
	case s == nil:
		return
	case hang:
		s.hanging.Add(1)
		defer s.hanging.Add(-1)
		select {
		case <-s.over:
		case <-req.Context().Done():
		}
	default:
		s.refused.Add(1)
	}
	w.WriteHeader(http.StatusServiceUnavailable)
}

// record returns the stall that an arrival has met, or nil if it is accepted.
func (r *receiver) record(a arrival) (s *stall, hang bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	a.accepted = r.stall == nil
	r.arrivals = append(r.arrivals, a)
	return r.stall, len(r.arrivals)%2 == 0
}

// beginStall returns the function that ends the stall.
func (r *receiver) beginStall() (end func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.stall = &stall{over: make(chan struct{})}
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		close(r.stall.over)
		r.stall = nil
	}
}

// holdsWork reports whether the stall has left retries waiting and leases out.
func (r *receiver) holdsWork() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.stall.refused.Load() >= 10 && r.stall.hanging.Load() > 0
}

// onlySeesEditOf reports whether the last n webhooks all came to URLs that one
// process wrote.
func (r *receiver) onlySeesEditOf(editor string, n int) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, a := range slices.Backward(r.arrivals) {
		if a.route != viaEndpoint {
			continue
		}
		if a.editor != editor {
			return false
		}
		if n--; n == 0 {
			return true
		}
	}
	return false
}

func (r *receiver) history() []arrival {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.arrivals)
}
