package main

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/signer"
)

// One program serves them all, and each uses endpoints that the others leave alone.
func TestMarketplace(t *testing.T) {
	c := start(t)
	for _, step := range []struct {
		name string
		test func(company)
	}{
		{"keeps a plan's limit against requests at once", keepsTheLimit},
		{"records who changed an endpoint", recordsChanges},
		{"lets only staff lift a hold", holds},
		{"shares a charge, and books it once", shares},
		{"keeps the modes apart", keepsTheModesApart},
		{"wears its own brand", wearsItsBrand},
	} {
		t.Run(step.name, func(t *testing.T) {
			c.t = t
			step.test(c)
		})
	}
}

func keepsTheLimit(c company) {
	const refusal = "Your plan allows 2 endpoints"
	weaving := c.program("weaving", liveMode)
	var added atomic.Int32
	var requests sync.WaitGroup
	for n := range 8 {
		requests.Go(func() {
			got := weaving.do("POST /live/webhooks/api/endpoints", fmt.Sprintf(`{"url": "%s/weaving/%d"}`, c.hooks, n))
			if got.status == http.StatusCreated {
				added.Add(1)
			} else {
				got.has(refusal)
			}
		})
	}
	requests.Wait()
	if added.Load() != 2 {
		c.t.Errorf("%d endpoints were added, want 2", added.Load())
	}
	c.browser("weaving").press("/live/webhooks/endpoints/new", "Add endpoint", "", map[string]string{"url": c.hooks}).has(refusal)
}

func recordsChanges(c company) {
	program, owner := c.program("weaving", testMode), c.browser("weaving")
	id, secret := program.addEndpoint(testMode, "/first")
	page := "/test/webhooks/endpoints/" + id
	owner.press(page+"/edit", "Save changes", "", map[string]string{"url": c.hooks + "/second"}).is(http.StatusOK)
	program.get("/test/webhooks/api/endpoints/" + id + "/secret").has(secret)

	history := program.get("/test/webhooks/api/endpoints/" + id + "/history")
	history.has("revealed")
	for _, shown := range []answer{history, owner.get(page + "/history"), c.browser("bazaar").get("/test/console/endpoints/" + id + "/history")} {
		shown.has("API key", "owner@weaving.example", "/first", "/second").lacks(secret)
	}
	c.program("crafts", testMode).do("GET /test/webhooks/api/endpoints/"+id+"/history", "").is(http.StatusNotFound)
}

func holds(c company) {
	const reason = "We are reviewing your account"
	pottery, staff := c.program("pottery", testMode), c.browser("bazaar")
	id, _ := pottery.addEndpoint(testMode, "/held")
	page := "/test/console/endpoints/" + id
	staff.press(page, "Put on hold", "/hold", map[string]string{"reason": reason}).is(http.StatusOK)

	owner := c.browser("pottery")
	owner.get("/test/webhooks/endpoints/" + id).has(reason)
	owner.do("POST "+page+"/lift", "").is(http.StatusUnauthorized)
	pottery.do("PATCH /test/webhooks/api/endpoints/"+id, `{"status": "active"}`).is(http.StatusConflict).has(reason)

	// The marketplace's endpoint is not held, and shows when the charge has gone out.
	c.program("crafts", testMode).addEndpoint(testMode, "/unheld")
	pottery.do("POST /test/charges", `{"cents": 5}`).is(http.StatusOK)
	c.receiver.Await("/unheld", 1)
	pottery.get("/test/webhooks/api/deliveries").has(`"pending"`).lacks(`"succeeded"`)
	staff.press(page, "Lift the hold", "/lift", nil).is(http.StatusOK)
	c.receiver.Await("/held", 1)
}

// verified returns the first webhook to a path.
func (c company) verified(path, secret string) signer.Verified {
	c.t.Helper()
	got := c.receiver.Await(path, 1)[0]
	v, err := signer.Standard().Verify(got.Header, got.Body, []string{secret}, got.At)
	if err != nil {
		c.t.Fatal(err)
	}
	return v
}

