package nats_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/transport/internal/transporttest"
	"github.com/hookbus/hookbus/transport/nats"
)

func TestAClusterWorksOnWhenTheStreamsServerDies(t *testing.T) {
	if testing.Short() {
		t.Skip("elections take many seconds")
	}
	t.Parallel()
	for name, test := range map[string]struct {
		opts     []nats.Option
		replicas int
	}{
		"a replica takes over":     {nil, 3},
		"a lone copy is made anew": {[]nats.Option{nats.Replicas(1)}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			servers := natstest.NewCluster(t, 3)
			url := strings.Join([]string{servers[0].URL, servers[1].URL, servers[2].URL}, ",")
			tr := connect(t, url, test.opts...)
			messages := transporttest.Subscribe(t.Context(), t, tr, topic)
			awaitFlow(t, tr, messages)

			info := theStream(t, url).CachedInfo()
			if info.Config.Replicas != test.replicas {
				t.Errorf("the stream has %d replicas, want %d", info.Config.Replicas, test.replicas)
			}
			servers[slices.Index([]string{"n0", "n1", "n2"}, info.Cluster.Leader)].Kill()
			awaitFlow(t, tr, messages)
		})
	}
}

func TestAClusterTooSmallForThreeReplicasKeepsOne(t *testing.T) {
	if testing.Short() {
		t.Skip("elections take many seconds")
	}
	t.Parallel()
	url := natstest.NewCluster(t, 2)[0].URL
	tr := connect(t, url)
	awaitFlow(t, tr, transporttest.Subscribe(t.Context(), t, tr, topic))
	if n := theStream(t, url).CachedInfo().Config.Replicas; n != 1 {
		t.Errorf("the stream has %d replicas, want 1", n)
	}
}
