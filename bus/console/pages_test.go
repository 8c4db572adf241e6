package console

import (
	"context"
	"errors"
	"fmt"
	"html"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func ignore(context.Context, bus.Message[rig.Note]) error { return nil }

func TestOverviewSaysWhatIsWrongAndWhoLeads(t *testing.T) {
	eachStopped(t, func(_ *testing.T, r replica) {
		broken := r.failing(otherTenant, "/broken", patient)
		r.Add(bus.Endpoint{URL: r.receiver.On("/", nil)})
		r.SendNotes(otherTenant, 3)
		r.SendNotes(rig.Tenant, 1)
		r.see("/overview", "Unhealthy", "No process is relaying", "Backlog 4", "Relay None")

		r.Start()
		r.see("/overview", "Overview Healthy", fmt.Sprint(os.Getpid()), "Backlog 3 oldest published", "75.0% failed", "Succeeded 1 Failed 3",
			"Failing "+broken.URL+" "+otherTenant)

		r.Stop()
		r.Check(r.Config.Store.DB().Close())
		r.see("/overview", "Unhealthy", "Store: ", "database is closed")
	})
}

func TestRatesCoverThisHourAndTheLast(t *testing.T) {
	now := record.TimeOf(time.Date(2026, 4, 7, 12, 30, 0, 0, time.UTC))
	hour := now.Hour()
	var f figures
	f.chart([]record.Tally{{Hour: hour.Add(-2 * time.Hour), Succeeded: 999}, {Hour: hour.Add(-time.Hour), Succeeded: 600}, {Hour: hour, Succeeded: 210, Failed: 90}}, now)
	if f.PerMinute != 10 || f.FailedPercent != 10 || f.Chart.Bars[0].Counts[0] != 999 || f.Chart.Bars[2].Counts[1] != 90 {
		t.Errorf("got %v a minute, %v%% failed and the bars %v", f.PerMinute, f.FailedPercent, f.Chart.Bars)
	}
}

func TestEndpointsInTroubleAreListedAcrossTenants(t *testing.T) {
	each(t, func(_ *testing.T, r replica) {
		broken, healthy := r.failing(rig.Tenant, "/broken", once), r.Add(bus.Endpoint{URL: r.receiver.On("/healthy", nil)})
		paused := r.Add(bus.Endpoint{Tenant: otherTenant, URL: r.receiver.On("/paused", nil), Status: bus.EndpointPaused})
		r.SendNotes(rig.Tenant, 1)
		r.SendNotes(otherTenant, 2)
		r.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 1)

		r.see("/endpoints", "Failing "+broken.URL, "Furthest behind Status Endpoint Began to fail Backlog Paused "+paused.URL+" org_2 2 pending")
		r.miss("/endpoints", healthy.URL)
		r.see("/endpoints/tenant?name="+rig.Tenant, broken.URL, "Active "+healthy.URL)
		r.see("/endpoints/"+paused.ID, "Pending 2 oldest published")
		r.see("/endpoints/"+paused.ID+"?status=failed", "There are no failed deliveries")

		// Those that were disabled long ago must not crowd out one that fails today.
		recent := r.failing("org_3", "/recent", once)
		r.SendNotes("org_3", 1)
		r.see("/endpoints", "Failing "+recent.URL)
		r.SetStatus(broken, bus.EndpointDisabled)
		r.see("/endpoints", "Backlog Failing "+recent.URL, "Disabled "+broken.URL)
	})
}

func TestSubscribersShowWhetherAnyProcessRunsThem(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		worker, watcher := newReplica(t, db), newReplica(t, db)
		worker.Check(bus.Subscribe(t.Context(), worker.Bus, "ledger", ignore))
		worker.Start()
		watcher.see("/subscribers", "Running ledger One process runs it")
		watcher.miss("/overview", "ledger")
		worker.Stop()
		watcher.see("/overview", "Not running ledger No process runs it")
	})
}

func TestSubscriberThatIsCatchingUpIsNotShownAsPaused(t *testing.T) {
	eachStopped(t, func(t *testing.T, r replica) {
		r.Check(bus.Subscribe(t.Context(), r.Bus, "ledger", ignore, bus.FromStart()))
		r.see("/subscribers", "Catching up ledger")
	})
}

