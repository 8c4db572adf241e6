package console

import (
	"context"
	"fmt"
	"net/url"
	"slices"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

var (
	subscribersPage = newTemplate[[]bus.Subscriber]("subscribers")
	subscriberPage  = newTemplate[subscriberView]("subscriber")
)

func (p pages) showSubscribers(r *web.Request) (web.Response, error) {
	all, err := p.bus.Subscribers(r.Context())
	return subscribersPage.Page("Subscribers", all), err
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
	return noticed(r, subscriberPage.Page(s.Name, subscriberView{s, target{Subscriber: s.Name}, log})), err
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
		form, err := r.ReadForm()
		if err != nil {
			return nil, err
		}
		s, err := p.subscriber(r.Context(), form.Get("name"))
		if err != nil {
			return nil, err
		}
		err = p.do(r, k, target{Subscriber: s.Name}, func(ctx context.Context) error { return change(ctx, s.Name) })
		return web.Redirect("subscribers/named?" + url.Values{"name": {s.Name}, "done": {string(k)}}.Encode()), err
	}
}
