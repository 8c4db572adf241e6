package releases

import "testing"

// releases lists those that the checkout must be able to run beside.
var releases = []release{
	{name: "release-1", commit: "187ccd6f9ad85c14cb46c2a1dba448f4eed78197"},
}

func TestAnUpgradeAndItsRollbackLoseNothing(t *testing.T) {
	for _, r := range releases {
		t.Run(r.name, func(t *testing.T) {
			d := newDeployment(t)
			upgradeAndRollBack(d, buildRelease(t, r), buildCheckout(t))
		})
	}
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