func TestADeliverySaysWhatIsWrongWithItsSubscriber(t *testing.T) {
	eachStopped(t, func(t *testing.T, r replica) {
		r.Check(bus.Subscribe(t.Context(), r.Bus, "ledger", ignore))
		r.Check(r.PauseSubscriber(t.Context(), "ledger"))
		r.Start()
		page := "/events/" + r.Send(rig.Note{})
		r.see(page, "It waits for the subscriber to be resumed", "Send now")
		r.Stop()
		r.Check(r.ResumeSubscriber(t.Context(), "ledger"))
		r.see(page, "It waits for a process that runs the subscriber")
		r.Check(r.DeleteSubscriber(t.Context(), "ledger"))
		r.see(page, "Deleted subscriber ledger")
		r.miss(page, "Send now")
	})
}

func TestSearchFindsTextThatHasSpacesAroundIt(t *testing.T) {
	each(t, func(t *testing.T, r replica) {
		_, err := r.Publish(t.Context(), " padded ", rig.Note{}, bus.Subject("pay_1 "))
		r.Check(err)
		r.see("/events?q=pay_1+", "pay_1 padded")
		r.see("/events?tenant=+padded+", "pay_1 padded")
	})
}

func TestSearchLeadsToAnEventsWholeStory(t *testing.T) {
	each(t, func(t *testing.T, r replica) {
		r.Check(bus.Subscribe(t.Context(), r.Bus, "ledger", func(context.Context, bus.Message[rig.Note]) error {
			return errors.New("the books are closed")
		}, bus.Policy(once)))
		ep := r.Add(bus.Endpoint{URL: r.receiver.On("/old", rig.FailFirst(1)), Policy: patient, Headers: map[string]string{"X-Token": "s3cret"}})
		first := r.Send(rig.Note{Text: "the payload"}, bus.Subject("pay_1"), bus.IdempotencyKey("key_1"), bus.OrderingKey("k"))
		second := r.Send(rig.Note{}, bus.Subject("pay_2"), bus.OrderingKey("k"))
		_, err := r.Publish(t.Context(), otherTenant, rig.Note{}, bus.Subject("pay_1"), bus.SubscribersOnly())
		r.Check(err)
		blocker := r.AwaitAttempts(first, 1)
		r.Edit(ep, func(ep *bus.Endpoint) { ep.URL = r.receiver.On("/new", nil) })

		for _, text := range []string{"pay_1", "+key_1+", first} {
			r.see("/events?q="+text, "pay_1 org_1 1 failed 1 pending")
			r.miss("/events?q="+text, "pay_2")
		}
		r.see("/events?q=pay_1", "Subscribers only pay_1 org_2")
		r.miss("/events?q=pay_1&tenant=org_1", otherTenant)
		r.see("/events?q=pay", "No event matches")

		r.see("/events/"+first, "Failed Subscriber ledger", "The books are closed", "Retrying", "Next attempt: in", "not yet", "Sent to "+ep.URL, "the payload")
		r.see("/deliveries/"+blocker.ID, "POST "+ep.URL, "X-Token: ***", string(r.receiver.Got("/old")[0].Body))
		r.miss("/deliveries/"+blocker.ID, "s3cret", ep.Secret)
		signature := r.receiver.Got("/old")[0].Header.Get("Webhook-Signature")
		r.see("/deliveries/"+blocker.ID, "Webhook-Signature: "+signature)
		r.as("reader").see("/deliveries/"+blocker.ID, "Webhook-Signature: ***", "the payload")
		r.see("/events/"+second, "an earlier delivery")
		if page := r.want(http.StatusOK, http.MethodGet, "/events/"+second, nil).Body.String(); !strings.Contains(page, "deliveries/"+blocker.ID) {
			t.Error("a held delivery does not link to the one that blocks it")
		}

		r.Check(r.DeleteEndpoint(t.Context(), ep.Tenant, ep.ID))
		r.see("/events/"+first, "A deleted endpoint")
	})
}

func TestASearchForARareTypeGoesOnPageByPage(t *testing.T) {
	eachStopped(t, func(_ *testing.T, r replica) {
		r.Send(events.AgentFrozen{AgentID: "agt_older", OrganizationID: rig.Tenant})
		r.SendNotes(otherTenant, maxSifted)
		r.Send(events.AgentFrozen{AgentID: "agt_newer", OrganizationID: rig.Tenant})

		const first = "/events?type=agent.frozen"
		r.see(first, "This page looks back as far as", "agt_newer")
		r.miss(first, "agt_older")
		second := "/events" + r.nextPage(first)
		r.see(second, "agt_older")
		r.miss(second, "agt_newer", "looks back", "Next page")
		r.see(first+"&tenant=org_1", "agt_newer", "agt_older")
	})
}

