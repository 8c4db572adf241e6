package releases

import (
	"testing"

	"github.com/hookbus/hookbus/outbox"
)

// A release knows no modes, and would send the tests as real events.
func TestAReleaseRefusesATestOutbox(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		d := newDeployment(t)
		d.database.Open(outbox.TestMode())
		d.wantRefusal(buildRelease(t, r))
	})
}