// settledBalance waits until staff see that the ledger has handled a charge.
func (c company) settledBalance(mode, tenant, eventID string) answer {
	c.t.Helper()
	staff := c.browser("bazaar")
	rig.Eventually(c.t, "the end of each delivery", func() bool {
		page := staff.get("/" + mode + "/console/events/" + eventID).body
		return strings.Contains(page, "ledger") && !strings.Contains(page, ">Pending<")
	})
	return c.program(tenant, mode).get("/" + mode + "/balance")
}

func shares(c company) {
	crafts, pottery := c.program("crafts", liveMode), c.program("pottery", liveMode)
	platforms, platformSecret := crafts.addEndpoint(liveMode, "/crafts")
	merchants, merchantSecret := pottery.addEndpoint(liveMode, "/pottery")
	pottery.do("POST /live/charges", `{"cents": 1000}`).is(http.StatusOK)

	shared, own := c.verified("/crafts", platformSecret), c.verified("/pottery", merchantSecret)
	if shared.ID != own.ID || shared.Account != "pottery" || own.Account != "" || shared.Test || own.Test {
		c.t.Errorf("the marketplace got %+v, and the merchant %+v", shared, own)
	}
	c.settledBalance(liveMode, "pottery", own.ID).has(`{"cents":1000}`)
	crafts.get("/live/balance").has(`{"cents":0}`)

	crafts.get("/live/webhooks/api/deliveries").has(platforms).lacks(merchants)
	pottery.get("/live/webhooks/api/deliveries").has(merchants).lacks(platforms)
	c.browser("crafts").get("/live/webhooks/events/" + own.ID).has("pottery").lacks(merchants)
	c.program("weaving", liveMode).do("GET /live/webhooks/api/events/"+own.ID, "").is(http.StatusNotFound)
}

func keepsTheModesApart(c company) {
	test, live := c.program("crafts", testMode), c.program("crafts", liveMode)
	testID, secret := test.addEndpoint(testMode, "/test")
	liveID, _ := live.addEndpoint(liveMode, "/live")
	test.do("POST /live/charges", `{"cents": 70}`).is(http.StatusUnauthorized)
	test.do("GET /live/webhooks/api/endpoints", "").is(http.StatusUnauthorized)
	test.do("POST /test/charges", `{"cents": -70}`).is(http.StatusBadRequest)
	test.do("POST /test/charges", `{"cents": 70}`).is(http.StatusOK)

	got := c.verified("/test", secret)
	if !got.Test {
		c.t.Errorf("a charge in test mode is not marked: %+v", got)
	}
	c.settledBalance(testMode, "crafts", got.ID).has(`{"cents":70}`)
	live.get("/live/balance").has(`{"cents":0}`)
	live.do("GET /live/webhooks/api/events/"+got.ID, "").is(http.StatusNotFound)

	owner := c.browser("crafts")
	owner.get("/live/webhooks/endpoints/"+liveID).has("Live mode", `href="/test/webhooks/"`).lacks("Send test event")
	live.do("POST /live/webhooks/api/endpoints/"+liveID+"/test", "").is(http.StatusConflict)
	owner.press("/test/webhooks/endpoints/"+testID, "Send", "/test", nil).is(http.StatusOK).has("Test mode")
	c.receiver.Await("/test", 2)
}

func wearsItsBrand(c company) {
	owner := c.browser("crafts")
	page := owner.get("/live/webhooks/endpoints/new").has(`href="/">Back to Bazaar Pay`, `{"currency":["EUR"]}`).lacks("Agent", "USDC")
	owner.get("/live/webhooks/" + find(c.t, page.body, `(assets/logo[^"]*)`)).has(string(logo))
	owner.get("/live/webhooks/" + find(c.t, page.body, `(assets/brand[^"]*)`)).has(string(stylesheet))
	owner.get("/").has("<h1>Bazaar Pay")
}
