package console

import (
	"net/http"
	"regexp"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
)

func TestEachTabSaysItsModeAndNothingOfTypesThatTheBusLacks(t *testing.T) {
	t.Parallel()
	b := rig.New(t, bus.Config{Store: storetest.SQLite(t).Open(outbox.TestMode()), Builtins: []string{}})
	r := replica{t: t, Rig: b, key: "on-call"}.mounted()
	ours := regexp.MustCompile(`(?i)agent|usdc|payment|pay_`)
	for _, tab := range tabs {
		page := r.want(http.StatusOK, http.MethodGet, "/"+tab.Path, nil)
		r.says(textOf(page), "Test mode. No event here is real.")
		if found := ours.FindString(page.Body.String()); found != "" {
			t.Errorf("%s speaks of %q", tab.Label, found)
		}
	}
}
