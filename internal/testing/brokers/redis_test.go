package brokers_test

import (
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/ThreeDotsLabs/watermill-redisstream/pkg/redisstream"
	"github.com/redis/go-redis/v9"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// startRedis runs a server until the test ends. Without a group, its subscribers do not compete.
func startRedis(t *testing.T, group string) broker {
	binary, err := exec.LookPath("redis-server")
	if err != nil && os.Getenv("CI") == "" {
		t.Skip("redis-server is not installed")
	}
	check(t, err)
	addr := natstest.FreeAddr(t)
	host, port, err := net.SplitHostPort(addr)
	check(t, err)

	// Not the test's context, which ends before the clients' cleanups have run.
	server := exec.Command(binary, "--bind", host, "--port", port, "--save", "", "--dir", t.TempDir()) //nolint:noctx // see above
	server.SysProcAttr = natstest.DieWithParent()
	check(t, server.Start())
	t.Cleanup(func() {
		check(t, server.Process.Kill())
		_ = server.Wait() // being killed is how it ends
	})
	rig.Eventually(t, "Redis to listen", func() bool {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", addr)
		return err == nil && conn.Close() == nil
	})

	return func(t *testing.T) pubSub {
		// Each of the two closes its client.
		pub, err := redisstream.NewPublisher(redisstream.PublisherConfig{Client: redis.NewClient(&redis.Options{Addr: addr})}, nil)
		check(t, err)
		sub, err := redisstream.NewSubscriber(redisstream.SubscriberConfig{
			Client: redis.NewClient(&redis.Options{Addr: addr}), ConsumerGroup: group, DisableIndefiniteInitialBlock: true,
		}, nil)
		check(t, err)
		return pubSub{pub, sub}
	}
}

func TestRedisStreams(t *testing.T) { runSuite(t, startRedis(t, "hookbus")) }

func TestRedisStreamsCarryLeasesToAndFromBareClients(t *testing.T) {
	runBesideBareClients(t, startRedis(t, "hookbus"))
}

func TestHealthNamesRedisWithoutAGroup(t *testing.T) {
	redis, a := startRedis(t, ""), newApplication(t)
	buses := []*rig.Rig{a.start(bus.Config{Transport: redis.connect(t)}), a.start(bus.Config{Transport: redis.connect(t)})}
	for _, b := range buses {
		rig.Eventually(t, "health to name the cause", func() bool {
			b.Send(rig.Note{})
			err := b.Health(t.Context()).Broker
			return err != nil && strings.Contains(err.Error(), "the same consumer group")
		})
	}
}
