package portal_test

import (
	"net/http"
	"os"
	"os/exec"
	"sync/atomic"
	"testing"

	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
)

// onReplicas says that this is the suite's second pass. The first is on SQLite. The second is on
// PostgreSQL, and each caller's requests go to two buses and their portals in turn.
var onReplicas = os.Getenv("HOOKBUS_TEST_REPLICAS") != ""

func TestTheSuitePassesOnTwoReplicas(t *testing.T) {
	if onReplicas || testing.Short() {
		t.Skip("this is the second pass, or -short leaves that out")
	}
	t.Parallel()
	storetest.Postgres(t)
	// Replicas share no memory for the race detector to look at, and the sample code needs no second run.
	cmd := exec.CommandContext(t.Context(), "go", "test", "-count=1", "-vet=off", "-parallel=4", "-skip=TestSnippet", ".")
	cmd.Env, cmd.Stdout, cmd.Stderr = append(cmd.Environ(), "HOOKBUS_TEST_REPLICAS=1"), t.Output(), t.Output()
	if err := cmd.Run(); err != nil {
		t.Fatal(err)
	}
}

// database returns one of the kind that this pass is on.
func database(t testing.TB) storetest.Database {
	if onReplicas {
		return storetest.Postgres(t)
	}
	return storetest.SQLite(t)
}

// replicasOf returns b, and in the second pass another bus on its database, which is not running.
func replicasOf(t testing.TB, b *rig.Rig) []*rig.Rig {
	if !onReplicas || !(*store.Store)(b.Store()).HasClock() {
		return []*rig.Rig{b}
	}
	var mode []outbox.Option
	if b.TestMode() {
		mode = append(mode, outbox.TestMode())
	}
	s, err := postgres.New(t.Context(), b.Store().DB(), mode...)
	b.Check(err)
	t.Cleanup(func() { s.Close() })
	return []*rig.Rig{b, b.Replica(s)}
}

// callerOf returns a caller whose requests go to each bus's portal in turn.
func callerOf(t testing.TB, config portal.Config, buses []*rig.Rig) caller {
	config.Authenticate, config.Logger = believe, buses[0].Config.Logger
	portals := make([]http.Handler, len(buses))
	for i, b := range buses {
		var err error
		portals[i], err = portal.New(b.Bus, config)
		b.Check(err)
	}
	var turn atomic.Int64
	inTurn := func(w http.ResponseWriter, r *http.Request) { portals[int(turn.Add(1))%len(portals)].ServeHTTP(w, r) }
	return caller{t, http.StripPrefix(mountPoint, http.HandlerFunc(inTurn)), http.Header{}}.as(rig.Tenant, everyScope...)
}
