package portal_test

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
)

// replicasOn names the server of one of the suite's later passes, in which each caller's requests go
// to two buses and their portals in turn. The first pass is on SQLite.
var replicasOn = os.Getenv("HOOKBUS_TEST_REPLICAS")

func TestTheSuitePassesOnTwoReplicas(t *testing.T) {
	if replicasOn != "" || testing.Short() {
		t.Skip("this is a later pass, or -short leaves those out")
	}
	t.Parallel()
	run := func(t *testing.T, server, program string, args ...string) {
		cmd := exec.CommandContext(t.Context(), program, args...)
		cmd.Env, cmd.Stdout, cmd.Stderr = append(cmd.Environ(), "HOOKBUS_TEST_REPLICAS="+server), t.Output(), t.Output()
		if err := cmd.Run(); err != nil {
			t.Fatal(err)
		}
	}
	// Replicas share no memory for the race detector to look at.
	suite := filepath.Join(t.TempDir(), "portal.test")
	run(t, "", "go", "test", "-c", "-vet=off", "-o", suite, ".")
	storetest.EachServer(t, func(t *testing.T, db storetest.Database) {
		which := "-test.skip=TestSnippet" // The sample code needs no second run.
		if db.IsMySQL() {
			// These read the log, search and recover. The others ask little of a database.
			which = "-test.run=" + testsIn(t, "api_deliveries_test.go", "api_search_test.go", "recovery_test.go", "trouble_test.go")
		}
		run(t, db.Name, suite, "-test.parallel=4", "-test.timeout=10m", which)
	})
}

// testsIn returns a pattern for the tests in some files.
func testsIn(t *testing.T, files ...string) string {
	var names []string
	for _, file := range files {
		source, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, match := range regexp.MustCompile(`(?m)^func (Test\w+)`).FindAllSubmatch(source, -1) {
			names = append(names, string(match[1]))
		}
	}
	return "^(" + strings.Join(names, "|") + ")$"
}

// database returns one of the kind that this pass is on.
func database(t testing.TB) storetest.Database {
	open, known := map[string]func(testing.TB) storetest.Database{
		"": storetest.SQLite, "postgres": storetest.Postgres, "mysql": storetest.MySQL, "mariadb": storetest.MariaDB,
	}[replicasOn]
	if !known {
		t.Fatalf("HOOKBUS_TEST_REPLICAS is %q, and must be postgres, mysql or mariadb", replicasOn)
	}
	return open(t)
}

// replicasOf returns b, and in a later pass another bus on its database, which is not running.
func replicasOf(t testing.TB, b *rig.Rig) []*rig.Rig {
	if replicasOn == "" || !(*store.Store)(b.Store()).HasClock() {
		return []*rig.Rig{b}
	}
	var mode []outbox.Option
	if b.TestMode() {
		mode = append(mode, outbox.TestMode())
	}
	return []*rig.Rig{b, b.Replica(storetest.OnPoolOf(t, b.Store(), mode...))}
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
