package releases

import (
	"testing"

	"github.com/hookbus/hookbus/outbox"
)

// A release knows no modes, and would send the tests as real events.
func TestAReleaseRefusesATestOutbox(t *testing.T) {
	eachRelease(t, 1, func(t *testing.T, r release) {
		d := newDeployment(t)
		d.database.Open(outbox.TestMode())
		older := d.start(buildRelease(t, r))
		d.end(older, older.stdin.Close)
		if older.err == nil || !older.hasLogged("newer") {
			t.Errorf("the release ended with %v, having said %q", older.err, older.troubles)
		}
	})
}
