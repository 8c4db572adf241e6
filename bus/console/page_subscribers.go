package console

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"slices"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/internal/store/history"
)

var (
	subscribersPage = newTemplate[[]bus.Subscriber]("subscribers")
	subscriberPage  = newTemplate[subscriberView]("subscriber")
)

func (p pages) showSubscribers(r *web.Request) (web.Response, error) {
	all, err := p.subscribers(r.Context())
	return subscribersPage.Page("Subscribers", all), err
}

// subscribers returns them all, the worst first.
func (p pages) subscribers(ctx context.Context) ([]bus.Subscriber, error) {
	all, err := p.bus.Subscribers(ctx)
	slices.SortStableFunc(all, func(a, b bus.Subscriber) int { return cmp.Compare(gravity(b), gravity(a)) })
	return all, err
}

// gravity is zero for a subscriber that needs no look. It is higher the more is held up or lost, and
// highest for those that are not keeping up.
func gravity(s bus.Subscriber) int {
	size := 1 + s.Backlog.Pending + s.Backlog.Lost
	switch {
	case s.Err() != nil:
		return size + history.MaxCount + history.MaxLost + 1
	case s.Paused || s.CatchingUp || s.Processes == 0 || s.Backlog.Lost > 0:
		return size
	}
	return 0
}

type subscriberView struct {
	Subscriber bus.Subscriber
	Target     target
	Log        deliveryLog
}

func (p pages) showSubscriber(r *web.Request) (web.Response, error) {
	s, err := p.subscriber(r.Context(), r.URL.Query().Get("name"))
	if err != nil {
		return nil, err
	}
	log, err := p.deliveryLog(r, bus.DeliveryQuery{Subscriber: s.Name})
	return withProblem(subscriberPage.Page(s.Name, subscriberView{s, target{Subscriber: s.Name}, log}), err)
}

func (p pages) subscriber(ctx context.Context, name string) (bus.Subscriber, error) {
	all, err := p.bus.Subscribers(ctx)
	if err != nil {
		return bus.Subscriber{}, err
	}
	i := slices.IndexFunc(all, func(s bus.Subscriber) bool { return s.Name == name })
	if i < 0 {
		return bus.Subscriber{}, fmt.Errorf("subscriber %.80q: %w", name, bus.ErrNotFound)
	}
	return all[i], nil
}

func (p pages) onSubscriber(k kind, change func(ctx context.Context, name string) error) web.Handler {
	return func(r *web.Request) (web.Response, error) {
		s, err := p.subscriber(r.Context(), r.PostForm.Get("name"))
		if err != nil {
			return nil, err
		}
		to, did := web.Redirect("subscribers/named?name="+url.QueryEscape(s.Name)), "resumed"
		if k == pause {
			did = "paused"
		}
		if s.Paused == (k == pause) {
			return needless(to, "The subscriber had already been "+did), nil
		}
		err = p.do(r, k, target{Subscriber: s.Name}, func(ctx context.Context) error { return change(ctx, s.Name) })
		return web.Done{To: to, Notice: "You " + did + " the subscriber."}, err
	}
}
