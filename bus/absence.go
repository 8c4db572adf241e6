package bus

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/hookbus/hookbus/bus/internal/filter"
	"github.com/hookbus/hookbus/bus/internal/view"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
)

// Absence says why an endpoint or a subscriber has no delivery of an event.
type Absence struct {
	_ [0]func() // Not comparable, so that it can gain fields of any type.

	// One of EndpointID and Subscriber is set.
	EndpointID string
	Subscriber string
	// Reason is for people, and may quote the payload. Its wording may change.
	Reason string
	// Remedy is empty if none is known: the event is internal, cancelled, erased or a test for
	// another endpoint, or this process cannot apply the endpoint's settings.
	Remedy Remedy
}

// Remedy is what would get an event to an endpoint or a subscriber that has no delivery of it.
type Remedy string

const (
	// RemedyWait is for an event that is scheduled or yet to be fanned out, so that nothing is
	// decided.
	RemedyWait Remedy = "wait"
	// RemedyBackfill is for an event that [Bus.Backfill] would send, as to an endpoint that was
	// added or changed later.
	RemedyBackfill Remedy = "backfill"
	// RemedyEdit is for an event that the patterns, the agent or the filter leave out. It takes a
	// change to those, and then a backfill. For a filter, the reason has the path and what the
	// payload has there.
	RemedyEdit Remedy = "edit"
)

// Absences says why each of a tenant's endpoints, and each subscriber, that has no delivery of
// one of its events has none. The endpoints come first, beginning with those that came nearest
// to getting it. The subscribers are not for the tenant's eyes, nor is every event: see [Bus.Event].
//
// The bus keeps no record of what it did not send. So a reason goes by the settings as they are
// now, and says so if the endpoint has changed since the event was published.
func (b *Bus) Absences(ctx context.Context, tenant, eventID string) ([]Absence, error) {
	stored, err := b.storedEvent(ctx, tenant, eventID)
	if err != nil {
		return nil, err
	}
	reach, err := b.store.Log().Reach(ctx, cmp.Or(stored.Account, tenant), eventID)
	if err != nil {
		return nil, fmt.Errorf("read who has event %s: %w", eventID, err)
	}
	var all []Absence
	event := b.versions.See(stored)
	owners := []string{tenant}
	if stored.Account == "" {
		owners = append(owners, "") // That of the subscribers, which get a shared event as its account's.
	}
	for _, owner := range owners {
		endpoints, err := b.store.Endpoints(ctx, owner)
		if err != nil {
			return nil, fmt.Errorf("read the endpoints: %w", err)
		}
		var verdicts []verdict
		for i := range endpoints {
			if ep := &endpoints[i]; !reach.Has[ep.ID] {
				v := b.explain(ep, event, reach)
				if v.Subscriber = ep.Subscriber; ep.Kind() != record.Subscriber {
					v.EndpointID = ep.ID.String()
				}
				verdicts = append(verdicts, v)
			}
		}
		slices.SortStableFunc(verdicts, func(a, b verdict) int { return cmp.Compare(a.refusal, b.refusal) })
		for _, v := range verdicts {
			all = append(all, v.Absence)
		}
	}
	return all, nil
}

// verdict is an absence, with what ranks it among others.
type verdict struct {
	Absence
	refusal view.Refusal
}

func because(refusal view.Refusal, remedy Remedy, format string, args ...any) verdict {
	return verdict{Absence{Reason: fmt.Sprintf(format, args...), Remedy: remedy}, refusal}
}

// explain says why an endpoint has no delivery of an event.
func (b *Bus) explain(ep *record.Endpoint, e *view.Event, reach history.Reach) verdict {
	if e.Erased() {
		return because(0, "", "the event's payload was erased, so it can no longer be sent")
	}
	v := b.judge(ep, e, filter.Compile(ep.Filter))
	published := record.PublishedAt(e.ID)
	switch {
	case reach.State == record.Cancelled:
		return because(0, "", "the event was cancelled before its time")
	case e.Target != 0:
		return because(0, "", "the event is a test for another endpoint")
	case v.refusal == view.ByScope:
	case reach.State != record.Published:
		return because(0, RemedyWait, "the event is scheduled, and who gets it is decided at its time")
	case reach.Waiting:
		return because(0, RemedyWait, "the event is yet to be fanned out, which takes a moment while a relay is running")
	case ep.CreatedAt > published && v.Reason == "":
		v.Reason = "it was added after the event was published"
	case ep.CreatedAt > published:
		v.Reason = "it was added after the event was published, and " + v.Reason
	case ep.UpdatedAt > published && v.Reason == "":
		v.Reason = "it would get the event now, and has been changed since that was published"
	case ep.UpdatedAt > published:
		v.Reason += " (its settings were last saved after the event was published, and may have differed then)"
	case v.Reason == "":
		v.Reason = "it would get the event now, and nothing that is stored shows why it did not"
	}
	return v
}

// judge says why a backfill would not give an endpoint an event, which is as the endpoint's tenant
// sees it. If it would, there is no reason.
func (b *Bus) judge(ep *record.Endpoint, e *view.Event, matcher *filter.Matcher) verdict {
	refusal := b.refusal(ep, &record.Request{Tenant: e.Tenant, Agent: e.Agent, Type: e.Type, Local: e.Local})
	switch {
	case refusal == view.ByScope:
		return because(refusal, "", "the event is internal, which only subscribers get")
	case ep.Unread.Wants:
		return because(0, "", "the settings that choose its events cannot be read at present")
	case refusal == view.ByAgent && e.Account != "":
		return because(refusal, RemedyEdit, "it takes only the events of the agent %q, and this one is another account's", ep.Agent)
	case refusal == view.ByAgent && e.Agent == "":
		return because(refusal, RemedyEdit, "it takes only the events of the agent %q, and this one names no agent", ep.Agent)
	case refusal == view.ByAgent:
		return because(refusal, RemedyEdit, "it takes only the events of the agent %q, and this one is of %q", ep.Agent, e.Agent)
	case refusal == view.ByType && events.Reserved(e.Type) && slices.Contains(ep.Events, "*"):
		return because(refusal, RemedyEdit, `it takes "*", which leaves out the bus's own types, such as %s`, e.Type)
	case refusal == view.ByType:
		return because(refusal, RemedyEdit, "it takes %s, and not %s", filter.List(ep.Events, "and"), e.Type)
	case len(ep.Filter) == 0:
		return because(0, RemedyBackfill, "")
	}

	version := b.versions.Name(ep.Version)
	switch miss, err := e.Miss(ep.Version, matcher); {
	case err != nil: // The application's error is not for a tenant's eyes.
		return because(view.ByFilter, "", "its filter cannot be tried, since the event cannot be converted to its version at present")
	case miss == "":
		return because(0, RemedyBackfill, "")
	case version != "":
		return because(view.ByFilter, RemedyEdit, "%s in the version %s", miss, version)
	default:
		return because(view.ByFilter, RemedyEdit, "%s", miss)
	}
}