func TestSearchFindsASubjectInAnyNumberOfTenants(t *testing.T) {
	eachStopped(t, func(t *testing.T, r replica) {
		for _, tenants := range []int{3, 63, 64, 70} {
			subject := fmt.Sprint("order_", tenants)
			batch := make([]bus.Publication, 2*tenants)
			for i := range batch {
				// The key of each tenant's first finds it a second time.
				batch[i] = bus.Publication{Tenant: fmt.Sprint("org_", i%tenants), Event: rig.Note{}, Options: []bus.PublishOption{bus.Subject(subject)}}
				if i < tenants {
					batch[i].Options = append(batch[i].Options, bus.IdempotencyKey(subject))
				}
			}
			_, err := r.PublishBatch(t.Context(), batch)
			r.Check(err)
			if got := r.rows("/events?q=" + subject); got != len(batch) {
				t.Errorf("of %d tenants, the search finds %d events, want %d", tenants, got, len(batch))
			}
			if page, err := r.Events(t.Context(), bus.EventQuery{AllTenants: true, Search: subject, Limit: len(batch) - 1}); len(page.Events) != len(batch)-1 || page.NextCursor == "" {
				t.Errorf("of %d tenants, all but one are %d events and the cursor %q (error: %v)", tenants, len(page.Events), page.NextCursor, err)
			}
		}
	})
}

func TestEventsWithManyDeliveriesShowAHundredEach(t *testing.T) {
	each(t, func(t *testing.T, r replica) {
		const events, endpoints = 11, 101
		for range endpoints {
			r.Add(bus.Endpoint{URL: r.receiver.URL, Status: bus.EndpointPaused})
		}
		ids := r.SendNotes(rig.Tenant, events)
		rig.Eventually(t, "the fan-out", func() bool { return r.Count("hookbus_queue") == events*endpoints })
		if got := strings.Count(r.read("/events"), "100 pending"); got != events {
			t.Errorf("%d events show 100 deliveries, want %d", got, events)
		}
		r.see("/events/"+ids[0], "These are the first 100 deliveries")
	})
}

var nextLink = regexp.MustCompile(`href="([^"]*)" rel="next"`)

// nextPage returns the query of the page after one, if there is any.
func (r replica) nextPage(path string) string {
	r.t.Helper()
	if link := nextLink.FindStringSubmatch(r.want(http.StatusOK, http.MethodGet, path, nil).Body.String()); link != nil {
		return html.UnescapeString(link[1])
	}
	return ""
}

// rows counts those of a list, through all of its pages.
func (r replica) rows(first string) (n int) {
	r.t.Helper()
	list, query, _ := strings.Cut(first, "?")
	for query = "?" + query; query != ""; query = r.nextPage(list + query) {
		n += strings.Count(r.want(http.StatusOK, http.MethodGet, list+query, nil).Body.String(), `class="stretch"`)
	}
	return n
}

func TestLongListsArePaged(t *testing.T) {
	eachStopped(t, func(t *testing.T, r replica) {
		const rows = pageSize + 1
		r.Check(bus.Subscribe(t.Context(), r.Bus, "a&b", ignore))
		r.Start()
		r.SendNotes(otherTenant, rows)
		for range rows {
			r.post("/endpoints/" + r.failing(rig.Tenant, "/", once).ID + "/pause")
		}
		r.Settle()
		for _, first := range []string{"/events?tenant=org_2", "/endpoints/tenant?name=org_1", "/actions", "/subscribers/named?name=a%26b"} {
			if seen := r.rows(first); seen != rows {
				t.Errorf("the pages of %s have %d rows, want %d", first, seen, rows)
			}
		}
	})
}

func TestAPullEndpointIsShownAsWaitingForItsOwner(t *testing.T) {
	eachStopped(t, func(_ *testing.T, r replica) {
		r.Start()
		ep := r.Add(bus.Endpoint{Pull: true})
		d := r.AwaitEvent(r.Send(rig.Note{}), bus.DeliveryPending)
		name := "Pull endpoint " + ep.ID
		r.miss("/endpoints", name)
		r.see("/endpoints/tenant?name="+rig.Tenant, "Active "+name)
		r.see("/endpoints/"+ep.ID, name, "wait for its owner to pull them")
		r.see("/deliveries/"+d.ID, name, "owner to pull and acknowledge it")
	})
}
