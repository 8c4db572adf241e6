package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/signer"
)

var (
	long = flag.Bool("long", false, "kill the listener, the server and the receiver for a minute, under more load")
	seed = flag.Uint64("seed", 1, "the seed of the kills' moments, and with -long of their order")
)

// receiverVariable makes the test binary a receiver at the address that it holds.
const receiverVariable = "HOOKBUS_TEST_RECEIVER"

// receive prints each payment's id and amount before it answers.
func receive(address string) error {
	listener, err := net.Listen("tcp", address) //nolint:noctx // A kill ends it.
	if err != nil {
		return err
	}
	out := os.Stdout //nolint:forbidigo // The test reads it.
	fmt.Fprintln(out, listener.Addr(), "is open")
	return http.Serve(listener, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var payment struct {
			PaymentID string
			Amount    int
		}
		body, _ := io.ReadAll(r.Body)
		v, err := signer.Conto().Verify(r.Header, body, []string{os.Getenv("HOOKBUS_SECRET")}, time.Now())
		if err != nil || json.Unmarshal(v.Data, &payment) != nil {
			w.WriteHeader(http.StatusBadRequest)
			return
		}
		fmt.Fprintln(out, payment.PaymentID, payment.Amount)
	}))
}

// A victim is a process that is killed, and started again.
type victim struct {
	start func() *run
	// notice is what the listener says of its absence.
	notice string
	lives  []*run
}

func (v *victim) revive()       { v.lives = append(v.lives, v.start()) }
func (v *victim) current() *run { return v.lives[len(v.lives)-1] }

func (v *victim) lines() (all []string) {
	for _, life := range v.lives {
		all = slices.AppendSeq(all, strings.Lines(life.stdout.String()))
	}
	return all
}

// arrivals returns a receiver's amounts by their key, less those that repeat the one before.
func (v *victim) arrivals() map[int][]int {
	byKey := make(map[int][]int)
	for _, line := range v.lines() {
		var key, amount int
		if _, err := fmt.Sscanf(line, "pay_%d %d\n", &key, &amount); err == nil {
			byKey[key] = slices.Compact(append(byKey[key], amount))
		}
	}
	return byKey
}

// publish repeats an event until the server has stored it.
func (s shell) publish(key, amount int) {
	body := fmt.Sprintf(`{"type":"payment.confirmed","data":{"paymentId":"pay_%d","amount":%d},"orderingKey":"%[1]d","idempotencyKey":"%[1]d %d"}`, key, amount)
	for s.tryPost("events", body) != nil {
		if !sleep(s.t.Context(), 50*time.Millisecond) {
			return
		}
	}
}

// The format conto gives up after three seconds, so an attempt that a kill had cost would soon be a loss.
func TestKillsLoseNoEventAndNoOrder(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		t.Parallel()
		sh, anyPort := realShell(t, &db).with("HOOKBUS_CONFIG", t.TempDir()), "127.0.0.1:0"
		if runtime.GOOS == "linux" { // No other test takes a port of this address while its owner is dead.
			anyPort = fmt.Sprintf("127.0.9.%d:0", len(db.Name))
		}
		first, sh := sh.startServer(db, "-listen", anyPort)
		api, err := url.Parse(sh.env["HOOKBUS_API"])
		check(t, err)
		server := &victim{notice: "cutOff", lives: []*run{first}, start: func() *run {
			again, _ := sh.startServer(db, "-listen", api.Host)
			return again
		}}
		sh, address := sh.with("HOOKBUS_SECRET", sh.printSecret().Secret), anyPort
		receiver := &victim{notice: "localDown", start: func() *run {
			r := sh.with(receiverVariable, address).startProgram("receiver").await("is open")
			address, _, _ = strings.Cut(r.stdout.String(), " ")
			return r
		}}
		receiver.revive()
		listener := &victim{start: func() *run { return sh.listen("http://"+address, "--format", "conto", "--json") }}
		listener.revive()

		random, victims := rand.New(rand.NewPCG(*seed, 0)), []*victim{listener, receiver, server}
		load := load{sh: sh, keys: 32, perKey: 5, published: make(map[int][]int)}
		if *long {
			load.keys, load.perKey = 64, 20
		}
		for began := time.Now(); load.round == 0 || *long && time.Since(began) < time.Minute; {
			for _, v := range victims {
				load.strike(receiver, random, func() {
					before := strings.Count(listener.current().printed(), v.notice)
					if v.current().kill(); v != listener {
						load.unblock()
						rig.Eventually(t, v.notice, func() bool { return strings.Count(listener.current().printed(), v.notice) > before })
					}
					v.revive()
				})
			}
			random.Shuffle(len(victims), func(i, j int) { victims[i], victims[j] = victims[j], victims[i] })
		}

		rig.Eventually(t, "every event", func() bool { return count(receiver.arrivals(), 0) >= count(load.published, 0) })
		sh.eventually("There are none.", "deliveries", "--status", "pending")
		if got := receiver.arrivals(); !maps.EqualFunc(got, load.published, slices.Equal) {
			t.Errorf("with the seed %d, the receiver got %v, want %v", *seed, got, load.published)
		}
		listener.current().stop()
		for _, line := range listener.lines() {
			if !strings.Contains(line, `"statusCode":200`) {
				t.Errorf("an attempt has failed: %s", line)
			}
		}
		events := count(load.published, 0)
		t.Logf("%d kills, %d events, %d repeats", load.round, events, len(receiver.lines())-len(receiver.lives)-events)
	})
}

// count returns how many amounts are no less than least.
func count(byKey map[int][]int, least int) (n int) {
	for _, amounts := range byKey {
		for _, amount := range amounts {
			if amount >= least {
				n++
			}
		}
	}
	return n
}

// A load publishes in rounds. Half of a round's keys are the last one's, which a kill may have left
// waiting for a lease. The others are new, so that there is traffic all the same.
type load struct {
	sh                  shell
	keys, perKey, round int
	published           map[int][]int
	// unblock lets each key's last event of the round be published.
	unblock func()
}

// strike publishes a round, and calls fault at a random moment of its arrival.
func (l *load) strike(receiver *victim, random *rand.Rand, fault func()) {
	first, unblocked := l.round*l.perKey, make(chan struct{})
	l.unblock = sync.OnceFunc(func() { close(unblocked) })
	var publishers sync.WaitGroup
	for i := range l.keys {
		key := l.round*l.keys/2 + i
		for n := range l.perKey {
			l.published[key] = append(l.published[key], first+n)
		}
		publishers.Go(func() {
			for n := range l.perKey - 1 {
				l.sh.publish(key, first+n)
			}
			select {
			case <-unblocked:
				l.sh.publish(key, first+l.perKey-1)
			case <-l.sh.t.Context().Done():
			}
		})
	}
	moment := 1 + random.IntN(l.keys*l.perKey/4)
	rig.Eventually(l.sh.t, "traffic", func() bool { return count(receiver.arrivals(), first) >= moment })
	fault()
	l.unblock()
	publishers.Wait()
	l.round++
}
