package alerts

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// The names of the channels' subscribers, under which the bus logs and replays
// their deliveries. Find those with [bus.DeliveryQuery.Subscriber], and send failed ones again
// with [bus.Bus.ReplaySubscriber]. A replay does not repeat a message that was sent, but a crash
// just after sending can.
const (
	MailSubscriber  = "alerts.mail"
	SlackSubscriber = "alerts.slack"
)

const (
	// mailConnections stays under what mail servers commonly allow one client.
	mailConnections = 8
	receiptTimeout  = 5 * time.Second
)

// A channel tells a tenant of an alert if the tenant's settings ask for that.
type channel func(ctx context.Context, tenant string, s settings, a events.Alert) (sent bool, err error)

func (d *Desk) subscribeChannels(ctx context.Context, policy string) error {
	if d.mail != nil {
		if err := d.subscribeChannel(ctx, MailSubscriber, d.mail.notify, bus.Policy(policy), bus.MaxConcurrency(mailConnections)); err != nil {
			return fmt.Errorf("set up mail: %w", err)
		}
	}
	if d.slack != nil {
		if err := d.subscribeChannel(ctx, SlackSubscriber, d.slack.notify, bus.Policy(policy)); err != nil {
			return fmt.Errorf("set up Slack: %w", err)
		}
	}
	return nil
}

func (d *Desk) subscribeChannel(ctx context.Context, name string, notify channel, options ...bus.SubscribeOption) error {
	return bus.Subscribe(ctx, d.bus, name, func(ctx context.Context, m bus.Message[events.AlertCreated]) error {
		if m.Source != "" {
			return nil
		}
		return d.notifyOnce(ctx, receipt{tenant: m.Tenant, subscriber: name, eventID: m.ID, alertID: m.Event.ID}, notify)
	}, options...)
}

// A notice is what a channel needs to tell of an alert.
type notice struct {
	alert    events.Alert
	settings settings
}

// readNotice returns nil if the alert is gone, or the channel has told of it.
func (d *Desk) readNotice(ctx context.Context, r receipt) (*notice, error) {
	alert, err := readAlert(ctx, d.store.SQL(), r.tenant, r.alertID)
	if errors.Is(err, bus.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, about(r.alertID, err)
	}
	if handled, err := r.alertHandled(ctx, d.store.SQL()); handled || err != nil {
		return nil, err
	}
	s, err := d.readSettings(ctx, r.tenant)
	if err != nil {
		return nil, err
	}
	return &notice{alert, s}, nil
}

// notifyOnce sends the alert as it is stored, and not the event's copy: whoever may
// publish events cannot have the application mail what they like.
func (d *Desk) notifyOnce(ctx context.Context, r receipt, notify channel) error {
	var n *notice
	err := d.turns.Do(ctx, func() (err error) {
		n, err = d.readNotice(ctx, r)
		return err
	})
	if n == nil {
		return err
	}
	if d.bus.TestMode() {
		n.alert.Title = "[Test mode] " + n.alert.Title
	}
	if sent, err := notify(ctx, r.tenant, n.settings, n.alert); !sent {
		return err
	}

	// The message is out, even if the attempt has just run out of time. To report a
	// receipt that cannot be written would only have it sent again.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), receiptTimeout)
	defer cancel()
	_ = d.turns.Do(ctx, func() error {
		return d.store.Transact(ctx, func(tx sqldb.Tx) error { return r.write(ctx, d.store.Backend(), tx) })
	})
	return nil
}
