package releases

import (
	"strings"
	"testing"
)

// releases lists those that the checkout must be able to run beside.
var releases = []release{
	{name: "release2", commit: "2d3c009c67df79e76ca2634a992f49770bdda5d0"},
}

// release1 has to stop before the checkout starts.
var release1 = release{name: "release1", commit: "187ccd6f9ad85c14cb46c2a1dba448f4eed78197"}

// eachRelease runs a subtest for each release, side by side.
func eachRelease(t *testing.T, test func(*testing.T, release)) {
	t.Parallel()
	for _, r := range releases {
		t.Run(r.name, func(t *testing.T) {
			t.Parallel()
			test(t, r)
		})
	}
}

func TestAnUpgradeAndItsRollbackLoseNothing(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		released, checkout := buildRelease(t, r), buildCheckout(t)
		upgradeAndRollBack(newDeployment(t), released, checkout)
	})
}

func TestTheWorkThatRelease1LeavesIsFinished(t *testing.T) {
	t.Parallel()
	released, checkout, d := buildRelease(t, release1), buildCheckout(t), newDeployment(t)
	older := d.start(released)
	d.awaitWork(older)
	d.crash(older)

	d.step("the checkout migrates, and takes over")
	newer := d.start(checkout)
	d.awaitWork(newer)
	d.wantRefusal(released)
	if _, err := d.db.ExecContext(t.Context(), `SELECT hookbus_poll(1)`); err == nil || !strings.Contains(err.Error(), "stop this process") {
		t.Errorf("the poll of a release 1 that still runs gave %v", err)
	}
	d.finish(newer)
}

func upgradeAndRollBack(d *deployment, released, checkout version) {
	d.step("the release runs alone")
	older := d.start(released)
	d.awaitWork(older)

	d.step("the checkout migrates under it, with work pending")
	resume := d.stallReceiver()
	// This one both follows and leads, so it shows that From keeps to the release's topics.
	newer := d.start(checkout, "-from")
	d.awaitAttempt(newer)
	resume()
	d.awaitWork(older, newer)

	d.step("the release crashes, and leaves its leases to the checkout")
	d.crash(older)
	d.awaitWork(newer)
	d.awaitDelivered()

	d.step("the release starts on the migrated tables")
	older = d.start(released)
	d.awaitWork(newer, older)

	d.step("the checkout hands the lead to the release")
	d.shutDown(newer)
	d.awaitWork(older)
	newer = d.start(checkout)
	d.awaitWork(older, newer)

	d.step("the release hands it back, which completes the upgrade")
	d.shutDown(older)
	d.awaitWork(newer)

	d.step("the checkout crashes, and is rolled back with work pending")
	d.crash(newer)
	older = d.start(released)
	d.awaitWork(older)

	d.step("the release finishes the work")
	d.finish(older)
}
