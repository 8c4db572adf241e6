package alerts_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestEveryRouteSaysWhatItIgnored(t *testing.T) {
	t.Parallel()
	a := open(t, storetest.SQLite(t), alerts.Config{})
	c := a.api()
	for _, route := range routes {
		if !strings.Contains(route.request, "/api/") {
			continue
		}
		ids := strings.NewReplacer("{id}", a.raise(tenant, warning).ID)
		got := c.call(ids.Replace(route.request)+"?walletId=w", ids.Replace(route.body))
		same(t, route.request+": the header", got.ignored, "walletId")
		// The preferences can be sent back as they came.
		same(t, route.request+": the member", strings.HasPrefix(got.body, `{"ignoredParameters":["walletId"],`), !strings.HasSuffix(route.request, "/preferences"))
	}
	for query, want := range map[string]string{
		"?status=all&severity=all&type=all&agentId=a&limit=1&offset=0": "",
		"/stats?period=1d":               "",
		"?agent_id=a":                    "agent_id",
		"?agentId=100%":                  "agentId",
		"?status=ACTIVE&status=RESOLVED": "status",
	} {
		same(t, query, c.get("/api/alerts"+query).ignored, want)
	}
}

func TestAlertsWithOneIdempotencyKeyHeaderAreOne(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		c := a.api().with("Idempotency-Key", "k")
		const body = `{"type":"BLOCKED_ADDRESS","title":"t"}`
		first := c.call("POST /api/alerts", body).is(http.StatusCreated).lacks("ignoredParameters")
		same(t, "the repeat", c.call("POST /api/alerts", body).is(http.StatusOK).body, first.body)
		same(t, "the alerts", len(a.all(tenant)), 1)
	})
}

func TestARepeatedChangeGetsItsFirstAnswerOfWhichNoCopyIsStored(t *testing.T) {
	t.Parallel()
	a := open(t, storetest.SQLite(t), alerts.Config{})
	c, draft := a.api(), warning
	draft.Message = "of Jane Doe"
	path := "POST /api/alerts/" + a.raise(tenant, draft).ID
	requests := [][2]string{
		{path + "/acknowledge", `{"notes": "called Jane Doe"}`}, {path + "/resolve", `{"resolution": "paid"}`},
		{"POST /api/alerts/bulk/resolve", `{"alertIds": ["` + a.raise(tenant, warning).ID + `"]}`},
	}
	send := func(r [2]string) string {
		return c.with("Idempotency-Key", r[0]).call(r[0], r[1]).is(http.StatusOK).body
	}
	first := each(requests, send)
	same(t, "the repeats", each(requests, send), first)
	same(t, "the copies", a.column(`SELECT answer FROM hookbus_answers WHERE answer LIKE '%Jane%'`), nil)
}
