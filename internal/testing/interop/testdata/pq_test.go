//go:build linux

package faults

import (
	"crypto/rand"
	"testing"

	_ "github.com/lib/pq"

	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

var openPQ = openSQL(0)

func init() {
	sqlDriver, poolKinds = "postgres", map[string]poolKind{"pq": {open: openPQ, needs: "&connect_timeout=2"}}
}

func TestPQIsAskedForWhatAFailoverNeeds(t *testing.T) {
	t.Parallel()
	warnsOf(t, openPQ, "link", "", "connect_timeout")
	warnsOf(t, openPQ, "link", "&connect_timeout=2")
	warnsOf(t, openSQL(2), "link", "", "connect_timeout", "unwrapped")
	warnsOf(t, openPQ, "link,server", "&connect_timeout=2", "target_session_attrs")
	warnsOf(t, openPQ, "link,server", "&connect_timeout=2&target_session_attrs=read-write")
}

func TestPQPassesOverConnectionsThatBrokeWhileIdle(t *testing.T) {
	t.Parallel()
	db, name := storetest.Postgres(t), rand.Text()
	s, _ := openPQ(t, db.Source+"&application_name="+name)
	admin, _ := openPQ(t, db.Source)
	rig.Eventually(t, "the sessions to end", func() bool {
		var n int
		must(t, admin.DB().QueryRowContext(t.Context(), `SELECT count(pg_terminate_backend(pid)) FROM pg_stat_activity WHERE application_name = $1`, name).Scan(&n))
		return n == 0
	})
	must(t, slowly(t.Context(), s, 0))
}
