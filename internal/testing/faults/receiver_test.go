//go:build linux

package faults

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hookbus/hookbus/signer"
)

const (
	// refusedShare of the deliveries have up to maxRefusals attempts refused.
	refusedShare = 0.03
	maxRefusals  = 3
	// maxDelay is the longest that an answer takes. It keeps attempts in flight
	// for faults to find.
	maxDelay = 10 * time.Millisecond
)

// receiver is every endpoint, and the record of what reached them.
type receiver struct {
	url     string
	seed    uint64
	refuses bool

	mu sync.Mutex
	// An arrival's receipt is its place in arrivals, from 1.
	arrivals []arrival
	tallies  map[delivery]int
	traps    map[netip.Addr]*trap
	visited  map[visit]bool
	secrets  map[string]string
}

// visit says that a sender has come to an address.
type visit struct {
	sender netip.Addr
	address
}

func newReceiver(t *testing.T, seed uint64, refuses bool) *receiver {
	r := &receiver{
		seed: seed, refuses: refuses, tallies: make(map[delivery]int), traps: make(map[netip.Addr]*trap),
		visited: make(map[visit]bool), secrets: make(map[string]string),
	}
	server := httptest.NewServer(r)
	t.Cleanup(server.Close)
	r.url = server.URL
	return r
}

func (r *receiver) urlOf(a address) string {
	if a.edit == "" {
		return r.url + "/" + a.endpoint
	}
	return r.url + "/" + a.endpoint + "?" + a.edit
}

// secret returns an endpoint's secret, which is made when it is first asked for.
func (r *receiver) secret(endpoint string) string {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.secrets[endpoint] == "" {
		r.secrets[endpoint] = signer.NewSecret()
	}
	return r.secrets[endpoint]
}

func (r *receiver) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	body, err := io.ReadAll(req.Body)
	if err != nil {
		// The sender died in mid-request, so nothing has arrived.
		panic(http.ErrAbortHandler)
	}
	a := r.verify(address{strings.TrimPrefix(req.URL.Path, "/"), req.URL.RawQuery}, req.Header, body)
	luck := seeded(r.seed, a.Ref+a.endpoint)
	refusals := 0
	if r.refuses && luck.Float64() < refusedShare {
		refusals = 1 + luck.IntN(maxRefusals)
	}

	receipt, accepted, held := r.record(a, netip.MustParseAddrPort(req.RemoteAddr).Addr(), refusals)
	if held != nil {
		<-held
	}
	time.Sleep(upTo(luck, maxDelay))
	w.Header().Set(receiptHeader, strconv.Itoa(receipt))
	if !accepted {
		w.WriteHeader(http.StatusServiceUnavailable)
	}
	_, _ = io.WriteString(w, answerTo(a.ID, a.endpoint)) // the witness tells whether it got through
}

func (r *receiver) verify(at address, header http.Header, body []byte) arrival {
	message, err := signer.Standard().Verify(header, body, []string{r.secret(at.endpoint)}, time.Now())
	var e entry
	if err != nil || json.Unmarshal(message.Data, &e) != nil {
		return arrival{address: at}
	}
	return arrival{event: event{e, message.ID}, address: at, verified: true}
}

// record checks an arrival off. Its answer must wait for held, unless that is nil.
func (r *receiver) record(a arrival, sender netip.Addr, refusals int) (receipt int, accepted bool, held <-chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	d := a.delivery()
	earlier := r.tallies[d]
	r.tallies[d]++
	a.accepted = a.verified && earlier >= refusals
	r.arrivals = append(r.arrivals, a)
	r.visited[visit{sender, a.address}] = true

	// Only a first arrival is sure to be of a delivery that is not done yet.
	if t := r.traps[sender]; t != nil && earlier == 0 && len(t.caught) < cap(t.caught) {
		t.caught = append(t.caught, d)
		held = t.unblocked
	}
	return len(r.arrivals), a.accepted, held
}

// hear notes that the answer with this receipt was read by its sender.
func (r *receiver) hear(receipt int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.arrivals[receipt-1].heard = true
}

func (r *receiver) history() []arrival {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.arrivals)
}

// begun returns how many deliveries have arrived at all.
func (r *receiver) begun() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.tallies)
}

// awaitTraffic returns once deliveries that are new have arrived.
func (r *receiver) awaitTraffic(ctx context.Context) error {
	before := r.begun()
	return await(ctx, "deliveries to flow", func() bool { return r.begun() >= before+10 })
}

// awaitVisits returns once a slot's process has sent to each of the addresses.
func (r *receiver) awaitVisits(ctx context.Context, slot int, addresses ...address) error {
	return await(ctx, fmt.Sprint("process ", slot, " to send to ", addresses), func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return !slices.ContainsFunc(addresses, func(a address) bool { return !r.visited[visit{senderAddr(slot), a}] })
	})
}

// awaitResent returns once all of the deliveries have arrived again.
func (r *receiver) awaitResent(ctx context.Context, deliveries []delivery) error {
	return await(ctx, "what was in flight to be sent again", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return !slices.ContainsFunc(deliveries, func(d delivery) bool { return r.tallies[d] < 2 })
	})
}

// trap withholds the answers to as many requests as caught has room for.
type trap struct {
	caught    []delivery
	unblocked chan struct{}
}

// midFlight calls strike while n deliveries from a slot's process await their
// answers, and returns those deliveries.
func (r *receiver) midFlight(ctx context.Context, slot, n int, strike func() error) ([]delivery, error) {
	t := &trap{caught: make([]delivery, 0, n), unblocked: make(chan struct{})}
	defer close(t.unblocked)
	r.setTrap(slot, t)
	defer r.setTrap(slot, nil)

	if err := await(ctx, "the process to be sending", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return len(t.caught) == n
	}); err != nil {
		return nil, err
	}
	return t.caught, strike()
}

func (r *receiver) setTrap(slot int, t *trap) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.traps[senderAddr(slot)] = t
}
