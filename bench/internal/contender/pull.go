package contender

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
)

const longestWait = 30 * time.Second

// Through says which replica is pulled from.
type Through string

// The zero value has webhooks pushed.
const (
	Leader   Through = "leader"
	Follower Through = "follower"
)

// replicasOf returns the replicas of hookbus, the leader first.
func replicasOf(sender Sender) []*Bus {
	senders := []Sender{sender}
	if r, ok := sender.(*replicas); ok {
		senders = r.all
	}
	all := make([]*Bus, len(senders))
	for i, s := range senders {
		all[i] = s.(*Bus)
	}
	return all
}

// awaitLead returns once there is a leader, which is therefore the replica that started first.
func (b *Bus) awaitLead(ctx context.Context) error {
	for {
		if leader, err := b.bus.RelayProcess(ctx); err != nil || leader != "" {
			return err
		}
		time.Sleep(10 * time.Millisecond)
	}
}

// ServePulls serves the HTTP API on one replica, and has the receiver pull from it until stop is called.
func ServePulls(ctx context.Context, sender Sender, config Config) (stop func(), _ error) {
	all := replicasOf(sender)
	b, ep := all[0], all[0].endpoint
	if config.Pull == Follower {
		b = all[1]
	}
	api, err := portal.New(b.bus, portal.Config{Logger: newLogger(), Authenticate: func(*http.Request) (portal.Principal, error) {
		return portal.Principal{Tenant: ep.Tenant, Scopes: []portal.Scope{portal.ScopePull}}, nil
	}})
	if err != nil {
		return nil, err
	}
	server := httptest.NewServer(api)
	ctx, cancel := context.WithCancel(ctx)
	go config.Receiver.Pull(ctx, server.URL+"/api/endpoints/"+ep.ID, Connections)
	return func() {
		cancel()
		server.Close()
	}, nil
}

// KeepWaiting has n pulls wait on a follower, each at an empty endpoint of its own tenant, until stop
// is called. Each is repeated when its wait ends, and the first waits are spread out, so that the
// repeats come at their steady rate from the start.
func KeepWaiting(ctx context.Context, sender Sender, n int) (stop func() error, _ error) {
	b := replicasOf(sender)[1].bus
	endpoints := make([]bus.Endpoint, n)
	for i := range endpoints {
		var err error
		if endpoints[i], err = b.AddEndpoint(ctx, bus.Endpoint{Tenant: "waiting_" + strconv.Itoa(i), Pull: true}); err != nil {
			return nil, err
		}
	}
	ctx, cancel := context.WithCancel(ctx)
	var pulls errgroup.Group
	for i, ep := range endpoints {
		pulls.Go(func() (err error) {
			for wait := longestWait * time.Duration(i+1) / time.Duration(n); err == nil; wait = longestWait {
				_, err = b.Pull(ctx, ep.Tenant, ep.ID, bus.PullOptions{Wait: wait})
			}
			if errors.Is(err, context.Canceled) {
				return nil
			}
			return err
		})
	}
	return func() error {
		cancel()
		return pulls.Wait()
	}, nil
}

// ConnectionsHeld returns how many hookbus's replicas have taken from their pools.
func ConnectionsHeld(sender Sender) (held int) {
	for _, b := range replicasOf(sender) {
		held += b.backend.pool.held()
	}
	return held
}
